/*
 * Decrypting for several readers at once. A reader gets past an envelope only if their own keys
 * give the very content key that opens it, so adding a RecipientInfo gains an insider nothing.
 */
#pragma once

#include "policy/common/gateway.h"
#include "smime/mime/unwrap.h"

typedef struct Keyring Keyring;

/* Borrows all. `partner` is the message's author, or NULL. No key is loaded until it is needed. */
Keyring *keyring_new(const Gateway *gateway, const Address *partner);
void keyring_free(Keyring *keyring);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Keyring, keyring_free)

void keyring_add_reader(Keyring *keyring, const Address *address); /* NULL has no keys */

/* Opens at most `depth` envelopes, one within another. Each is decrypted only once. */
Decrypter keyring_decrypter(Keyring *keyring, size_t depth);

size_t keyring_depth(const Keyring *keyring,
                     size_t recipient_index);         /* how many the reader got past */
const char *keyring_weakness(const Keyring *keyring); /* a weak algorithm met, or NULL */

/* For the log: why a reader was left out, or NULL. It tells nothing of any plaintext or padding. */
const char *keyring_failure(const Keyring *keyring);

typedef struct {
    GPtrArray *identities; /* of Identity */
    GPtrArray *secrets;    /* of CmsSecret */
} DecryptionKeys;

void decryption_keys_clear(DecryptionKeys *keys);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(DecryptionKeys, decryption_keys_clear)

/*
 * Their own or else their mailbox's, their domain's, those of their stated aliases, and secrets
 * shared with `partner`.
 */
bool decryption_keys_load(const Gateway *gateway, const Address *recipient, const Address *partner,
                          DecryptionKeys *keys, GError **error);
