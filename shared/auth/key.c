#include "auth/key.h"

#include <string.h>

#include "base/memory.h"

enum {
    SECRET_SIZE_MIN = 32,
    RSA_BITS_MIN = 2048,
    RSA_BITS_MAX = 16384,
};

static const gnutls_ecc_curve_t curves[] = {
    [KEY_P256] = GNUTLS_ECC_CURVE_SECP256R1, [KEY_P384] = GNUTLS_ECC_CURVE_SECP384R1,
    [KEY_P521] = GNUTLS_ECC_CURVE_SECP521R1, [KEY_ED25519] = GNUTLS_ECC_CURVE_ED25519,
    [KEY_ED448] = GNUTLS_ECC_CURVE_ED448,
};

gnutls_pubkey_t key_new_public(void)
{
    gnutls_pubkey_t public_key;

    if (gnutls_pubkey_init(&public_key) < 0)
        abort();
    return public_key;
}

gnutls_datum_t key_datum(struct span bytes)
{
    return (gnutls_datum_t){ (unsigned char *)bytes.data, (unsigned)bytes.size };
}

static struct key *add(struct keyring *ring, enum key_kind kind, struct span material)
{
    struct key *key;

    ring->keys = memory_resize(ring->keys, ring->count + 1, sizeof *ring->keys);
    key = &ring->keys[ring->count++];
    *key = (struct key){ .kind = kind };
    key->algorithms = kind == KEY_SECRET ? algorithms_of_secret(material.size) : algorithms_of_key(kind);
    buffer_add(&key->material, material);
    return key;
}

static bool holds(struct span text, struct span part)
{
    return memmem(text.data, text.size, part.data, part.size) != NULL;
}

static bool check_secret(struct span secret, struct problem *problem)
{
    if (secret.size < SECRET_SIZE_MIN)
        return problem_set(problem, CODE_BAD_REQUEST,
                           "the secret is too short: %zu bytes, and at least %d are needed (openssl rand -hex 32)",
                           secret.size, SECRET_SIZE_MIN);
    /* Anyone who has the public key could sign with it. */
    if (holds(secret, SPAN("-----BEGIN ")) || holds(secret, SPAN("\"kty\"")))
        return problem_set(problem, CODE_BAD_REQUEST,
                           "this is a PEM key or a JWK, not a secret; use jwt_key_file or jwks");
    return true;
}

struct key *keyring_add_secret(struct keyring *ring, struct span secret, struct problem *problem)
{
    return check_secret(secret, problem) ? add(ring, KEY_SECRET, secret) : NULL;
}

static bool check_rsa(gnutls_pubkey_t public_key, struct problem *problem)
{
    gnutls_datum_t modulus;
    gnutls_datum_t exponent;
    unsigned bits = 0;
    bool sound;

    gnutls_pubkey_get_pk_algorithm(public_key, &bits);
    if (bits < RSA_BITS_MIN || bits > RSA_BITS_MAX)
        return problem_set(problem, CODE_BAD_REQUEST, "the RSA key is too %s: %u bits, and %d to %d are needed",
                           bits < RSA_BITS_MIN ? "weak" : "large", bits, RSA_BITS_MIN, RSA_BITS_MAX);
    if (gnutls_pubkey_export_rsa_raw2(public_key, &modulus, &exponent, GNUTLS_EXPORT_FLAG_NO_LZ) < 0)
        return problem_set(problem, CODE_BAD_REQUEST, "the RSA key is damaged");
    /* With an exponent of 1, a message is its own signature. */
    sound = exponent.size && exponent.data[exponent.size - 1] & 1 && (exponent.size > 1 || exponent.data[0] > 1) &&
            modulus.data[modulus.size - 1] & 1;
    gnutls_free(modulus.data);
    gnutls_free(exponent.data);
    return sound || problem_set(problem, CODE_BAD_REQUEST, "the RSA key is weak: its exponent or modulus is unsound");
}

gnutls_ecc_curve_t key_curve(enum key_kind kind)
{
    return curves[kind];
}

static bool classify(gnutls_pubkey_t public_key, enum key_kind *kind, struct problem *problem)
{
    gnutls_ecc_curve_t curve;

    *kind = KEY_RSA;
    if (gnutls_pubkey_get_pk_algorithm(public_key, NULL) == GNUTLS_PK_RSA)
        return check_rsa(public_key, problem);
    if (gnutls_pubkey_export_ecc_raw2(public_key, &curve, NULL, NULL, 0) >= 0)
        for (*kind = KEY_P256; *kind < COUNT_OF(curves); (*kind)++)
            if (curves[*kind] == curve)
                return true;
    return problem_set(problem, CODE_BAD_REQUEST,
                       "the key is weak or not supported; use RSA, P-256, P-384, P-521, Ed25519 or Ed448");
}

struct key *keyring_add_public(struct keyring *ring, gnutls_pubkey_t public_key, struct problem *problem)
{
    gnutls_datum_t pem = { 0 };
    enum key_kind kind;
    struct key *key;
    bool usable = classify(public_key, &kind, problem);

    if (usable && (gnutls_pubkey_verify_params(public_key) < 0 ||
                   gnutls_pubkey_export2(public_key, GNUTLS_X509_FMT_PEM, &pem) < 0))
        usable = problem_set(problem, CODE_BAD_REQUEST, "the key is damaged");
    if (!usable) {
        gnutls_pubkey_deinit(public_key);
        return NULL;
    }
    key = add(ring, kind, (struct span){ (const char *)pem.data, pem.size });
    key->public_key = public_key;
    gnutls_free(pem.data);
    return key;
}

void keyring_free(struct keyring *ring)
{
    for (size_t i = 0; i < ring->count; i++) {
        struct key *key = &ring->keys[i];

        buffer_wipe(&key->material);
        if (key->public_key)
            gnutls_pubkey_deinit(key->public_key);
        free(key->id);
        free(key->issuer);
    }
    free(ring->keys);
    *ring = (struct keyring){ 0 };
}
