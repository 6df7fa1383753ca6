/*
 * import_read() for an administrator's files: with several passwords, with the keys for encrypted
 * mail, and going on after an unusable entry. This header is not installed. The errors are those of
 * import_read(), and those of `find_identities`.
 */
#pragma once

#include "smime/cms/envelope.h"
#include "smime/import/read.h"

/* All may be zero. */
typedef struct {
    ImportScope scope;
    GBytes *password;  /* the first to try */
    bool skip_damaged; /* an entry of some other kind is always skipped */
    bool legacy;       /* as in CmsKeys */

    /* Called when no password so far fits. Gives a new reference, or NULL if there are no more. */
    GBytes *(*next_password)(void *context);

    /* Of Identity: those for which cms_envelope_names() holds. */
    GPtrArray *(*find_identities)(void *context, const CmsEnvelope *envelope, GError **error);
    void *context;
} ImportOptions;

typedef struct {
    Bundle *bundle;
    size_t found;        /* objects, with the private keys that IMPORT_PUBLIC leaves out */
    GPtrArray *skipped;  /* of GError, each of which names its entry */
    GPtrArray *archives; /* of GBytes: ZIP files for the caller to read, the file or its parts */
} ImportResult;

void import_result_clear(ImportResult *result);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ImportResult, import_result_clear)

/*
 * `result` starts as zeros. If no entry is usable, the fault of one is the error, and the others
 * are in `skipped`. A file none of whose keys could be opened is ERROR_PASSWORD.
 */
bool import_read_with(GBytes *file, const ImportOptions *options, ImportResult *result,
                      GError **error);

/* Whether an import may go on after an entry failed in this way. A local failure ends it. */
bool import_may_skip(const GError *cause, bool skip_damaged);

void import_merge(Bundle *bundle, const Bundle *more);
