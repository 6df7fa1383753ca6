/* The keys that protect the vault: their file, and sealing under one of them. */
#pragma once

#include "smime/base/slice.h"

#define VAULT_KEY_LEN 32

/* The keys as GBytes, oldest first. Never empty. */
GPtrArray *vault_keys_read(const char *path, GError **error);
GPtrArray *vault_keys_of(GBytes *key);

/* A file that exists keeps its owner and mode. It is on the disk when this returns. */
bool vault_keys_write(const char *path, const GPtrArray *keys, GError **error);

GBytes *vault_encrypt(GBytes *key, const char *name, Slice secret, GError **error);

/* NULL if none of the keys fits. Otherwise `*used_key`, unless NULL, borrows the one that does. */
GBytes *vault_decrypt(const GPtrArray *keys, const char *name, Slice encrypted, GBytes **used_key);

/* Moves a sealed entry from one of `keys` to `key`. */
GBytes *vault_reencrypt(const GPtrArray *keys, GBytes *key, const char *name, Slice encrypted,
                        GError **error);
