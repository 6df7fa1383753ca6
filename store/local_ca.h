/*
 * The built-in CA's keys and certificates. One CA is current. Those that it replaced issue no
 * more, but stay trusted and go on signing their CRLs. The keys are in the vault.
 */
#pragma once

#include "smime/x509/identity.h"
#include "store/store.h"

typedef struct {
    char *id; /* its key identifier in hex, which a new certificate for the same key keeps */
    Cert *cert;
    GPtrArray *chain; /* of Cert: the issuer first, with the root if that is known */
    bool current;
} Authority;

void authority_free(Authority *authority);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Authority, authority_free)

GPtrArray *authority_list(Store *store, GError **error); /* of Authority: the current one first */
Authority *authority_current(Store *store, GError **error); /* having none is ERROR_CONFIG */
PrivateKey *authority_key(Store *store, const Authority *authority, GError **error);

/* `pattern` with the CA's id in the place of "{ca}". NULL gives NULL. */
char *authority_expand(const Authority *authority, const char *pattern);

/*
 * Makes it the current CA, and an anchor. Without `replace` it fails if there is a CA with another
 * key. `ca->chain` may end with the root.
 */
bool authority_install(Store *store, const Identity *ca, bool replace, GError **error);
bool authority_refuse_to_replace(const Authority *current, GError **error); /* always false */

/* The key of a request that another CA has yet to answer. `*key` is NULL if there is none. */
bool authority_keep_request_key(Store *store, const PrivateKey *key, GError **error);
bool authority_request_key(Store *store, PrivateKey **key, GError **error);
