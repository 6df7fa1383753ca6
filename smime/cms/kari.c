/*
 * KeyAgreeRecipientInfo, RFC 5652 section 6.2.2, with the conventions of RFC 5753 for the NIST
 * curves, RFC 8418 for X25519, and RFC 3370 section 4.1 for Diffie-Hellman.
 */
#include "smime/base/secret.h"
#include "smime/cms/recipient.h"
#include "smime/crypto/agreement.h"

#define VERSION        3
#define STATIC_UKM_LEN 32

/* OriginatorIdentifierOrKey. */
typedef struct {
    bool is_key;
    AlgorithmId algorithm;
    Slice bits;
    CertId id;
} KariOriginator;

static bool read_originator(Slice encoded, KariOriginator *originator, GError **error)
{
    BerReader in = ber_reader(encoded);
    BerReader fields;

    originator->is_key = ber_peek(&in, BER_CONSTRUCTED(1));
    if (!originator->is_key)
        return cert_id_read(&in, &originator->id, error) && ber_leave(&in, error);
    return ber_enter(&in, BER_CONSTRUCTED(1), &fields, error)
        && algorithm_read(&fields, BER_SEQUENCE, &originator->algorithm, error)
        && ber_read_bits(&fields, BER_BIT_STRING, &originator->bits, error)
        && ber_leave(&fields, error) && ber_leave(&in, error);
}

/* RecipientEncryptedKey. */
static bool read_key(BerReader *keys, RecipientInfo *recipient, GError **error)
{
    BerReader fields;

    g_clear_pointer(&recipient->encrypted_key, g_bytes_unref);
    return ber_enter(keys, BER_SEQUENCE, &fields, error)
        && (ber_peek(&fields, BER_SEQUENCE)
                ? cert_id_read_issuer_serial(&fields, BER_SEQUENCE, &recipient->id, error)
                : cert_id_read_recipient_key(&fields, BER_CONSTRUCTED(0), &recipient->id, error))
        && ber_read_string(&fields, BER_OCTET_STRING, &recipient->encrypted_key, error)
        && ber_leave(&fields, error);
}

static bool read_kari(BerReader *fields, RecipientInfo *recipient, GArray *list, GError **error)
{
    BerReader ukm, keys;

    if (!ber_read_value(fields, BER_CONSTRUCTED(0), &recipient->source, error)
        || !ber_enter_optional(fields, BER_CONSTRUCTED(1), &ukm, error)
        || (!ber_at_end(&ukm) && !ber_read_string(&ukm, BER_OCTET_STRING, &recipient->ukm, error))
        || !ber_leave(&ukm, error)
        || !algorithm_read(fields, BER_SEQUENCE, &recipient->algorithm, error)
        || !ber_enter(fields, BER_SEQUENCE, &keys, error))
        return false;
    if (recipient->source.len > CMS_ORIGINATOR_SIZE_MAX)
        return fail(error, ERROR_LIMIT, "an originator takes more than %zu bytes",
                    CMS_ORIGINATOR_SIZE_MAX);
    do {
        if (!read_key(&keys, recipient, error) || !recipients_add(list, recipient, error))
            return false;
    } while (!ber_at_end(&keys));
    return true;
}

static void outline(const RecipientInfo *recipient, Outline *group)
{
    AgreementAlg alg;
    KariOriginator originator;
    bool known = agreement_read_algorithm(&recipient->algorithm, &alg, NULL);

    cert_id_outline(&recipient->id, group);
    outline_add_text(group, "algorithm", known ? alg.scheme->name : recipient->algorithm.oid.text);
    outline_add_text(group, "key_wrap", known ? alg.wrap.alg->name : NULL);
    if (recipient->ukm != NULL)
        outline_add_number(group, "ukm_size", (int64_t)g_bytes_get_size(recipient->ukm));
    if (read_originator(recipient->source, &originator, NULL) && !originator.is_key)
        cert_id_outline(&originator.id, outline_add_group(group, "originator"));
}

static CredentialMatch match(const RecipientInfo *recipient, const RecipientCredential *credential)
{
    const Identity *identity = credential->identity;

    if (identity == NULL)
        return MATCH_NONE;

    KeyType type = public_key_type(private_key_public(identity->key));

    return type == KEY_EC || type == KEY_X25519 || type == KEY_DH
        ? recipient_match_identity(recipient, identity, MATCH_BY_UNWRAP)
        : MATCH_NONE;
}

static bool is_same_kind(const PublicKey *a, const PublicKey *b)
{
    return strcmp(public_key_name(a), public_key_name(b)) == 0;
}

static PublicKey *find_static_key(const GPtrArray *certs, const CertId *id,
                                  const PublicKey *local_key)
{
    g_autoptr(GPtrArray) named = cert_id_select(id, certs);

    for (size_t i = 0; i < named->len; i++) {
        const PublicKey *key = cert_public_key(named->pdata[i], NULL);

        if (key != NULL && is_same_kind(key, local_key))
            return public_key_ref(key);
    }
    return NULL;
}

static PublicKey *static_key(const CertId *id, const PublicKey *local_key,
                             const KeyRecovery *recovery, GError **error)
{
    PublicKey *key = find_static_key(recovery->keys->certs, id, local_key);

    if (key == NULL)
        key = find_static_key(recovery->certs, id, local_key);
    if (key != NULL)
        return key;

    g_autofree char *name = cert_id_describe(id);

    return fail_null(error, ERROR_NO_KEY, "the originator's %s certificate is not available: %s",
                     public_key_name(local_key), name);
}

/*
 * Without parameters, the key is on the recipient's curve or in its group. Against the
 * invalid-curve attack, public_key_new() validates the point, and a key on another curve is
 * refused.
 */
