/*
 * All records of a store in a form that suits every backend, for copies and backups. A dump is
 * loaded completely or not at all. Bad DER is ERROR_MALFORMED, a newer format or an unknown table
 * ERROR_UNSUPPORTED, a store that is in use ERROR_USAGE, a secret that does not decrypt
 * ERROR_CONFIG, and a row that the database refuses ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"
#include "store/store.h"

/*
 * From one snapshot. The secrets in it are encrypted under `key`, of VAULT_KEY_LEN bytes, and so
 * the result may lie in a spool file.
 */
GBytes *dump_write(Store *store, GBytes *key, GError **error);

/*
 * Makes the store hold exactly what the dump does, in one transaction. Unless `replace` is set, the
 * store must have no records yet. A key file that is lost is created again.
 */
bool dump_load(Store *store, Slice dump, GBytes *key, bool replace, GError **error);

bool dump_copy(Store *from, Store *to, bool replace, GError **error);
