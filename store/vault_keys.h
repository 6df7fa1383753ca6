/*
 * The keys that protect the vault: their file, and authenticated encryption under one of them. A
 * file that is unreadable or holds no key is ERROR_CONFIG, and so is an entry that cannot be
 * re-encrypted. A failure of GnuTLS is ERROR_SYSTEM.
 */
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

/* Decrypts an entry with one of `keys`, and encrypts it with `key`. */
GBytes *vault_reencrypt(const GPtrArray *keys, GBytes *key, const char *name, Slice encrypted,
                        GError **error);
