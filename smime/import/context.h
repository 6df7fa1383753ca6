/*
 * The state of one import, and the reader of each format, for use within smime/import only. A
 * reader that finds nothing of its format in text or mail succeeds and leaves `found` as it was, so
 * that the next can be tried. The errors are those of import_read().
 */
#pragma once

#include "smime/crypto/pbe.h"
#include "smime/import/options.h"

typedef struct {
    const ImportOptions *options;
    Bundle *bundle;
    ImportScope scope;
    GPtrArray *skipped;  /* of GError */
    GPtrArray *archives; /* of GBytes; NULL if the caller reads none */

    GPtrArray *passwords; /* of Password: those that the options have given so far */
    unsigned last_fit;    /* the index of the one that fitted last */
    Password *password;   /* the one that import_protected() is trying, or NULL */
    size_t decrypted;     /* parts that a password has decrypted */

    size_t found;           /* objects and archives so far, whether new to the bundle or not */
    const char *other_kind; /* what was seen instead, such as "a certificate request"; or NULL */
    unsigned depth;         /* of files within one another */
    unsigned envelopes;     /* that were tried */
} ImportContext;

typedef bool ImportReader(ImportContext *context, const void *input, GError **error);

/*
 * Reads one entry of a file that has several. If it is unusable and may be skipped, it adds
 * nothing, and its fault is noted under `name`.
 */
bool import_entry(ImportContext *context, const char *name, ImportReader *read, const void *input,
                  GError **error);
bool import_der_entry(ImportContext *context, const char *name, Slice der, GError **error);

/* Notes `*cause` as the fault of an entry, or else passes it on. It takes it either way. */
bool import_skip(ImportContext *context, const char *name, GError **cause, GError **error);

/* Calls `read` with each password in turn, until it ends without ERROR_PASSWORD. */
bool import_protected(ImportContext *context, ImportReader *read, const void *input,
                      GError **error);
GBytes *import_decrypt(ImportContext *context, const AlgorithmId *scheme, Slice ciphertext,
                       GError **error);

/* Reads a file within a file. The limit on their depth stops stack exhaustion. */
bool import_nested(ImportContext *context, ImportReader *read, const void *input, GError **error);

/* A file of any format, and then one function for each row of the table in read.c. */
bool import_file(ImportContext *context, GBytes *file, GError **error);
bool import_der_file(ImportContext *context, GBytes *file, GError **error);
bool import_sst(ImportContext *context, GBytes *file, GError **error);
bool import_jks(ImportContext *context, GBytes *file, GError **error);
bool import_mail(ImportContext *context, GBytes *file, GError **error);
bool import_vcard(ImportContext *context, GBytes *file, GError **error);
bool import_ldif(ImportContext *context, GBytes *file, GError **error);
bool import_text(ImportContext *context, GBytes *file, GError **error); /* PEM, or bare base64 */

bool import_looks_like_der(Slice bytes);
bool import_looks_like_sst(Slice bytes);
bool import_looks_like_jks(Slice bytes);
bool import_looks_like_vcard(Slice text);
bool import_looks_like_ldif(Slice text);

/* Imports the first element of `der`, whose type is recognised from its tags. */
bool import_der(ImportContext *context, Slice der, GError **error);

bool import_cms(ImportContext *context, Slice der, GError **error);
bool import_pkcs12(ImportContext *context, Slice der, GError **error);

/* Imports each certificate or CRL that is left in `list`, as an entry. */
bool import_der_list(ImportContext *context, BerReader *list, const char *noun, GError **error);
