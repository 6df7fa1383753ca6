/*
 * A backup is the line "Sealwax backup 1" and three DER elements:
 *
 *   keys     AuthEnvelopedData (RFC 5083) for the passphrase (RFC 3211), around two random keys
 *   check    an OCTET STRING, the SHA-256 of `keys`, which tells damage from a wrong passphrase
 *   records  AuthEnvelopedData for the first key, around a dump whose secrets the second encrypts
 *
 * Only the dump is large enough to pass through spool files, so the keys stay in memory.
 */
#include "store/backup.h"

#include "smime/base/secret.h"
#include "smime/cms/encrypt.h"
#include "smime/cms/envelope.h"
#include "smime/content/limits.h"
#include "store/dump.h"
#include "store/vault_keys.h"

#define LABEL      "Sealwax backup "
#define FIRST_LINE LABEL "1\n"
#define KEYS_LEN   ((size_t)2 * VAULT_KEY_LEN)

static CmsSecret *passphrase_secret(Slice passphrase)
{
    return cms_secret_new(SECRET_PASSWORD, passphrase, SLICE_NONE);
}

static CmsSecret *records_secret(GBytes *keys)
{
    return cms_secret_new(SECRET_KEY, slice_head(slice_of_bytes(keys), VAULT_KEY_LEN),
                          SLICE_LITERAL("records"));
}

static GBytes *dump_key(GBytes *keys)
{
    return secret_copy(slice_skip(slice_of_bytes(keys), VAULT_KEY_LEN));
}

static Body *encrypt(GBytes *content, const CmsSecret *secret, GError **error)
{
    CmsRecipient recipient = {.secret = secret, .iterations = CMS_PBKDF2_ITERATIONS_MAX};
    CmsEncryptOptions options = {&recipient, 1, .cipher = cipher_by_name("aes-256-gcm")};
    g_autoptr(Body) body = body_of_bytes(content);
    g_autoptr(Body) structure = cms_encrypt(OID_DATA, body, &options, error);

    return structure != NULL ? cms_content_info(OID_AUTH_ENVELOPED_DATA, structure) : NULL;
}

static Body *assemble(GBytes *keys_der, const Body *records)
{
    g_autoptr(DerWriter) out = der_new();
    DigestValue check = digest_of_slice(&digest_sha256, slice_of_bytes(keys_der));

    der_add_raw(out, SLICE_LITERAL(FIRST_LINE));
    der_add_raw(out, slice_of_bytes(keys_der));
    der_add_value(out, BER_OCTET_STRING, digest_slice(&check));
    der_add_body(out, records);
    return der_finish_body(out);
}

Body *backup_write(Store *store, Slice passphrase, GError **error)
{
    g_autoptr(GBytes) keys = secret_random(KEYS_LEN);
    g_autoptr(GBytes) key = dump_key(keys);
    g_autoptr(CmsSecret) for_keys = passphrase_secret(passphrase);
    g_autoptr(CmsSecret) for_records = records_secret(keys);
    g_autoptr(GBytes) dump = dump_write(store, key, error);
    g_autoptr(Body) records = dump != NULL ? encrypt(dump, for_records, error) : NULL;
    g_autoptr(Body) encrypted_keys = records != NULL ? encrypt(keys, for_keys, error) : NULL;
    g_autoptr(GBytes) keys_der =
        encrypted_keys != NULL ? body_flatten(encrypted_keys, error) : NULL;

    return keys_der != NULL ? assemble(keys_der, records) : NULL;
}

void backup_clear(Backup *backup)
{
    g_bytes_unref(backup->dump);
    g_bytes_unref(backup->key);
}

static CmsEnvelope *read_envelope(GBytes *file, Slice part, GError **error)
{
    g_autoptr(GBytes) encoded = slice_share(part, file);
    g_auto(CmsContent) content = {0};

    if (!cms_content_read(encoded, &content, error))
        return NULL;
    if (!oid_is(&content.type, OID_AUTH_ENVELOPED_DATA))
        return fail_null(error, ERROR_MALFORMED, "a part is not authenticated");
    return cms_envelope_read(&content, error);
}

static GBytes *decrypt(GBytes *file, Slice part, const CmsSecret *secret, GError **error)
{
    g_autoptr(GPtrArray) secrets = cms_secret_list_new();
    g_autoptr(CmsEnvelope) envelope = read_envelope(file, part, error);
    g_auto(CmsContent) inner = {0};

    if (envelope == NULL)
        return NULL;
    g_ptr_array_add(secrets, cms_secret_ref(secret));

    g_autoptr(CmsContentKey) key =
        cms_envelope_unlock(envelope, &(CmsKeys){.secrets = secrets}, error);

    return key != NULL && cms_envelope_open(envelope, key, &inner, error) ? g_bytes_ref(inner.bytes)
                                                                          : NULL;
}

static bool split_parts(Slice parts, Slice *keys, Slice *records, GError **error)
{
    BerReader in = ber_reader(parts);
    Slice check;

    if (!ber_read_element(&in, BER_SEQUENCE, keys, error)
        || !ber_read_value(&in, BER_OCTET_STRING, &check, error)
        || !ber_read_element(&in, BER_SEQUENCE, records, error) || !ber_leave(&in, error))
        return false;

    DigestValue expected = digest_of_slice(&digest_sha256, *keys);

    return slice_equal(check, digest_slice(&expected))
        || fail(error, ERROR_MALFORMED, "its keys do not match their checksum");
}

static bool fail_damaged(GError **cause, GError **error)
{
    return error_is_ours(*cause)
        ? error_pass(error, cause)
        : fail(error, ERROR_MALFORMED, "the backup is damaged or cut short: %s", (*cause)->message);
}

static GBytes *decrypt_keys(GBytes *file, Slice part, Slice passphrase, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(CmsSecret) secret = passphrase_secret(passphrase);
    g_autoptr(GBytes) plain = decrypt(file, part, secret, &cause);
    Slice keys = slice_of_bytes(plain);

    if (error_is(cause, ERROR_NO_KEY) || error_is(cause, ERROR_DECRYPT))
        return fail_null(error, ERROR_PASSWORD, "the passphrase is wrong");
    if (keys.len != KEYS_LEN) {
        if (cause == NULL)
            error_set(&cause, ERROR_MALFORMED, "its keys have the wrong size");
        fail_damaged(&cause, error);
        return NULL;
    }

    GBytes *copy = secret_copy(keys);

    secret_wipe((void *)keys.data, keys.len);
    return copy;
}

bool backup_read(GBytes *file, Slice passphrase, Backup *backup, GError **error)
{
    g_autoptr(GError) cause = NULL;
    Slice content = slice_of_bytes(file);
    Slice keys_der;
    Slice records;

    if (!slice_starts_with(content, SLICE_LITERAL(LABEL)))
        return fail(error, ERROR_MALFORMED, "this is not a Sealwax backup");
    if (!slice_starts_with(content, SLICE_LITERAL(FIRST_LINE)))
        return fail(error, ERROR_UNSUPPORTED,
                    "the backup is from a newer Sealwax, or its first line is damaged");
    if (!split_parts(slice_skip(content, strlen(FIRST_LINE)), &keys_der, &records, &cause))
        return fail_damaged(&cause, error);

    g_autoptr(GBytes) keys = decrypt_keys(file, keys_der, passphrase, error);

    if (keys == NULL)
        return false;

    g_autoptr(CmsSecret) secret = records_secret(keys);

    backup->key = dump_key(keys);
    backup->dump = decrypt(file, records, secret, &cause);
    return backup->dump != NULL || fail_damaged(&cause, error);
}
