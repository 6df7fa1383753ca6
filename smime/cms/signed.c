/* Taking SignedData apart, RFC 5652 section 5.1. A SignerInfo is read when it is needed. */
#include "smime/cms/signed_private.h"

/* A sender that streams may give even a certificate an indefinite length. */
static Cert *parse_cert(Slice element)
{
    if (element.len > CERT_SIZE_MAX || !slice_starts_with(element, SLICE_LITERAL("\x30\x80")))
        return cert_parse(element, NULL);

    g_autoptr(GBytes) der = ber_to_der(element, NULL);

    return der != NULL ? cert_parse(slice_of_bytes(der), NULL) : NULL;
}

/* False for a certificate that is skipped. That is no error, since no signature covers this set. */
static bool add_cert(CmsSigned *data, BerTag tag, Slice element)
{
    if (tag == BER_SEQUENCE) {
        g_autoptr(Cert) cert = parse_cert(element);

        if (cert != NULL)
            cert_list_add(data->certs, cert);
        return cert != NULL;
    }
    if (tag == CHOICE_ATTRIBUTE_CERT_V1 || tag == CHOICE_ATTRIBUTE_CERT_V2) {
        AttributeCert *cert = attribute_cert_parse(element, NULL);

        if (cert != NULL)
            g_ptr_array_add(data->attribute_certs, cert);
        return cert != NULL;
    }
    return false;
}

static bool read_certs(BerReader *in, CmsSigned *data, GError **error)
{
    BerReader set;
    Slice element;

    if (!ber_enter_optional(in, BER_CONSTRUCTED(0), &set, error))
        return false;
    data->cert_choices = set.rest;
    for (size_t count = 0; !ber_at_end(&set); count++) {
        BerTag tag = ber_next_tag(&set);

        if (count == CMS_CERTS_MAX)
            return fail(error, ERROR_LIMIT, "there are more than %d certificates", CMS_CERTS_MAX);
        if (!ber_read_element(&set, BER_ANY, &element, error))
            return false;
        if (element.len > CMS_ELEMENT_SIZE_MAX)
            return fail(error, ERROR_LIMIT, "a certificate takes more than %zu bytes",
                        CMS_ELEMENT_SIZE_MAX);
        data->skipped += !add_cert(data, tag, element);
    }
    return true;
}

static bool read_crls(BerReader *in, CmsSigned *data, GError **error)
{
    BerReader set;
    Slice element;

    if (!ber_enter_optional(in, BER_CONSTRUCTED(1), &set, error))
        return false;
    data->crl_choices = set.rest;
    for (size_t count = 0; !ber_at_end(&set); count++) {
        bool is_crl = ber_peek(&set, BER_SEQUENCE);

        if (count == CMS_CRLS_MAX)
            return fail(error, ERROR_LIMIT, "there are more than %d CRLs", CMS_CRLS_MAX);
        if (!ber_read_element(&set, BER_ANY, &element, error))
            return false;
        if (is_crl)
            g_ptr_array_add(data->crls, slice_share(element, data->structure));
        else
            data->skipped++;
    }
    return true;
}

static bool read_content(BerReader *in, CmsSigned *data, GError **error)
{
    Slice before = in->rest;

    if (!cms_encapsulated_read(in, &data->content, &data->covered, error))
        return false;
    data->encapsulated = slice_head(before, before.len - in->rest.len);
    return cms_encapsulated_check(&data->content, data->covered, data->version == 1, error);
}

CmsSigned *cms_signed_read(GBytes *structure, GError **error)
{
    g_autoptr(CmsSigned) data = g_new0(CmsSigned, 1);
    BerReader fields, signers;

    data->structure = g_bytes_ref(structure);
    data->certs = cert_list_new();
    data->attribute_certs = g_ptr_array_new_with_free_func((GDestroyNotify)attribute_cert_free);
    data->crls = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    data->signers = g_array_new(false, false, sizeof(Slice));

    bool ok = cms_structure_enter(structure, &fields, &data->version, error)
        && ber_read_element(&fields, BER_SET, &data->digest_algorithms, error)
        && read_content(&fields, data, error) && read_certs(&fields, data, error)
        && read_crls(&fields, data, error) && ber_enter(&fields, BER_SET, &signers, error)
        && signer_infos_collect(signers, data->signers, error) && ber_leave(&fields, error);

    return ok ? g_steal_pointer(&data) : NULL;
}

void cms_signed_free(CmsSigned *data)
{
    if (data == NULL)
        return;
    g_array_unref(data->signers);
    g_ptr_array_unref(data->crls);
    g_ptr_array_unref(data->attribute_certs);
    g_ptr_array_unref(data->certs);
    cms_content_clear(&data->content);
    g_bytes_unref(data->structure);
    g_free(data);
}

const CmsContent *cms_signed_content(const CmsSigned *data)
{
    return &data->content;
}

const GPtrArray *cms_signed_certs(const CmsSigned *data)
{
    return data->certs;
}

const GPtrArray *cms_signed_crls(const CmsSigned *data)
{
    return data->crls;
}

size_t cms_signed_signer_count(const CmsSigned *data)
{
    return data->signers->len;
}

bool cms_signed_read_signer(const CmsSigned *data, size_t index, SignerInfo *info, GError **error)
{
    return signer_info_read(g_array_index(data->signers, Slice, index), false, info, error);
}
