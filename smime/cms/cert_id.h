/*
 * How a signer or a recipient names a certificate: by issuer and serial number, or by subject key
 * identifier (RFC 5652 sections 5.3, 6.2 and 10.2.4). Several certificates may match one
 * identifier. Reading fails with ERROR_MALFORMED, or with ERROR_LIMIT for an overlong key
 * identifier.
 */
#pragma once

#include "smime/content/limits.h"
#include "smime/content/outline.h"
#include "smime/x509/cert.h"

/* `issuer` and `serial` borrow from the input. If `issuer` is empty, this is a key identifier. */
typedef struct {
    Slice issuer;
    Slice serial;
    uint8_t key_id[CMS_KEY_ID_MAX];
    size_t key_id_len;
} CertId;

/* The CHOICE of IssuerAndSerialNumber and [0] SubjectKeyIdentifier. */
bool cert_id_read(BerReader *in, CertId *id, GError **error);

/* Each form by itself, under any tag. The last is RecipientKeyIdentifier, section 6.2.2. */
bool cert_id_read_issuer_serial(BerReader *in, BerTag tag, CertId *id, GError **error);
bool cert_id_read_key_id(BerReader *in, BerTag tag, CertId *id, GError **error);
bool cert_id_read_recipient_key(BerReader *in, BerTag tag, CertId *id, GError **error);

/* Writes the CHOICE. Fails only as cert_id_require_key_id() does. */
bool cert_id_write(DerWriter *out, const Cert *cert, bool by_key_id, GError **error);
void cert_id_write_issuer_serial(DerWriter *out, BerTag tag, const Cert *cert);
bool cert_id_require_key_id(const Cert *cert, GError **error); /* ERROR_USAGE if it has none */

bool cert_id_is_key_id(const CertId *id);
bool cert_id_matches(const CertId *id, const Cert *cert);

/* Both borrow from `certs`: all that match, in a new list; and the first, or NULL. */
GPtrArray *cert_id_select(const CertId *id, const GPtrArray *certs);
const Cert *cert_id_find(const CertId *id, const GPtrArray *certs);

char *cert_id_describe(const CertId *id);               /* printable; the caller frees it */
void cert_id_outline(const CertId *id, Outline *group); /* issuer and serial, or key_id */
