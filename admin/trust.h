/*
 * Managing trust anchors, pins, blocks and intermediates. Each change is one transaction, and takes
 * effect at once in every process. A failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "admin/json.h"
#include "admin/reporter.h"
#include "policy/settings/settings.h"
#include "smime/x509/bundle.h"
#include "store/anchors.h"

/*
 * Makes anchors of the topmost CAs in the bundle, stores the CAs below them as intermediates, and
 * pins personal certificates. With `as_ca` nothing is pinned. `domains` is normalised, or NULL.
 */
bool trust_records_add_bundle(Store *store, const Bundle *bundle, bool as_ca, char **domains,
                              Reporter reporter, GError **error);

/* `certs` is of Cert. */
bool trust_records_add(Store *store, const GPtrArray *certs, TrustKind kind, char **domains,
                       Reporter reporter, GError **error);
bool trust_records_remove(Store *store, const GPtrArray *certs, bool intermediates,
                          Reporter reporter, GError **error);

/* Of Cert: what to pin or block of a bundle. That is a lone certificate, or else those of people.
 */
GPtrArray *trust_records_subjects(const Bundle *bundle, GError **error);

/* Where a certificate is looked for by its fingerprint. */
typedef enum {
    TRUST_SET_RECORDS = 1 << 0, /* anchors, pins and blocks */
    TRUST_SET_INTERMEDIATES = 1 << 1,
    TRUST_SET_END_ENTITIES = 1 << 2, /* correspondents and identities */
    TRUST_SET_SYSTEM_ROOTS = 1 << 3,
} TrustSet;

/* Of Cert: those in any of the `sets`. One may occur several times. */
GPtrArray *trust_records_certs(const Settings *settings, Store *store, unsigned sets,
                               GError **error);

/* Adds to `selected` the one certificate in `known` whose fingerprint starts with `prefix`. */
bool trust_records_select(const GPtrArray *known, char *prefix, GPtrArray *selected,
                          GError **error);

json_t *trust_records_list(Store *store, GError **error);
json_t *trust_records_list_intermediates(Store *store, GError **error);
json_t *trust_records_list_system(const Settings *settings, Store *store_or_null, GError **error);
