/* Keys that verify tokens. A weak one cannot be made. */
#pragma once

#include <gnutls/abstract.h>

#include "auth/algorithm.h"
#include "base/problem.h"

struct key {
    enum key_kind kind;
    /* All that its kind and size allow, unless its JWK names one. */
    algorithm_set algorithms;
    /* The secret, or the public key as PEM. Never empty: libjwt accepts anything with an empty key. */
    struct buffer material;
    /* NULL for a secret. */
    gnutls_pubkey_t public_key;
    /* From its JWK, or NULL. */
    char *id;
    char *issuer;
};

/* A zeroed ring is empty. */
struct keyring {
    struct key *keys;
    size_t count;
};

/* Both return the new key, valid until the ring changes, or NULL. */
struct key *keyring_add_secret(struct keyring *ring, struct span secret, struct problem *problem);
/* Takes over `public_key`, also on failure. */
struct key *keyring_add_public(struct keyring *ring, gnutls_pubkey_t public_key, struct problem *problem);
/* Leaves an empty ring. */
void keyring_free(struct keyring *ring);

/* An empty public key to import into. */
gnutls_pubkey_t key_new_public(void);
gnutls_ecc_curve_t key_curve(enum key_kind kind);
gnutls_datum_t key_datum(struct span bytes);
