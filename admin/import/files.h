/*
 * Reads the files, folders, ZIP archives and pkcs11: URIs that an administrator names into one
 * Bundle. Each of them must hold something usable. Within one, an entry of some other kind is
 * skipped with a notice. Errors name the file and are those of import_read(), except that a file of
 * some other kind is ERROR_MALFORMED. No message holds a password.
 */
#pragma once

#include "admin/reporter.h"
#include "smime/import/read.h"
#include "store/store.h"

/* All but `reporter` may be zero. */
typedef struct {
    Reporter reporter;
    ImportScope scope;
    bool skip_damaged; /* also skip the entries that are damaged, or that no password opens */

    /*
     * After skipping such an entry, fail unless each certificate has its issuer. Without a damaged
     * root, the CA below it would become a trust anchor.
     */
    bool whole_chains;

    const char *password_file; /* its first line is the password, or a token's PIN */
    const char *password_list; /* see password_list.h */

    /* Each gives NULL if there is no answer. They are called only without `password_file`. */
    GBytes *(*ask_password)(const char *name);
    GBytes *(*ask_pin)(void);

    Store *store; /* its identities decrypt mail */
    bool legacy;  /* even under weak algorithms */

    /*
     * Receives the file's name for each PrivateKey and CRL in the bundle, except for one that was
     * the only key or CRL in a file that was named.
     */
    GHashTable *origins;
} ImportFiles;

GHashTable *import_origins_new(void);

Bundle *import_files_read(const ImportFiles *how, char *const *paths, size_t count, GError **error);
