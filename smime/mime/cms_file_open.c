/* Opening and outlining nested CMS files. RFC 8551 section 3.7. */
#include "smime/base/pem.h"
#include "smime/mime/cms_file.h"

#include "smime/mime/lines.h"

static bool has_unused_detached(const CmsOpenOptions *options, const CmsOpened *opened)
{
    return options->verify.detached != NULL && !opened->took_detached;
}

/* An enclosed detached signature or bundle of certificates is content, not a layer. */
static bool is_layer(const CmsFile *file, bool has_detached_content)
{
    if (!oid_is(&file->content.type, OID_SIGNED_DATA) || file->signed_part != NULL)
        return cms_type_is_layer(file->content.type.text);

    g_autoptr(CmsSigned) data = cms_signed_read(file->content.bytes, NULL);

    return data == NULL || has_detached_content
        || slice_of_bytes(cms_signed_content(data)->bytes).len > 0;
}

/* Leaves `file->form` as CMS_FORM_NONE if the content is plain data and not another layer. */
static bool read_enclosed(const CmsOpenOptions *options, const CmsOpened *opened, CmsFile *file,
                          GError **error)
{
    g_autoptr(GError) cause = NULL;
    GBytes *bytes = opened->content.bytes;

    if (bytes == NULL || !oid_is(&opened->content.type, OID_DATA))
        return true;

    bool read = cms_file_read(bytes, file, &cause);

    if (!read && (file->form == CMS_FORM_SMIME || error_is_ours(cause)))
        return error_pass(error, &cause);

    bool quoted = file->form == CMS_FORM_PEM && !pem_starts_with_block(slice_of_bytes(bytes));

    if (!read || quoted || !is_layer(file, has_unused_detached(options, opened)))
        file->form = CMS_FORM_NONE;
    return true;
}

static bool open_with_part(const CmsFile *file, GBytes *part, const CmsOpenOptions *options,
                           CmsOpened *opened, GError **error)
{
    g_autoptr(Body) detached = body_of_bytes(part);
    CmsOpenOptions layer_options = *options;
    bool took_callers_detached = opened->took_detached;

    layer_options.verify.detached = detached;
    opened->took_detached = false;
    if (!cms_open(&file->content, &layer_options, opened, error))
        return false;
    /* Signature spoofing: a signature over its own content says nothing about the first part. */
    if (!opened->took_detached)
        return fail(error, ERROR_INTEGRITY, "the detached signature carries other content");
    opened->took_detached = took_callers_detached;
    return true;
}

/*
 * Tries the signed part with canonical line ends, and then as it is. A file may have lost its CRLFs
 * since it was signed, or hold binary content that never had any.
 */
static bool open_multipart(const CmsFile *file, const CmsOpenOptions *options, CmsOpened *opened,
                           GError **error)
{
    g_autoptr(GBytes) canonical = lines_canonical(file->signed_part, error);
    g_autoptr(GError) cause = NULL;
    bool took_callers_detached = opened->took_detached;

    if (canonical == NULL)
        return false;
    if (open_with_part(file, canonical, options, opened, &cause))
        return true;
    if (!error_is(cause, ERROR_INTEGRITY) || opened->took_detached
        || g_bytes_get_size(canonical) == g_bytes_get_size(file->signed_part))
        return error_pass(error, &cause);
    opened->took_detached = took_callers_detached;
    return open_with_part(file, file->signed_part, options, opened, error);
}

static bool open_from(const CmsFile *file, const CmsOpenOptions *options, CmsOpened *opened,
                      GError **error)
{
    g_auto(CmsFile) enclosed = {0};

    if (!(file->signed_part != NULL ? open_multipart(file, options, opened, error)
                                    : cms_open(&file->content, options, opened, error)))
        return false;
    if (options->stop_after != 0 && opened->layers->len >= options->stop_after)
        return true;
    return read_enclosed(options, opened, &enclosed, error)
        && (enclosed.form == CMS_FORM_NONE || open_from(&enclosed, options, opened, error));
}

bool cms_file_open(const CmsFile *file, const CmsOpenOptions *options, CmsOpened *opened,
                   GError **error)
{
    bool ok = open_from(file, options, opened, error)
        && (!has_unused_detached(options, opened)
            || fail(error, ERROR_INTEGRITY, "the message carries its own content"));

    if (!ok)
        cms_content_clear(&opened->content);
    return ok;
}

static bool outline_from(const CmsFile *file, const CmsOpenOptions *options, CmsOpened *opened,
                         Outline *layers, GError **error)
{
    g_autoptr(Body) part = file->signed_part != NULL ? body_of_bytes(file->signed_part) : NULL;
    g_auto(CmsFile) enclosed = {0};
    CmsOpenOptions layer_options = *options;

    layer_options.verify.detached = part;
    opened->took_detached = false;
    return cms_outline(&file->content, &layer_options, opened, layers, error)
        && read_enclosed(&layer_options, opened, &enclosed, error)
        && (enclosed.form == CMS_FORM_NONE
            || outline_from(&enclosed, options, opened, layers, error));
}

Outline *cms_file_outline(const CmsFile *file, const CmsOpenOptions *options, GError **error)
{
    static const char *const forms[] = {
        [CMS_FORM_BER] = "ber", [CMS_FORM_PEM] = "pem", [CMS_FORM_SMIME] = "smime"};
    g_autoptr(Outline) outline = outline_new();
    g_auto(CmsOpened) opened = {0};

    outline_add_text(outline, "form", forms[file->form]);
    return outline_from(file, options, &opened, outline_add_list(outline, "layers"), error)
        ? g_steal_pointer(&outline)
        : NULL;
}
