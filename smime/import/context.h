/* What the files of this folder share. A reader succeeds on what is none of its business. */
#pragma once

#include "smime/crypto/pbe.h"
#include "smime/import/read.h"

typedef struct {
    Bundle *bundle;
    ImportScope scope;
    Password *password;
    size_t found;           /* objects so far, whether new to the bundle or not */
    const char *other_kind; /* what was seen instead, such as "a certificate request"; or NULL */
    unsigned depth;         /* of messages and PKCS #12 bags within one another */
} ImportContext;

#define IMPORT_DEPTH_MAX 4

bool import_file(ImportContext *context, GBytes *file, GError **error);
bool import_mail(ImportContext *context, GBytes *file, GError **error);
bool import_text(ImportContext *context, Slice text, GError **error); /* PEM, or bare base64 */

/* The first element of `der`, whatever it is. */
bool import_der(ImportContext *context, Slice der, GError **error);
bool import_looks_like_der(Slice bytes);

bool import_pkcs12(ImportContext *context, Slice der, GError **error);
