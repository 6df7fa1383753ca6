/* The anchors that settings name, and those that TAMP manages. RFC 5934 sections 1.2 and 6. */
#include "pki/packages/managed_anchors.h"

#include "smime/base/file.h"
#include "smime/crypto/digest.h"
#include "smime/import/read.h"
#include "store/anchors.h"
#include "store/sql.h"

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

static char *name_of_key(const Cert *cert)
{
    return digest_fingerprint(cert_spki(cert));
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

static bool add_rows(Store *store, const char *sql, const SqlValue *arguments, GPtrArray *anchors,
                     GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(store, sql, arguments, error);

    for (size_t i = 0; rows != NULL && i < rows->len; i++) {
        TrustAnchor *anchor = trust_anchor_parse(((SqlValue *)rows->pdata[i])[0].bytes, error);

        if (anchor == NULL)
            return sql_fail_damaged("TAMP anchor", error);
        g_ptr_array_add(anchors, anchor);
    }
    return rows != NULL;
}

/* An anchor for mail is gone once "sealwax trust remove" has taken it. */
GPtrArray *managed_list(Store *store, const PackageOptions *options, GError **error)
{
    g_autoptr(GPtrArray) anchors = trust_anchor_list_new();

    if (options->apex_anchor == NULL)
        return g_steal_pointer(&anchors);

    g_autoptr(TrustAnchor) configured = read_configured_apex(options, error);
    g_autofree char *key = configured != NULL ? name_of_key(configured->cert) : NULL;

    if (key == NULL
        || !add_rows(store, "SELECT anchor FROM tamp_apex WHERE configured = $1",
                     SQL_ARGS(sql_text(key)), anchors, error))
        return NULL;
    if (anchors->len == 0)
        g_ptr_array_add(anchors, g_steal_pointer(&configured));
    return add_rows(store,
                    "SELECT anchor FROM tamp_anchors WHERE fingerprint = ''"
                    " OR fingerprint IN (SELECT fingerprint FROM anchors) ORDER BY key_hash",
                    NULL, anchors, error)
        ? g_steal_pointer(&anchors)
        : NULL;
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
    g_autofree char *key = name_of_key(anchor->cert);
    bool for_mail = managed_is_for_mail(anchor);

    return (!for_mail || anchors_add(store, anchor->cert, TRUST_ANCHOR, NULL, ORIGIN_TAMP, error))
        && sql_run(store,
                   "INSERT INTO tamp_anchors VALUES ($1, $2, $3)"
                   " ON CONFLICT (key_hash) DO UPDATE SET anchor = $2, fingerprint = $3",
                   SQL_ARGS(sql_text(key), sql_blob(slice_of_bytes(anchor->encoded)),
                            sql_text(for_mail ? cert_fingerprint(anchor->cert) : "")),
                   error);
}

bool managed_remove(Store *store, const TrustAnchor *anchor, GError **error)
{
    g_autofree char *key = name_of_key(anchor->cert);
    const char *fingerprint = cert_fingerprint(anchor->cert);
    int64_t ours = 0;

    return sql_run(store, "DELETE FROM tamp_anchors WHERE key_hash = $1", SQL_ARGS(sql_text(key)),
                   error)
        && sql_query_int(store, "SELECT 1 FROM anchors WHERE fingerprint = $1 AND origin = $2",
                         SQL_ARGS(sql_text(fingerprint), sql_text(ORIGIN_TAMP)), &ours, error)
        && (ours == 0 || anchors_remove(store, fingerprint, error));
}

bool managed_set_apex(Store *store, const PackageOptions *options, const TrustAnchor *apex,
                      GError **error)
{
    g_autoptr(TrustAnchor) configured = read_configured_apex(options, error);
    g_autofree char *key = configured != NULL ? name_of_key(configured->cert) : NULL;

    return key != NULL
        && sql_run(store,
                   "INSERT INTO tamp_apex VALUES ($1, $2)"
                   " ON CONFLICT (configured) DO UPDATE SET anchor = $2",
                   SQL_ARGS(sql_text(key), sql_blob(slice_of_bytes(apex->encoded))), error);
}

bool sequence_get(Store *store, const Cert *signer, int64_t *number, GError **error)
{
    g_autofree char *key = name_of_key(signer);

    *number = -1;
    return sql_query_int(store, "SELECT latest FROM tamp_sequences WHERE key_hash = $1",
                         SQL_ARGS(sql_text(key)), number, error);
}

bool sequence_raise(Store *store, const Cert *signer, int64_t number, GError **error)
{
    g_autofree char *key = name_of_key(signer);

    return sql_run(store,
                   "INSERT INTO tamp_sequences VALUES ($1, $2) ON CONFLICT (key_hash)"
                   " DO UPDATE SET latest = $2 WHERE tamp_sequences.latest < $2",
                   SQL_ARGS(sql_text(key), sql_int(number)), error);
}
