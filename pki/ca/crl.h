/*
 * Signs the CRLs of the built-in CA, and keeps the file for its CRL distribution point up to date.
 * The cRLNumber only rises, on all nodes together. It fails if the CA's key cannot be loaded
 * (store/vault.h) or used, or if the store or the file cannot be written.
 */
#pragma once

#include "pki/enroll/options.h"
#include "store/local_ca.h"

/*
 * Signs a CRL now, and returns its DER. Our own trust decisions use it from then on. For an offline
 * root it returns the one that was signed in advance.
 */
GBytes *ca_sign_crl(Store *store, const IssuerOptions *options, const LocalCa *authority,
                    GError **error);

/* Signs the CRLs that are due, and writes the files that differ. With no CA it does nothing. */
bool ca_publish_crls(Store *store, const IssuerOptions *options, GError **error);
