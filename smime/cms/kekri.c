/* KEKRecipientInfo, RFC 5652 section 6.2.3. */
#include "smime/cms/recipient.h"
#include "smime/crypto/keywrap.h"

#define VERSION 4

/* KEKIdentifier has the fields of a RecipientKeyIdentifier. */
static bool read_kekri(BerReader *fields, RecipientInfo *recipient, GArray *list, GError **error)
{
    return cert_id_read_recipient_key(fields, BER_SEQUENCE, &recipient->id, error)
        && algorithm_read(fields, BER_SEQUENCE, &recipient->algorithm, error)
        && ber_read_string(fields, BER_OCTET_STRING, &recipient->encrypted_key, error)
        && recipients_add(list, recipient, error);
}

static void outline(const RecipientInfo *recipient, Outline *group)
{
    const KeyWrapAlg *alg = keywrap_by_oid(&recipient->algorithm.oid);

    cert_id_outline(&recipient->id, group);
    outline_add_text(group, "algorithm", alg != NULL ? alg->name : recipient->algorithm.oid.text);
}

static CredentialMatch match(const RecipientInfo *recipient, const RecipientCredential *credential)
{
    const CmsSecret *secret = credential->secret;
    Slice id = SLICE(recipient->id.key_id, recipient->id.key_id_len);

    if (secret == NULL || secret->kind != SECRET_KEY)
        return MATCH_NONE;
    if (secret->id == NULL)
        return MATCH_BY_UNWRAP;
    return slice_equal(slice_of_bytes(secret->id), id) ? MATCH_BY_ID : MATCH_NONE;
}

static GBytes *recover(const RecipientInfo *recipient, const RecipientCredential *credential,
                       KeyRecovery *recovery, GError **error)
{
    KeyWrap wrap;

    if (!keywrap_read(&recipient->algorithm, &wrap, error)
        || !key_recovery_check_algorithm(recovery, wrap.alg->name, wrap.alg->grade, error))
        return NULL;
    return recipient_key_or_fail(keywrap_unwrap(&wrap, slice_of_bytes(credential->secret->value),
                                                slice_of_bytes(recipient->encrypted_key)),
                                 error);
}

static bool write_kekri(DerWriter *out, const CmsRecipient *options, Slice key, GError **error)
{
    Slice kek = slice_of_bytes(options->secret->value);
    Slice id = slice_of_bytes(options->secret->id);
    const KeyWrapAlg *alg = keywrap_aes(kek.len);

    if (alg == NULL)
        return fail(error, ERROR_USAGE, "a shared key must have 16, 24 or 32 bytes, not %zu",
                    kek.len);
    if (id.len == 0 || id.len > CMS_KEY_ID_MAX)
        return fail(error, ERROR_USAGE, "a shared key needs an identifier of 1 to %d bytes",
                    CMS_KEY_ID_MAX);

    g_autoptr(GBytes) wrapped = keywrap_wrap(kek, key);

    der_add_int(out, BER_INTEGER, VERSION);
    der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_OCTET_STRING, id);
    der_end(out);
    algorithm_write(out, alg->oid, SLICE_NONE);
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(wrapped));
    return true;
}

const RecipientKind kekri_kind = {
    .name = "kekri",
    .tag = BER_CONSTRUCTED(2),
    .versions = 1 << VERSION,
    .read = read_kekri,
    .outline = outline,
    .match = match,
    .recover = recover,
    .write = write_kekri,
};
