/* Deciding for which recipients a message is decrypted. RFC 3218 on what a failure may reveal. */
#include "policy/common/keyring.h"

#include "policy/table/addresses.h"
#include "store/identities.h"
#include "store/owner.h"
#include "store/secrets.h"

/* Denial of service: a normal message has one content key, and each costs a full decryption. */
#define CONTENT_KEYS_TRIED_MAX 8

typedef struct {
    const Address *address;
    bool legacy;
    size_t depth;
    CmsContentKey *key; /* for the current envelope */
} KeyringRecipient;

struct Keyring {
    const Gateway *gateway;
    const Address *partner;
    GArray *recipients; /* of KeyringRecipient */
    GArray *decrypted;  /* of CmsContent, by depth */
    bool next_failed;   /* no key decrypts the next envelope */
    size_t max_depth;
    char *weakness;
    char *failure;
};

void decryption_keys_clear(DecryptionKeys *keys)
{
    g_clear_pointer(&keys->identities, g_ptr_array_unref);
    g_clear_pointer(&keys->secrets, g_ptr_array_unref);
}

/*
 * A secret without a holder is for our own domains, and not for others that the MTA relays for. The
 * secrets for key packages are never used for mail: anyone could put their partner in From, and use
 * the gateway as a decryption oracle for a captured package.
 */
static bool may_use_secrets(const Gateway *gateway, const Address *owner, const Address *partner)
{
    return partner != NULL && !owner_covers(PACKAGE_KEY_PARTNER, partner)
        && settings_is_our_domain(gateway->settings, address_domain(owner));
}

static gboolean is_same_secret(const void *a, const void *b)
{
    return cms_secret_equal(a, b);
}

static bool add_secrets(const Gateway *gateway, const Address *owner, const Address *partner,
                        DecryptionKeys *keys, GError **error)
{
    if (!may_use_secrets(gateway, owner, partner))
        return true;

    g_autoptr(GPtrArray) secrets = secrets_find(gateway->store, owner, partner, 0, error);

    for (size_t i = 0; secrets != NULL && i < secrets->len; i++)
        if (!g_ptr_array_find_with_equal_func(keys->secrets, secrets->pdata[i], is_same_secret,
                                              NULL))
            g_ptr_array_add(keys->secrets, cms_secret_ref(secrets->pdata[i]));
    return secrets != NULL;
}

static bool add_keys(const Gateway *gateway, const Address *owner, const Address *partner,
                     DecryptionKeys *keys, GError **error)
{
    g_autoptr(GPtrArray) identities = identities_for_decryption(gateway->store, owner, error);
    g_autoptr(Address) partner_mailbox = addresses_strip_extension(partner, gateway->settings);

    for (size_t i = 0; identities != NULL && i < identities->len; i++)
        if (!g_ptr_array_find(keys->identities, identities->pdata[i], NULL))
            g_ptr_array_add(keys->identities, identity_ref(identities->pdata[i]));
    return identities != NULL && add_secrets(gateway, owner, partner, keys, error)
        && add_secrets(gateway, owner, partner_mailbox, keys, error);
}

/* An extension that has no identity and no line in key_aliases has the keys of its mailbox. */
static bool add_mailbox_owners(const Gateway *gateway, const Address *recipient, GPtrArray *owners,
                               GError **error)
{
    g_autoptr(Address) mailbox = addresses_strip_extension(recipient, gateway->settings);
    bool has_own = mailbox == NULL || owners->len > 1;

    if (!has_own && !identities_exist(gateway->store, recipient, &has_own, error))
        return false;
    if (!has_own)
        g_ptr_array_extend_and_steal(owners, aliases_expand(gateway->aliases, mailbox));
    return true;
}

bool decryption_keys_load(const Gateway *gateway, const Address *recipient, const Address *partner,
                          DecryptionKeys *keys, GError **error)
{
    g_autoptr(GPtrArray) owners = aliases_expand(gateway->aliases, recipient);

    *keys = (DecryptionKeys){identity_list_new(), cms_secret_list_new()};
    if (!add_mailbox_owners(gateway, recipient, owners, error))
        return false;
    for (size_t i = 0; i < owners->len; i++)
        if (!add_keys(gateway, owners->pdata[i], partner, keys, error))
            return false;
    return true;
}

static void recipient_clear(void *recipient)
{
    g_clear_pointer(&((KeyringRecipient *)recipient)->key, cms_content_key_unref);
}

Keyring *keyring_new(const Gateway *gateway, const Address *partner)
{
    Keyring *keyring = g_new0(Keyring, 1);

    keyring->gateway = gateway;
    keyring->partner = partner;
    keyring->recipients = g_array_new(false, false, sizeof(KeyringRecipient));
    keyring->decrypted = g_array_new(false, false, sizeof(CmsContent));
    g_array_set_clear_func(keyring->recipients, recipient_clear);
    g_array_set_clear_func(keyring->decrypted, (GDestroyNotify)cms_content_clear);
    return keyring;
}

void keyring_free(Keyring *keyring)
{
    if (keyring == NULL)
        return;
    g_array_unref(keyring->recipients);
    g_array_unref(keyring->decrypted);
    g_free(keyring->weakness);
    g_free(keyring->failure);
    g_free(keyring);
}

void keyring_add_recipient(Keyring *keyring, const Address *address, bool legacy)
{
    g_array_append_vals(keyring->recipients,
                        &(KeyringRecipient){.address = address, .legacy = legacy}, 1);
}

