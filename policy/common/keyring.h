/*
 * Decrypts one message for several recipients. A recipient gets the plaintext only if their own
 * keys recover the content key that decrypts it. So an insider who adds a RecipientInfo to captured
 * ciphertext cannot use the gateway as a decryption oracle. The decrypter reports a failure of the
 * store or a token as such, and every other failure as cipher_fail().
 */
#pragma once

#include "policy/common/gateway.h"
#include "smime/mime/unwrap.h"

typedef struct Keyring Keyring;

/* Borrows both. `partner` is the message's author, or NULL. Keys are loaded only when needed. */
Keyring *keyring_new(const Gateway *gateway, const Address *partner);
void keyring_free(Keyring *keyring);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Keyring, keyring_free)

/* Adds a recipient of the message. With a NULL address, the recipient has no keys. */
void keyring_add_recipient(Keyring *keyring, const Address *address, bool legacy);

/* Decrypts at most `depth` nested envelopes. Each is decrypted only once. */
Decrypter keyring_decrypter(Keyring *keyring, size_t depth);

size_t keyring_depth(const Keyring *keyring, size_t recipient_index); /* envelopes decrypted */
const char *keyring_weakness(const Keyring *keyring); /* a weak algorithm that was used, or NULL */

/* For the log: why a recipient's keys failed, or NULL. It reveals no plaintext or padding. */
const char *keyring_failure(const Keyring *keyring);

typedef struct {
    GPtrArray *identities; /* of Identity */
    GPtrArray *secrets;    /* of CmsSecret */
} DecryptionKeys;

void decryption_keys_clear(DecryptionKeys *keys);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(DecryptionKeys, decryption_keys_clear)

/*
 * Loads the keys that may decrypt for `recipient`: their own or else their mailbox's, their
 * domain's, those that key_aliases names, and the secrets shared with `partner`.
 */
bool decryption_keys_load(const Gateway *gateway, const Address *recipient, const Address *partner,
                          DecryptionKeys *keys, GError **error);
