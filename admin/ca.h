/*
 * Managing the built-in CA: setting it up, listing what it has issued, and revoking. Having no CA
 * is ERROR_CONFIG, and a request that contradicts its state is ERROR_USAGE.
 */
#pragma once

#include "admin/records.h"
#include "policy/common/gateway.h"
#include "smime/x509/bundle.h"
#include "store/local_ca.h"

#define CA_DEFAULT_KEY  "rsa-3072"
#define CA_DEFAULT_DAYS 7305

#define CA_BACKDATED_SECONDS 3600

/* The options of `ca init`, which sealwax(8) describes. */
typedef struct {
    const char *name;     /* or NULL */
    const char *key_name; /* or NULL */
    int days;
    bool request;
    bool renew;
    bool replace;
} CaInitOptions;

bool ca_init_check_options(const CaInitOptions *options, GError **error);

/*
 * Installs the CA certificate in `bundle`, or else makes a root. With the option `request` it sets
 * `*csr` to a PKCS #10 request for another CA to sign. `bundle` may be empty.
 */
bool ca_init(const Gateway *gateway, const CaInitOptions *options, Bundle *bundle, GBytes **csr,
             Reporter reporter, GError **error);

/* The steps that ca_init() shares with ca_root.h. The last also publishes the CRLs. */
bool ca_check_domains(const Settings *settings, GError **error);
char *ca_default_name(const Settings *settings, const char *role, const PrivateKey *key);
bool ca_announce(const Gateway *gateway, const Cert *installed, Reporter reporter, GError **error);

/* By the name constraints of the CA and of those above it. */
bool ca_allows_domain(const LocalCa *ca, const char *domain);

/* A NULL `id` gives the current CA. */
LocalCa *ca_find(Store *store, const char *id, GError **error);

extern const RecordType issued_records; /* of IssuedRecord */

/* A NULL `name` is "unspecified". */
bool ca_parse_reason(const char *name, RevocationReason *reason, GError **error);

/* The revocation holds even if this then fails to sign or publish the CRL. */
bool ca_revoke(const Gateway *gateway, const GPtrArray *records, RevocationReason reason,
               Reporter reporter, GError **error);
