/*
 * The built-in CA's keys and certificates. One CA is current. Those that it replaced issue no more,
 * but stay trusted and go on signing their CRLs. The keys are in the vault. A certificate that is
 * unfit for a CA is ERROR_UNSUPPORTED, and a second CA without `replace` ERROR_USAGE. Keys fail as
 * vault.h describes, and a failure of the database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/crl.h"
#include "smime/x509/identity.h"
#include "store/store.h"

typedef struct {
    char *id; /* its key identifier in hex, which a new certificate for the same key keeps */
    Cert *cert;
    GPtrArray *chain; /* of Cert: the issuer first, with the root if that is known */
    bool current;     /* also set for the offline root of the current CA */
    bool has_key;
    bool offline;  /* a root whose key is not in the store; its CRL was signed in advance */
    char *root_id; /* of the offline root that issued it; or NULL */
} LocalCa;

void local_ca_free(LocalCa *authority);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(LocalCa, local_ca_free)

GPtrArray *local_ca_list(Store *store, GError **error);  /* of LocalCa: the current one first */
LocalCa *local_ca_current(Store *store, GError **error); /* having none is ERROR_CONFIG */
PrivateKey *local_ca_key(Store *store, const LocalCa *authority, GError **error);

/* The command that gives it new dates and today's domains. */
const char *local_ca_renew_command(const LocalCa *authority);

/*
 * `pattern` with the CA's id in the place of "{ca}". Without that, an offline root has "-root"
 * before ".crl", or at the end. NULL gives NULL.
 */
char *local_ca_expand(const LocalCa *authority, const char *pattern);

/*
 * Makes it the current CA, and an anchor. Without `replace` it fails if there is a CA with another
 * key. `ca->chain` may end with the root. With `root_crl` it is an offline root alone, which is
 * recorded with that CRL.
 */
bool local_ca_install(Store *store, const Identity *ca, const Crl *root_crl, bool replace,
                      GError **error);
bool local_ca_fail_exists(const LocalCa *current, GError **error); /* always false */

/* The key of a request that another CA has yet to answer. `*key` is NULL if there is none. */
bool local_ca_save_request_key(Store *store, const PrivateKey *key, GError **error);
bool local_ca_request_key(Store *store, PrivateKey **key, GError **error);

/* The CA's latest CRL. `*der` is NULL if there is none, or a revocation has made a new one due. */
bool local_ca_crl(Store *store, const LocalCa *authority, GBytes **der, GError **error);

/* The cRLNumber of the latest CRL, or 0. Read it in the transaction that saves the next. */
bool local_ca_crl_number(Store *transaction, const LocalCa *authority, int64_t *number,
                         GError **error);
bool local_ca_save_crl(Store *transaction, const LocalCa *authority, Slice der, int64_t number,
                       Timestamp made, GError **error);
