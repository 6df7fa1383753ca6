/*
 * The state of one import, and the reader of each format, for use within smime/import only. A
 * reader that finds nothing of its format in text or mail succeeds and leaves `found` as it was, so
 * that the next can be tried. The errors are those of import_read().
 */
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

/* Stops stack exhaustion by files that are nested within one another. */
#define IMPORT_DEPTH_MAX 4

bool import_file(ImportContext *context, GBytes *file, GError **error);
bool import_mail(ImportContext *context, GBytes *file, GError **error);
bool import_text(ImportContext *context, Slice text, GError **error); /* PEM, or bare base64 */

/* Imports the first element of `der`, whose type is recognised from its tags. */
bool import_der(ImportContext *context, Slice der, GError **error);
bool import_looks_like_der(Slice bytes);

bool import_pkcs12(ImportContext *context, Slice der, GError **error);
