/* KeyTransRecipientInfo, RFC 5652 section 6.2.1. */
#include "smime/cms/recipient.h"
#include "smime/crypto/transport.h"

static bool read_ktri(BerReader *fields, RecipientInfo *recipient, GArray *list, GError **error)
{
    return cert_id_read(fields, &recipient->id, error)
        && algorithm_read(fields, BER_SEQUENCE, &recipient->algorithm, error)
        && ber_read_string(fields, BER_OCTET_STRING, &recipient->encrypted_key, error)
        && recipients_add(list, recipient, error);
}

static void outline(const RecipientInfo *recipient, Outline *group)
{
    g_auto(TransportAlg) alg = {0};

    cert_id_outline(&recipient->id, group);
    if (!transport_read_algorithm(&recipient->algorithm, &alg, NULL)) {
        outline_add_text(group, "algorithm", recipient->algorithm.oid.text);
        return;
    }
    outline_add_text(group, "algorithm", alg.hash != NULL ? "rsa-oaep" : "rsa-pkcs1");
    if (alg.hash == NULL)
        return;
    outline_add_text(group, "digest", alg.hash->name);
    outline_add_text(group, "mask", alg.mask->name);
    if (alg.label != NULL)
        outline_add_hex(group, "label", slice_of_bytes(alg.label));
}

static CredentialMatch match(const RecipientInfo *recipient, const RecipientCredential *credential)
{
    const Identity *identity = credential->identity;

    if (identity == NULL)
        return MATCH_NONE;

    CredentialMatch found = recipient_match_identity(recipient, identity, MATCH_BY_CONTENT);

    return found != MATCH_BY_CONTENT
            || transport_fits(private_key_public(identity->key),
                              slice_of_bytes(recipient->encrypted_key))
        ? found
        : MATCH_NONE;
}

static GBytes *recover(const RecipientInfo *recipient, const RecipientCredential *credential,
                       KeyRecovery *recovery, GError **error)
{
    const PrivateKey *key = credential->identity->key;
    g_auto(TransportAlg) alg = {0};

    if (!transport_read_algorithm(&recipient->algorithm, &alg, error)
        || !key_recovery_check_key(recovery, key, error))
        return NULL;

    /*
     * On bad padding this gives a substitute key, against the Bleichenbacher, Marvin and Manger
     * attacks.
     */
    return transport_decrypt(&alg, key, slice_of_bytes(recipient->encrypted_key),
                             recovery->key_length, error);
}

static bool write_ktri(DerWriter *out, const CmsRecipient *options, Slice key, GError **error)
{
    const PublicKey *public_key = cert_public_key(options->cert, NULL);
    g_auto(TransportAlg) alg = {0};

    if (options->oaep || transport_needs_oaep(public_key)) {
        alg.hash = options->digest != NULL ? options->digest : &digest_sha256;
        alg.mask = options->oaep_mask != NULL ? options->oaep_mask : alg.hash;
        alg.label = slice_copy(options->oaep_label);
    }

    g_autoptr(GBytes) encrypted = transport_encrypt(&alg, public_key, key, error);

    der_add_int(out, BER_INTEGER, options->by_key_id ? 2 : 0);
    if (encrypted == NULL || !cert_id_write(out, options->cert, options->by_key_id, error))
        return false;
    transport_write_algorithm(out, &alg);
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(encrypted));
    return true;
}

const RecipientKind ktri_kind = {
    .name = "ktri",
    .tag = BER_SEQUENCE,
    .versions = 1 << 0 | 1 << 2,
    .read = read_ktri,
    .outline = outline,
    .match = match,
    .recover = recover,
    .write = write_ktri,
};
