/*
 * An X.509 certificate, RFC 5280 section 4. It is immutable, reference-counted and thread-safe, and
 * the results of its accessors are borrowed. Parsing says nothing about trust: see path.h. It fails
 * with ERROR_MALFORMED, with ERROR_LIMIT for too large a certificate, name or list, or with
 * ERROR_UNSUPPORTED for an unknown version or form of name constraint.
 */
#pragma once

#include "smime/crypto/key.h"
#include "smime/x509/address.h"
#include "smime/x509/extension.h"

G_BEGIN_DECLS

#define CERT_SIZE_MAX 65536

typedef struct Cert Cert;

/* Copies `der`. An unknown kind of key or signature is no error here. */
Cert *cert_parse(Slice der, GError **error);
Cert *cert_ref(const Cert *cert);
void cert_unref(Cert *cert);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Cert, cert_unref)

Slice cert_der(const Cert *cert);
const char *cert_fingerprint(const Cert *cert); /* SHA-256, in lower-case hex */
bool cert_equal(const Cert *a, const Cert *b);

/*
 * The TBSCertificate. Signature malleability lets anyone change the rest, and so the fingerprint,
 * and leave the certificate valid.
 */
Slice cert_body(const Cert *cert);

Slice cert_serial(const Cert *cert);  /* the contents of the INTEGER */
Slice cert_issuer(const Cert *cert);  /* the whole Name */
Slice cert_subject(const Cert *cert); /* the whole Name */
Slice cert_key_id(const Cert *cert);  /* subjectKeyIdentifier; empty if absent */
Slice cert_spki(const Cert *cert);
Timestamp cert_not_before(const Cert *cert);
Timestamp cert_not_after(const Cert *cert);
bool cert_is_current(const Cert *cert, Timestamp now);
bool cert_is_ca(const Cert *cert);
bool cert_is_self_issued(const Cert *cert);

/* Fails for an invalid or unsupported key, and for DSA with inherited parameters. */
const PublicKey *cert_public_key(const Cert *cert, GError **error);

/*
 * A new reference to that key, or to one with the DSA parameters of its issuers among `certs`
 * (RFC 3279 section 2.3.2); or NULL. It matches issuers by name alone, and establishes no trust.
 */
PublicKey *cert_inherit_key(const Cert *cert, const GPtrArray *certs);

/* Of Address, each once: rfc822Name, SmtpUTF8Mailbox, and the subject's emailAddress. */
const GPtrArray *cert_addresses(const Cert *cert);

/* URLs in order, as strings in visible ASCII and of any scheme. */
const GPtrArray *cert_ocsp_urls(const Cert *cert);   /* the AIA extension's responders */
const GPtrArray *cert_issuer_urls(const Cert *cert); /* its caIssuers */
const GPtrArray *cert_crl_urls(const Cert *cert);    /* the CRL distribution points */

Slice cert_authority_key_id(const Cert *cert); /* empty if absent */
uint32_t cert_key_usage(const Cert *cert);     /* every bit is set if there is no keyUsage */
bool cert_find_extension(const Cert *cert, const char *oid, Extension *extension);
BerReader cert_extensions(const Cert *cert);         /* for extension_read() */
const char *cert_unknown_critical(const Cert *cert); /* such an extension's OID, or NULL */

/* Checks only the name and the signature: enough to order a chain, but not to establish trust. */
bool cert_is_issued_by(const Cert *cert, const Cert *issuer);

/* As name_canonical() gives them, so that comparing many names is cheap. */
const char *cert_subject_canonical(const Cert *cert);
const char *cert_issuer_canonical(const Cert *cert);

/* Short names for people, such as "Bob Partner". Printable UTF-8. */
const char *cert_subject_label(const Cert *cert);
const char *cert_issuer_label(const Cert *cert);

typedef enum {
    PURPOSE_ANY,
    PURPOSE_SIGN_MAIL,
    PURPOSE_ENCRYPT_MAIL,
} CertPurpose;

/* Checks the type of key, keyUsage and the EKU: RFC 8550 sections 4.4.2 and 4.4.4. */
bool cert_allows(const Cert *cert, CertPurpose purpose);

/* True if there is no EKU extension, or if it has emailProtection or anyExtendedKeyUsage. */
bool cert_extends_to_mail(const Cert *cert);

/* Lists of Cert. cert_list_add() takes its own reference, and skips a duplicate. */
GPtrArray *cert_list_new(void);
void cert_list_add(GPtrArray *list, const Cert *cert);
bool cert_list_has(const GPtrArray *list, const Cert *cert);

G_END_DECLS
