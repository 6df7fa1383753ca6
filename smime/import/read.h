/*
 * Imports certificates, CRLs and keys from PEM, DER, PKCS #7, PKCS #12, vCard, LDIF, Windows and
 * Java stores, saved mail and PKCS #11 tokens. The format is recognised by content, and nothing is
 * checked for trust. A file of some other kind is ERROR_NOT_FOUND, and a missing or wrong password
 * is ERROR_PASSWORD. Bad content is ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT. A bad token
 * URI is ERROR_USAGE, and a failure of a token or a spool file is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/bundle.h"

G_BEGIN_DECLS

typedef enum {
    IMPORT_ALL,
    IMPORT_PUBLIC, /* private keys are skipped, and so need no password */
} ImportScope;

/*
 * Adds what the file holds. `password` is UTF-8, or NULL. After a failure the bundle may have a
 * part of the file, and reading it again is harmless.
 */
bool import_read(Bundle *bundle, GBytes *file, GBytes *password, ImportScope scope, GError **error);

/*
 * Adds the key that a pkcs11: URI names, and what its token has of its certificates and chain.
 * Under IMPORT_PUBLIC the URI names certificates. `pin` may be NULL.
 */
bool import_token(Bundle *bundle, const char *uri, GBytes *pin, ImportScope scope, GError **error);

G_END_DECLS
