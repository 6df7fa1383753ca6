/*
 * Importing from a ContentInfo (RFC 5652): the certificates and CRLs of SignedData, what an
 * envelope for one of our keys holds, and Netscape's certificate sequence.
 */
#include "smime/cms/envelope.h"
#include "smime/content/limits.h"
#include "smime/import/context.h"

#define OID_NETSCAPE_CERTS "2.16.840.1.113730.2.5"

static bool read_content(ImportContext *context, const CmsContent *content, GError **error);

/*
 * This avoids cms_signed_read(), whose limits are meant for mail: a directory's export is larger.
 */
static bool read_signed(ImportContext *context, GBytes *structure, GError **error)
{
    BerReader fields, certs, crls;
    int64_t version;

    return cms_structure_enter(structure, &fields, &version, error)
        && ber_skip(&fields, BER_SET, error) && ber_skip(&fields, BER_SEQUENCE, error)
        && ber_enter_optional(&fields, BER_CONSTRUCTED(0), &certs, error)
        && import_der_list(context, &certs, "certificate", error)
        && ber_enter_optional(&fields, BER_CONSTRUCTED(1), &crls, error)
        && import_der_list(context, &crls, "CRL", error);
}

static bool read_netscape(ImportContext *context, GBytes *structure, GError **error)
{
    BerReader in = ber_reader_of_bytes(structure);
    BerReader certs;

    return ber_enter(&in, BER_SEQUENCE, &certs, error)
        && import_der_list(context, &certs, "certificate", error);
}

static bool decrypt(const ImportOptions *options, const CmsContent *content, CmsContent *inner,
                    GError **error)
{
    g_autoptr(CmsEnvelope) envelope = cms_envelope_read(content, error);
    g_autoptr(GPtrArray) identities =
        envelope != NULL ? options->find_identities(options->context, envelope, error) : NULL;

    if (identities == NULL)
        return false;
    if (identities->len == 0)
        return fail(error, ERROR_NO_KEY, "it is for none of our identities");

    CmsKeys keys = {.identities = identities, .legacy = options->legacy};
    g_autoptr(CmsContentKey) key = cms_envelope_unlock(envelope, &keys, error);

    return key != NULL && cms_envelope_open(envelope, key, inner, error);
}

static bool read_envelope(ImportContext *context, const CmsContent *content, GError **error)
{
    g_auto(CmsContent) inner = {0};
    g_autoptr(GError) cause = NULL;
    size_t before = context->found;

    if (context->options->find_identities == NULL)
        return fail(error, ERROR_NOT_FOUND,
                    "this is an encrypted message; decrypt it first, with \"sealwax cms open\"");
    if (++context->envelopes > CMS_LAYERS_MAX)
        return fail(error, ERROR_LIMIT, "there are more than %d encrypted parts", CMS_LAYERS_MAX);
    if (!decrypt(context->options, content, &inner, &cause))
        return error_is_ours(cause)
            ? error_pass(error, &cause)
            : fail(error, ERROR_NOT_FOUND,
                   "this is an encrypted message that we cannot open: %s; ask for one that is only "
                   "signed",
                   cause->message);
    if (!(oid_is(&inner.type, OID_DATA) ? import_file(context, inner.bytes, error)
                                        : read_content(context, &inner, error)))
        return false;
    if (context->found == before)
        context->other_kind = "an encrypted message with no certificate inside";
    return true;
}

static bool read_content(ImportContext *context, const CmsContent *content, GError **error)
{
    if (oid_is(&content->type, OID_SIGNED_DATA))
        return read_signed(context, content->bytes, error);
    if (oid_is(&content->type, OID_NETSCAPE_CERTS))
        return read_netscape(context, content->bytes, error);
    if (cms_is_envelope(&content->type) && !oid_is(&content->type, OID_AUTHENTICATED_DATA))
        return read_envelope(context, content, error);
    if (oid_is(&content->type, OID_COMPRESSED_DATA))
        return fail(error, ERROR_NOT_FOUND,
                    "this is a compressed message; unpack it first, with \"sealwax cms open\"");
    context->other_kind = "an unsigned message";
    return true;
}

bool import_cms(ImportContext *context, Slice der, GError **error)
{
    g_autoptr(GBytes) borrowed = g_bytes_new_static(der.data, der.len);
    g_auto(CmsContent) content = {0};

    return cms_content_read(borrowed, &content, error) && read_content(context, &content, error);
}
