/* Describing SignedData (RFC 5652 section 5) without verifying it. */
#include "smime/cms/signed_private.h"

#include "smime/crypto/cipher.h"
#include "smime/packages/firmware.h"
#include "smime/packages/receipt.h"
#include "smime/x509/name.h"

static void outline_cert(const Cert *cert, Outline *group)
{
    g_autofree char *subject = name_to_string(cert_subject(cert));
    g_autofree char *issuer = name_to_string(cert_issuer(cert));
    const PublicKey *key = cert_public_key(cert, NULL);
    const GPtrArray *addresses = cert_addresses(cert);

    outline_add_text(group, "subject", subject);
    outline_add_text(group, "issuer", issuer);
    outline_add_hex(group, "serial", cert_serial(cert));
    outline_add_text(group, "key", key != NULL ? public_key_name(key) : NULL);
    outline_add_text(group, "not_after", timestamp_iso(cert_not_after(cert)).text);

    Outline *list = outline_add_list(group, "addresses");

    for (size_t i = 0; i < addresses->len; i++)
        outline_add_text(list, NULL, address_text(addresses->pdata[i]));
}

static void outline_signed_attributes(const Attributes *attributes, Outline *group)
{
    g_autoptr(GPtrArray) ciphers = attributes_get_ciphers(attributes);
    Timestamp time;
    CertId preferred;

    if (attributes_get_time(attributes, &time, NULL) && time != 0)
        outline_add_text(group, "signing_time", timestamp_iso(time).text);
    attributes_outline(attributes, "signed_attributes", group);
    receipt_request_outline(attributes, group);
    firmware_info_outline(attributes, group);

    Outline *list = outline_add_list(group, "ciphers");

    for (size_t i = 0; ciphers != NULL && i < ciphers->len; i++)
        outline_add_text(list, NULL, ((const CipherAlg *)ciphers->pdata[i])->name);
    if (attributes_get_key_preference(attributes, &preferred))
        cert_id_outline(&preferred, outline_add_group(group, "encrypt_to"));
}

static void outline_id(const CmsSigned *data, const CertId *id, Outline *group)
{
    const Cert *cert = cert_id_find(id, data->certs);

    outline_add_text(group, "name", cert != NULL ? cert_subject_label(cert) : NULL);
    cert_id_outline(id, group);
}

/* `signers_left` counts down the signers that may still be shown. */
static void outline_signers(const CmsSigned *data, const GArray *elements, unsigned depth,
                            size_t *signers_left, Outline *list)
{
    for (size_t i = 0; i < elements->len && *signers_left != 0; i++) {
        g_autoptr(GArray) counter = g_array_new(false, false, sizeof(Slice));
        g_autoptr(GError) cause = NULL;
        g_auto(SignerInfo) info = {0};
        Outline *group = outline_add_group(list, NULL);
        bool readable =
            signer_info_read(g_array_index(elements, Slice, i), depth > 0, &info, &cause)
            && signer_info_countersignatures(&info, counter, &cause);

        --*signers_left;
        if (info.has_id)
            outline_id(data, &info.id, group);
        outline_add_number(group, "version", info.version);
        outline_add_text(group, "digest", info.digest != NULL ? info.digest->name : NULL);
        if (!readable) {
            outline_add_text(group, "unreadable", cause->message);
            continue;
        }
        outline_add_text(group, "signature", signature_scheme_name(info.algorithm.scheme));
        outline_signed_attributes(&info.signed_attributes, group);
        attributes_outline(&info.unsigned_attributes, "unsigned_attributes", group);
        outline_signers(data, counter, depth + 1, signers_left,
                        outline_add_list(group, "countersigners"));
    }
}

void cms_signed_outline(const CmsSigned *data, Outline *group)
{
    size_t signers_left = CMS_SIGNERS_MAX;

    outline_add_number(group, "version", data->version);
    outline_signers(data, data->signers, 0, &signers_left, outline_add_list(group, "signers"));

    Outline *certs = outline_add_list(group, "certificates");
    Outline *attribute_certs = outline_add_list(group, "attribute_certificates");

    for (size_t i = 0; i < data->certs->len; i++)
        outline_cert(data->certs->pdata[i], outline_add_group(certs, NULL));
    for (size_t i = 0; i < data->attribute_certs->len; i++)
        attribute_cert_outline(data->attribute_certs->pdata[i],
                               outline_add_group(attribute_certs, NULL));
    if (data->crls->len > 0)
        outline_add_number(group, "crls", data->crls->len);
    if (data->skipped > 0)
        outline_add_number(group, "passed_over", (int64_t)data->skipped);
}