static KeyringRecipient *recipient_at(const Keyring *keyring, size_t index)
{
    return &g_array_index(keyring->recipients, KeyringRecipient, index);
}

static void record_failure(Keyring *keyring, const KeyringRecipient *recipient, const char *text)
{
    if (keyring->failure == NULL)
        keyring->failure = g_strdup_printf("%s: %s", address_text(recipient->address), text);
}

static const char *remedy_for(const GError *cause)
{
    if (error_is(cause, ERROR_WEAK) && strstr(cause->message, "legacy_algorithms") == NULL)
        return "; legacy_algorithms on the policy line accepts it";
    return error_is(cause, ERROR_NO_KEY) ? "; \"identity import\" or key_aliases adds a key" : "";
}

/*
 * Leaves the recipient without a content key if none of their keys fits. False only for a system
 * error.
 */
static bool recover_content_key(Keyring *keyring, KeyringRecipient *recipient,
                                const CmsEnvelope *envelope, GError **error)
{
    const Gateway *gateway = keyring->gateway;
    g_auto(DecryptionKeys) own_keys = {0};
    g_autoptr(GError) cause = NULL;

    recipient_clear(recipient);
    if (recipient->address == NULL || recipient->depth < keyring->decrypted->len)
        return true;
    if (!decryption_keys_load(gateway, recipient->address, keyring->partner, &own_keys, &cause))
        return fail(error, ERROR_SYSTEM, "%s", cause->message);

    CmsKeys keys = {own_keys.identities, own_keys.secrets, NULL, recipient->legacy};

    recipient->key = cms_envelope_unlock(envelope, &keys, &cause);
    if (recipient->key != NULL)
        return true;
    if (error_is_ours(cause))
        return error_pass(error, &cause);

    g_autofree char *text = g_strconcat(cause->message, remedy_for(cause), NULL);

    record_failure(keyring, recipient, text);
    return true;
}

/*
 * Records the result of trying `key`. If it `decrypts`, every recipient who has that key advances
 * one envelope. Their copies of the key are dropped, so that it is not tried again.
 */
static void advance_key_holders(Keyring *keyring, const CmsContentKey *key, bool decrypts)
{
    for (size_t i = 0; i < keyring->recipients->len; i++) {
        KeyringRecipient *recipient = recipient_at(keyring, i);

        if (recipient->key == NULL)
            continue;

        bool same = cms_content_key_equal(recipient->key, key);

        if (same != decrypts)
            record_failure(keyring, recipient, "decryption failed");
        if (same && decrypts)
            recipient->depth++;
        if (same && recipient->key != key)
            recipient_clear(recipient);
    }
}

static bool try_key(Keyring *keyring, const CmsEnvelope *envelope, const CmsContentKey *key,
                    bool *decrypts, GError **error)
{
    g_auto(CmsContent) inner = {0};
    g_autoptr(GError) cause = NULL;

    /*
     * CBC padding oracle, Bleichenbacher: bad padding, a wrong key and a plaintext that seems
     * random all give the same result.
     */
    *decrypts = cms_envelope_open(envelope, key, &inner, &cause)
        && (cms_envelope_cipher(envelope)->authenticated || mime_is_plausible(&inner));
    if (cause != NULL && error_is_ours(cause))
        return error_pass(error, &cause);
    advance_key_holders(keyring, key, *decrypts);
    if (!*decrypts)
        return true;
    if (keyring->weakness == NULL)
        keyring->weakness = g_strdup(cms_content_key_weakness(key));
    g_array_append_vals(keyring->decrypted, &(CmsContent){inner.type, g_bytes_ref(inner.bytes)}, 1);
    return true;
}

static bool decrypt_next(Keyring *keyring, const CmsEnvelope *envelope, GError **error)
{
    bool decrypts = false;
    size_t tried = 0;

    for (size_t i = 0; i < keyring->recipients->len; i++)
        if (!recover_content_key(keyring, recipient_at(keyring, i), envelope, error))
            return false;
    for (size_t i = 0; i < keyring->recipients->len && !decrypts && tried < CONTENT_KEYS_TRIED_MAX;
         i++) {
        const CmsContentKey *key = recipient_at(keyring, i)->key;

        tried += key != NULL;
        if (key != NULL && !try_key(keyring, envelope, key, &decrypts, error))
            return false;
    }
    keyring->next_failed = !decrypts;
    return true;
}

static bool decrypt_envelope(void *context, size_t depth, const CmsEnvelope *envelope,
                             CmsContent *inner, GError **error)
{
    Keyring *keyring = context;

    if (depth >= keyring->max_depth)
        return cipher_fail(error);
    if (depth == keyring->decrypted->len && !keyring->next_failed
        && !decrypt_next(keyring, envelope, error))
        return false;
    if (depth >= keyring->decrypted->len)
        return cipher_fail(error);
    *inner = g_array_index(keyring->decrypted, CmsContent, depth);
    g_bytes_ref(inner->bytes);
    return true;
}

Decrypter keyring_decrypter(Keyring *keyring, size_t depth)
{
    keyring->max_depth = depth;
    return (Decrypter){decrypt_envelope, keyring};
}

size_t keyring_depth(const Keyring *keyring, size_t recipient_index)
{
    return recipient_at(keyring, recipient_index)->depth;
}

const char *keyring_weakness(const Keyring *keyring)
{
    return keyring->weakness;
}

const char *keyring_failure(const Keyring *keyring)
{
    return keyring->failure;
}
