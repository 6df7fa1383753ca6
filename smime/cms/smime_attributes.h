/*
 * Writes and reads the signed attributes of S/MIME: RFC 8551 section 2.5, RFC 5035. An absent
 * attribute is never an error, and only strong ciphers are announced. A damaged signing time or
 * signing certificate is ERROR_MALFORMED.
 */
#pragma once

#include "smime/cms/cert_id.h"
#include "smime/content/attributes.h"

void attributes_add_time(DerWriter *out, Timestamp time);
void attributes_add_capabilities(DerWriter *out, const GPtrArray *ciphers); /* NULL: the strong */
void attributes_add_key_preference(DerWriter *out, const Cert *cert);
void attributes_add_signing_cert(DerWriter *out, const Cert *cert);

bool attributes_get_time(const Attributes *attributes, Timestamp *time, GError **error); /* or 0 */

/* These two are only hints, so what cannot be read counts as absent. */
GPtrArray *attributes_get_ciphers(const Attributes *attributes); /* of CipherAlg; or NULL */
bool attributes_get_key_preference(const Attributes *attributes, CertId *id);

/*
 * ERROR_INTEGRITY if signingCertificate or signingCertificateV2 names another certificate. This
 * stops the certificate substitution attack.
 */
bool attributes_check_signing_cert(const Attributes *attributes, const Cert *cert, GError **error);
