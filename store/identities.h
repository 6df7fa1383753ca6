/*
 * Local identities: certificates with their chains, and their private keys in the vault. Adding one
 * that has no owner is ERROR_USAGE. Whatever needs a private key fails with ERROR_CONFIG if the key
 * file is wrong. A failure of the database or a damaged record is ERROR_SYSTEM, and never reads as
 * "no identity".
 */
#pragma once

#include "smime/x509/identity.h"
#include "store/store.h"

#define ORIGIN_LOCAL "local" /* of the built-in CA's identities */

/*
 * Stores an identity under its certificate's addresses and the further owners in `bound`, which may
 * be NULL. `origin` is "imported" or the name of an issuer. Adding one again replaces its chain,
 * unless the new one is empty, and adds to its owners. What our CA revoked is retired.
 */
bool identities_add(Store *store, const Identity *identity, const char *const *bound,
                    const char *origin, GError **error);
bool identities_remove(Store *store, const char *fingerprint, GError **error);
bool identities_have(Store *store, const Cert *cert, bool *have, GError **error);

/* Takes one owner away. The last one stays, since nothing could find the identity without it. */
bool identities_unbind(Store *store, const char *fingerprint, const char *owner, GError **error);

/* A retired identity still decrypts, but is never chosen again. */
bool identities_retire(Store *store, const char *fingerprint, GError **error);

Identity *identities_load(Store *store, const char *fingerprint, GError **error);

/*
 * The address's best identity for the purpose: valid at `now`, strong, and the newest. Failing
 * that, its domain's. `*found` is NULL if there is none.
 */
bool identities_choose(Store *store, const Address *address, CertPurpose purpose, Timestamp now,
                       Identity **found, GError **error);

/*
 * identities_choose() for signing and for encryption, in one query. With `prefer_external`, an
 * owner's certificate from another CA outranks a newer one from the built-in CA.
 */
bool identities_choose_both(Store *store, const Address *address, Timestamp now,
                            bool prefer_external, Identity **signer, Identity **recipient,
                            GError **error);

/* Whether the address itself has any, usable or not. */
bool identities_exist(Store *store, const Address *address, bool *exist, GError **error);

/* Of Identity: all of the address and of its domain, also the expired and retired. */
GPtrArray *identities_for_decryption(Store *store, const Address *address, GError **error);

/* What can be known without the key file. */
typedef struct {
    Cert *cert;
    GPtrArray *chain;  /* of Cert */
    GPtrArray *owners; /* of strings */
    char *origin;
    Timestamp added;
    bool retired;
} IdentityRecord;

/* Of IdentityRecord: those of one owner, or with NULL all. */
GPtrArray *identities_list(Store *store, const char *owner, GError **error);
