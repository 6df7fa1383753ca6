/*
 * Rotates the key that encrypts the vault, in three steps. Before and after each, the key file
 * decrypts every entry, so a crash loses nothing and a running daemon is not affected. A step out
 * of order is ERROR_USAGE, a wrong key file ERROR_CONFIG, and a failure of the database
 * ERROR_SYSTEM.
 */
#pragma once

#include "store/store.h"

bool rekey_add(Store *store, GError **error);    /* appends a new key to the key file */
bool rekey_switch(Store *store, GError **error); /* re-encrypts under the file's last key */
bool rekey_drop(Store *store, GError **error);   /* leaves only that key in the file */
