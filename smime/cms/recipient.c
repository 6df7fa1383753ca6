/* The table of kinds of RecipientInfo, and sets of them. RFC 5652 sections 6.1 and 6.2. */
#include "smime/cms/recipient.h"

#define AES_KEY_MAX ((size_t)32)

static const RecipientKind *const kinds[] = {&ktri_kind, &kari_kind, &kekri_kind, &pwri_kind};

static CredentialMatch match_nothing(G_GNUC_UNUSED const RecipientInfo *recipient,
                                     G_GNUC_UNUSED const RecipientCredential *credential)
{
    return MATCH_NONE;
}

static const RecipientKind ori_kind = {"ori", BER_CONSTRUCTED(4), .match = match_nothing};
static const RecipientKind unknown_kind = {"unknown", .match = match_nothing};

static void recipient_clear(RecipientInfo *recipient)
{
    g_clear_pointer(&recipient->encrypted_key, g_bytes_unref);
    g_clear_pointer(&recipient->ukm, g_bytes_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(RecipientInfo, recipient_clear)

static bool check_count(size_t count, GError **error)
{
    return count <= CMS_RECIPIENTS_MAX
        || fail(error, ERROR_LIMIT, "there are more than %d recipients", CMS_RECIPIENTS_MAX);
}

bool recipients_add(GArray *list, const RecipientInfo *recipient, GError **error)
{
    if (!check_count(list->len + 1, error))
        return false;
    g_array_append_vals(list, recipient, 1);
    if (recipient->encrypted_key != NULL)
        g_bytes_ref(recipient->encrypted_key);
    if (recipient->ukm != NULL)
        g_bytes_ref(recipient->ukm);
    return true;
}

/* For a kind and version that we know, leaves `fields` after the version. */
static const RecipientKind *enter_kind(BerReader element, BerReader *fields)
{
    BerTag tag = ber_next_tag(&element);
    int64_t version;

    if (tag == ori_kind.tag)
        return &ori_kind;
    if (!ber_enter(&element, tag, fields, NULL)
        || !ber_read_int(fields, BER_INTEGER, &version, NULL) || version < 0 || version > 4)
        return &unknown_kind;
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++)
        if (kinds[i]->tag == tag && (kinds[i]->versions >> version & 1) != 0)
            return kinds[i];
    return &unknown_kind;
}

static bool read_one(BerReader *set, GArray *list, GError **error)
{
    BerReader fields;
    g_auto(RecipientInfo) recipient = {.kind = enter_kind(*set, &fields)};
    Slice element;

    if (!ber_read_element(set, BER_ANY, &element, error))
        return false;
    if (recipient.kind->read == NULL)
        return recipients_add(list, &recipient, error);
    if (element.len > CMS_ELEMENT_SIZE_MAX)
        return fail(error, ERROR_LIMIT, "a RecipientInfo takes more than %zu bytes",
                    CMS_ELEMENT_SIZE_MAX);
    return recipient.kind->read(&fields, &recipient, list, error) && ber_leave(&fields, error);
}

GArray *recipients_read(BerReader *in, GError **error)
{
    g_autoptr(GArray) list = g_array_new(false, false, sizeof(RecipientInfo));
    BerReader set;

    g_array_set_clear_func(list, (GDestroyNotify)recipient_clear);
    if (!ber_enter(in, BER_SET, &set, error))
        return NULL;
    if (ber_at_end(&set))
        return fail_null(error, ERROR_MALFORMED, "the message names no recipient");
    while (!ber_at_end(&set))
        if (!read_one(&set, list, error))
            return NULL;
    return g_steal_pointer(&list);
}

void recipients_outline(const GArray *list, Outline *group)
{
    Outline *entries = outline_add_list(group, "recipients");

    for (size_t i = 0; i < list->len; i++) {
        const RecipientInfo *recipient = &g_array_index(list, RecipientInfo, i);
        Outline *entry = outline_add_group(entries, NULL);

        outline_add_text(entry, "kind", recipient->kind->name);
        if (recipient->kind->outline != NULL)
            recipient->kind->outline(recipient, entry);
    }
}

CredentialMatch recipient_match_identity(const RecipientInfo *recipient, const Identity *identity,
                                         CredentialMatch unnamed)
{
    const CertId *id = &recipient->id;

    if (identity->cert != NULL)
        return cert_id_matches(id, identity->cert) ? MATCH_BY_ID : MATCH_NONE;

    DigestValue key_id_hash = public_key_id(private_key_public(identity->key));

    return slice_equal(SLICE(id->key_id, id->key_id_len), digest_slice(&key_id_hash)) ? MATCH_BY_ID
                                                                                      : unnamed;
}

GBytes *recipient_key_or_fail(GBytes *key, GError **error)
{
    if (key == NULL)
        cipher_fail(error);
    return key;
}

size_t recipient_kek_len(Slice key)
{
    return MIN(key.len, AES_KEY_MAX);
}

const RecipientKind *recipient_kind_for(const CmsRecipient *recipient, GError **error)
{
    if (recipient->secret != NULL)
        return recipient->secret->kind == SECRET_KEY ? &kekri_kind : &pwri_kind;
    if (recipient->cert == NULL)
        return fail_null(error, ERROR_USAGE, "a recipient needs a certificate or a secret");

    const PublicKey *key = cert_public_key(recipient->cert, error);

    if (key == NULL)
        return NULL;
    return public_key_type(key) == KEY_RSA ? &ktri_kind : &kari_kind;
}

static void write_originator_info(DerWriter *out, const CmsEncryptOptions *options)
{
    g_autoptr(GPtrArray) certs = cert_list_new();

    for (size_t i = 0; i < options->recipient_count; i++) {
        const CmsRecipient *recipient = &options->recipients[i];

        if (recipient->originator != NULL && recipient->originator->cert != NULL
            && recipient_kind_for(recipient, NULL) == &kari_kind)
            cert_list_add(certs, recipient->originator->cert);
    }
    if (certs->len == 0)
        return;
    der_begin(out, BER_CONSTRUCTED(0));
    der_begin(out, BER_CONSTRUCTED(0));
    for (size_t i = 0; i < certs->len; i++)
        der_add_raw(out, cert_der(certs->pdata[i]));
    der_end_sorted(out);
    der_end(out);
}

static bool write_one(DerWriter *out, const CmsRecipient *recipient, Slice key, GError **error)
{
    const RecipientKind *kind = recipient_kind_for(recipient, error);

    if (kind == NULL)
        return false;
    if ((recipient->digest != NULL && recipient->digest->weak)
        || (recipient->oaep_mask != NULL && recipient->oaep_mask->weak))
        return fail(error, ERROR_USAGE, "sha-1 and md5 are too weak to encrypt with");
    der_begin(out, kind->tag);
    if (!kind->write(out, recipient, key, error))
        return false;
    der_end(out);
    return true;
}

bool recipients_write(DerWriter *out, const CmsEncryptOptions *options, Slice key, GError **error)
{
    if (options->recipient_count == 0)
        return fail(error, ERROR_USAGE, "the message needs a recipient");
    if (!check_count(options->recipient_count, error))
        return false;
    write_originator_info(out, options);
    der_begin(out, BER_SET);
    for (size_t i = 0; i < options->recipient_count; i++) {
        const CmsRecipient *recipient = &options->recipients[i];

        if (write_one(out, recipient, key, error))
            continue;
        if (recipient->cert != NULL)
            g_prefix_error(error, "%s: ", cert_subject_label(recipient->cert));
        return false;
    }
    der_end_sorted(out);
    return true;
}
