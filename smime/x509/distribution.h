/*
 * Reads CRL distribution points (RFC 5280 sections 4.2.1.13 and 5.2.5). A name relative to the CRL
 * issuer is expanded to a full one. The URLs are not checked for scheme or host, so whoever fetches
 * them must guard against SSRF. Reading fails with ERROR_MALFORMED or ERROR_LIMIT.
 */
#pragma once

#include "smime/x509/general_name.h"

#define REASONS_ALL 0x1feU /* the bits of ReasonFlags, but for `unused` */

typedef struct {
    GArray *names;       /* of GeneralName, with a relative name expanded; may be empty */
    GArray *crl_issuers; /* of GeneralName; empty if the certificate's issuer signs the CRL */
    uint32_t reasons;
} DistributionPoint;

/* Lists of DistributionPoint. `issuer` is the canonical name that relative names start from. */
GArray *distribution_points_new(void);
bool distribution_points_read(BerReader *in, const char *issuer, GArray *points, GError **error);

/* Appends the URLs among the points' names to a list of strings. */
void distribution_points_list_urls(const GArray *points, GPtrArray *urls);
bool distribution_read_urls(BerReader *in, GPtrArray *urls, GError **error); /* both in one */

/* The two optional fields that IssuingDistributionPoint has too. */
bool distribution_read_name(BerReader *fields, const char *issuer, GArray *names, GError **error);
bool distribution_read_reasons(BerReader *fields, BerTag tag, uint32_t *reasons, GError **error);
