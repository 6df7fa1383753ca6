/*
 * The fields of a Crl, and the checks on its scope, for use within smime/x509 only. Slices borrow
 * from `der`. No function here verifies a signature. Indexing parses every entry, and fails with
 * ERROR_MALFORMED or ERROR_LIMIT, so a later look-up cannot fail.
 */
#pragma once

#include "smime/x509/crl.h"
#include "smime/x509/distribution.h"
#include "smime/x509/signed_object.h"

typedef struct CrlIndex CrlIndex;

struct Crl {
    GBytes *der;
    SignedObject object;
    Slice issuer;
    char *issuer_canonical;
    char *issuer_label;
    Timestamp this_update;
    Timestamp next_update;
    CrlIndex *index;
    char *unknown_critical; /* the OID of such an extension, of the list or of an entry */

    Slice authority_key_id;
    Slice number;
    bool is_delta;
    Slice base_number;
    GPtrArray *delta_urls;

    /* issuingDistributionPoint */
    Slice point;
    GArray *point_names;
    bool only_users;
    bool only_cas;
    bool only_attribute_certs;
    bool is_indirect;
    uint32_t reasons;

    char *scope; /* like `series`, but the same for a delta and its base */
    char *series;
};

/* Checks the contents of revokedCertificates, and sets `index`. */
bool crl_index_entries(Crl *crl, BerReader entries, GError **error);
void crl_index_free(CrlIndex *index);

/* The reasons for which the CRL would list the certificate; 0 if it is out of scope. */
uint32_t crl_coverage(const Crl *crl, const Cert *cert);

/* Whether `delta` brings `base` up to date: RFC 5280 section 5.2.4. */
bool crl_updates(const Crl *delta, const Crl *base);