static PublicKey *ephemeral_key(const KariOriginator *originator, const PublicKey *local_key,
                                GError **error)
{
    const AlgorithmId *group = algorithm_is_plain(&originator->algorithm)
        ? public_key_algorithm(local_key)
        : &originator->algorithm;
    g_autoptr(PublicKey) key =
        public_key_new(originator->algorithm.oid.text, group->parameters, originator->bits, error);

    if (key != NULL && !is_same_kind(key, local_key))
        return fail_null(error, ERROR_MALFORMED,
                         "the originator's key is %s, but the recipient's is %s",
                         public_key_name(key), public_key_name(local_key));
    return g_steal_pointer(&key);
}

static GBytes *recover(const RecipientInfo *recipient, const RecipientCredential *credential,
                       KeyRecovery *recovery, GError **error)
{
    const PrivateKey *key = credential->identity->key;
    const PublicKey *local_key = private_key_public(key);
    KariOriginator originator;
    AgreementAlg alg;

    if (!agreement_read_algorithm(&recipient->algorithm, &alg, error)
        || !key_recovery_check_key(recovery, key, error)
        || !key_recovery_check_algorithm(recovery, alg.wrap.alg->name, alg.wrap.alg->grade, error))
        return NULL;

    g_autoptr(GBytes) source = ber_to_der(recipient->source, error); /* joins a key in segments */

    if (source == NULL || !read_originator(slice_of_bytes(source), &originator, error))
        return NULL;

    g_autoptr(PublicKey) peer = originator.is_key
        ? ephemeral_key(&originator, local_key, error)
        : static_key(&originator.id, local_key, recovery, error);
    g_autoptr(GBytes) kek =
        peer != NULL ? agreement_derive(&alg, key, peer, recipient->ukm, error) : NULL;

    if (kek == NULL)
        return NULL;
    return recipient_key_or_fail(
        keywrap_unwrap(&alg.wrap, slice_of_bytes(kek), slice_of_bytes(recipient->encrypted_key)),
        error);
}

/* Writes the originator, and gives its private key. */
static PrivateKey *write_ephemeral(DerWriter *out, const PublicKey *peer, GError **error)
{
    PrivateKey *key = private_key_generate(public_key_name(peer), error);

    if (key == NULL)
        return NULL;
    der_begin(out, BER_CONSTRUCTED(1));
    algorithm_write(out, public_key_algorithm(private_key_public(key))->oid.text, SLICE_NONE);
    der_add_bits(out, BER_BIT_STRING, public_key_bits(private_key_public(key)));
    der_end(out);
    return key;
}

/*
 * Writes a static originator, and gives its private key. RFC 8418 section 2 allows only ephemeral
 * keys for X25519.
 */
static PrivateKey *write_static(DerWriter *out, const CmsRecipient *options, const PublicKey *peer,
                                GError **error)
{
    const Identity *originator = options->originator;

    if (originator->cert == NULL || public_key_type(peer) != KEY_EC
        || !is_same_kind(peer, private_key_public(originator->key)))
        return fail_null(error, ERROR_USAGE,
                         "the originator needs a certificate on the recipient's NIST curve");
    return cert_id_write(out, originator->cert, options->by_key_id, error)
        ? private_key_ref(originator->key)
        : NULL;
}

/* Between two static keys, only the ukm makes each message's key a new one. */
static GBytes *write_ukm(DerWriter *out, const CmsRecipient *options)
{
    if (options->ukm.len == 0 && options->originator == NULL)
        return NULL;

    GBytes *ukm = options->ukm.len > 0 ? slice_copy(options->ukm) : secret_random(STATIC_UKM_LEN);

    der_begin(out, BER_CONSTRUCTED(1));
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(ukm));
    der_end(out);
    return ukm;
}

static void write_keys(DerWriter *out, const CmsRecipient *options, Slice kek, Slice key)
{
    g_autoptr(GBytes) wrapped = keywrap_wrap(kek, key);

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SEQUENCE);
    if (options->by_key_id) {
        der_begin(out, BER_CONSTRUCTED(0));
        der_add_value(out, BER_OCTET_STRING, cert_key_id(options->cert));
        der_end(out);
    } else {
        cert_id_write_issuer_serial(out, BER_SEQUENCE, options->cert);
    }
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(wrapped));
    der_end(out);
    der_end(out);
}

static bool write_kari(DerWriter *out, const CmsRecipient *options, Slice key, GError **error)
{
    const PublicKey *peer = cert_public_key(options->cert, NULL);
    AgreementAlg alg;

    if (!agreement_choose(peer, options->digest, options->x963, recipient_kek_len(key), &alg, error)
        || (options->by_key_id && !cert_id_require_key_id(options->cert, error)))
        return false;
    der_add_int(out, BER_INTEGER, VERSION);
    der_begin(out, BER_CONSTRUCTED(0));

    g_autoptr(PrivateKey) local_key = options->originator != NULL
        ? write_static(out, options, peer, error)
        : write_ephemeral(out, peer, error);

    der_end(out);

    g_autoptr(GBytes) ukm = write_ukm(out, options);
    g_autoptr(GBytes) kek =
        local_key != NULL ? agreement_derive(&alg, local_key, peer, ukm, error) : NULL;

    if (kek == NULL)
        return false;
    agreement_write_algorithm(out, &alg);
    write_keys(out, options, slice_of_bytes(kek), key);
    return true;
}

const RecipientKind kari_kind = {
    .name = "kari",
    .tag = BER_CONSTRUCTED(1),
    .versions = 1 << VERSION,
    .read = read_kari,
    .outline = outline,
    .match = match,
    .recover = recover,
    .write = write_kari,
};
