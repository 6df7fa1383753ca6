/*
 * The fields of a Cert, for use within smime/x509 only. cert_parse() fills them in, and its Slices
 * borrow from `der`. An absent extension leaves a default, and no list is NULL. A malformed or
 * repeated extension of a known type makes the parsing fail.
 */
#pragma once

#include "smime/x509/cert.h"
#include "smime/x509/distribution.h"
#include "smime/x509/signed_object.h"

#define CERT_VERSION_3 2
#define UNLIMITED      INT64_MAX /* for a count of certificates that is absent */

/* The purposes in the EKU extension that matter here. */
enum {
    EXTENDED_USAGE_LISTED = 1 << 0, /* the extension is present */
    EXTENDED_USAGE_ANY = 1 << 1,
    EXTENDED_USAGE_MAIL = 1 << 2,
    EXTENDED_USAGE_OCSP = 1 << 3,
};

typedef struct {
    Oid issuer_policy;
    Oid subject_policy;
} PolicyMapping;

struct Cert {
    GBytes *der;
    char *fingerprint;
    SignedObject object;

    int64_t version; /* as encoded: 0 is v1 */
    Slice serial;
    Slice issuer;
    Slice subject;
    char *issuer_canonical;
    char *subject_canonical;
    char *issuer_label;
    char *subject_label;
    Timestamp not_before;
    Timestamp not_after;
    Slice spki;
    PublicKey *key;
    GError *key_error; /* why `key` is NULL */

    BerReader extensions;
    char *unknown_critical; /* the OID of such an extension, or NULL */
    Slice key_id;
    Slice authority_key_id;
    bool is_ca;
    int64_t path_len;
    uint32_t key_usage;
    unsigned extended_usage;

    GArray *alt_names;
    GArray *issuer_names; /* the issuer, then issuerAltName */
    GPtrArray *addresses;
    GArray *permitted; /* of GeneralName */
    GArray *excluded;

    GArray *policies; /* of Oid */
    GArray *mappings; /* of PolicyMapping */
    int64_t require_explicit_policy;
    int64_t inhibit_policy_mapping;
    int64_t inhibit_any_policy;

    GArray *crl_points; /* of DistributionPoint */
    GPtrArray *crl_urls;
    GPtrArray *delta_crl_urls;
    GPtrArray *ocsp_urls;
    GPtrArray *issuer_urls;
    bool ocsp_no_check;
};

/* Fills in what comes from `extensions`, and the defaults of those that are absent. */
bool cert_read_extensions(Cert *cert, GError **error);
void cert_clear_extensions(Cert *cert);

/* Whether two key identifiers, either of which may be absent, can be of one key. */
static inline bool key_ids_agree(Slice a, Slice b)
{
    return a.len == 0 || b.len == 0 || slice_equal(a, b);
}
