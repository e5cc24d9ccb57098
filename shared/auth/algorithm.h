/* The signature algorithms that a token may name. `none` is not among them. */
#pragma once

#include <gnutls/gnutls.h>

#include "base/problem.h"

enum key_kind {
    KEY_SECRET,
    KEY_RSA,
    KEY_P256,
    KEY_P384,
    KEY_P521,
    KEY_ED25519,
    KEY_ED448,
};

struct algorithm {
    const char *name;
    /* A bit for each kind of key that it works with. */
    unsigned key_kinds;
    /* One of the two is set. */
    gnutls_mac_algorithm_t mac;
    gnutls_sign_algorithm_t sign;
    bool in_libjwt;
};

/* A set of algorithms. */
typedef uint32_t algorithm_set;

#define ALL_ALGORITHMS UINT32_MAX

/* NULL if there is none of exactly that name. */
const struct algorithm *algorithm_find(struct span name);
algorithm_set algorithm_bit(const struct algorithm *algorithm);
algorithm_set algorithms_of_key(enum key_kind kind);
/* A secret must be as long as the algorithm's hash (RFC 7518, 3.2). */
algorithm_set algorithms_of_secret(size_t size);
/* False, with the reason, if the algorithm needs a longer secret than this. */
bool algorithm_check_secret(const struct algorithm *algorithm, size_t size, struct problem *problem);
