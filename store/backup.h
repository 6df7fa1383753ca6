/*
 * Backups: the whole store as one encrypted and authenticated file, which needs nothing but its
 * passphrase. It is made from one snapshot, and can be restored into either backend. Writing fails
 * with ERROR_CONFIG if the key file is wrong, and with ERROR_SYSTEM if the database or the spool
 * fails.
 */
#pragma once

#include "smime/base/body.h"
#include "store/store.h"

Body *backup_write(Store *store, Slice passphrase, GError **error);

/* What dump_load() takes. */
typedef struct {
    GBytes *dump;
    GBytes *key;
} Backup;

void backup_clear(Backup *backup);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Backup, backup_clear)

/*
 * Checks all of the file. A wrong passphrase is ERROR_PASSWORD, damage is ERROR_MALFORMED, and a
 * file from a newer release is ERROR_UNSUPPORTED.
 */
bool backup_read(GBytes *file, Slice passphrase, Backup *backup, GError **error);
