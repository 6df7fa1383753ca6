/* The anchors that settings name, and those that TAMP manages. RFC 5934 sections 1.2 and 6. */
#include "pki/packages/managed_anchors.h"

#include "smime/base/file.h"
#include "smime/import/read.h"
#include "store/anchors.h"

static GPtrArray *read_certificates(GBytes *file, GError **error)
{
    g_autoptr(GPtrArray) anchors = trust_anchor_list_new();
    g_autoptr(Bundle) bundle = bundle_new();

    if (!import_read(bundle, file, NULL, IMPORT_PUBLIC, error))
        return NULL;
    for (size_t i = 0; i < bundle->certs->len; i++) {
        TrustAnchor *anchor = trust_anchor_parse(cert_der(bundle->certs->pdata[i]), error);

        if (anchor == NULL)
            return NULL;
        g_ptr_array_add(anchors, anchor);
    }
    return g_steal_pointer(&anchors);
}

static GPtrArray *read_file(const char *path, GError **error)
{
    g_autoptr(GBytes) file = file_read(path, error);
    g_auto(CmsContent) content = {0};

    if (file == NULL)
        return NULL;
    if (!cms_content_read(file, &content, NULL) || !oid_is(&content.type, OID_TRUST_ANCHOR_LIST))
        return read_certificates(file, error);

    BerReader in = ber_reader_of_bytes(content.bytes);

    return trust_anchor_list_read(&in, error);
}

GPtrArray *anchors_read_setting(const char *setting, const char *path, GError **error)
{
    if (path == NULL)
        return trust_anchor_list_new();

    g_autoptr(GError) cause = NULL;
    g_autoptr(GPtrArray) anchors = read_file(path, &cause);

    if (anchors == NULL)
        return fail_null(error, ERROR_CONFIG, "%s: %s", setting, cause->message);
    for (size_t i = 0; i < anchors->len; i++) {
        const TrustAnchor *anchor = anchors->pdata[i];

        if (anchor->unenforceable != NULL)
            return fail_null(error, ERROR_CONFIG, "%s: %s has %s, which Sealwax cannot enforce",
                             setting, cert_subject_label(anchor->cert), anchor->unenforceable);
    }
    return g_steal_pointer(&anchors);
}

bool anchor_has_key(const Cert *cert, Slice spki)
{
    const PublicKey *own = cert_public_key(cert, NULL);
    g_autoptr(PublicKey) other = public_key_parse(spki, NULL);

    return own != NULL && other != NULL ? public_key_equal(own, other)
                                        : slice_equal(cert_spki(cert), spki);
}

static TrustAnchor *read_configured_apex(const PackageOptions *options, GError **error)
{
    g_autoptr(GPtrArray) found =
        anchors_read_setting("est_apex_anchor", options->apex_anchor, error);

    if (found != NULL && found->len != 1)
        return fail_null(error, ERROR_CONFIG, "est_apex_anchor holds %u anchors, not one",
                         found->len);
    return found != NULL ? g_ptr_array_steal_index(found, 0) : NULL;
}

GPtrArray *managed_list(Store *store, const PackageOptions *options, GError **error)
{
    if (options->apex_anchor == NULL)
        return trust_anchor_list_new();

    g_autoptr(TrustAnchor) configured = read_configured_apex(options, error);
    g_autoptr(TrustAnchor) replacement = NULL;

    if (configured == NULL || !tamp_apex_find(store, configured->cert, &replacement, error))
        return NULL;

    GPtrArray *anchors = tamp_anchors_list(store, error);

    if (anchors != NULL)
        g_ptr_array_insert(anchors, 0,
                           replacement != NULL ? g_steal_pointer(&replacement)
                                               : g_steal_pointer(&configured));
    return anchors;
}

const TrustAnchor *managed_find(const GPtrArray *anchors, Slice spki)
{
    for (size_t i = 0; i < anchors->len; i++)
        if (anchor_has_key(((const TrustAnchor *)anchors->pdata[i])->cert, spki))
            return anchors->pdata[i];
    return NULL;
}

/* Content constraints make a management anchor, which is for mail only if they say so. */
bool managed_is_for_mail(const TrustAnchor *anchor)
{
    return !anchor->is_bare
        && (anchor->content_types == NULL || content_types_cover(anchor->content_types, OID_DATA));
}

bool managed_add(Store *store, const TrustAnchor *anchor, GError **error)
{
    bool for_mail = managed_is_for_mail(anchor);

    return (!for_mail || anchors_add(store, anchor->cert, TRUST_ANCHOR, NULL, ORIGIN_TAMP, error))
        && tamp_anchors_add(store, anchor, for_mail, error);
}

bool managed_remove(Store *store, const TrustAnchor *anchor, GError **error)
{
    const char *fingerprint = cert_fingerprint(anchor->cert);
    bool from_tamp;

    return tamp_anchors_remove(store, anchor, error)
        && anchors_has_origin(store, fingerprint, ORIGIN_TAMP, &from_tamp, error)
        && (!from_tamp || anchors_remove(store, fingerprint, error));
}

bool managed_set_apex(Store *store, const PackageOptions *options, const TrustAnchor *apex,
                      GError **error)
{
    g_autoptr(TrustAnchor) configured = read_configured_apex(options, error);

    return configured != NULL && tamp_apex_set(store, configured->cert, apex, error);
}
