/* The input and output of the `cms` commands, in each form. */
#include "cli/cms.h"

#include "smime/base/file.h"
#include "smime/cms/csr_attrs.h"
#include "smime/mime/prepare.h"
#include "smime/mime/wrap.h"
#include "smime/packages/asymmetric.h"
#include "smime/packages/fields.h"

#define PUBLIC_MODE 0666

void cms_output_clear(CmsOutput *output)
{
    g_free(output->path);
    g_free(output->format);
    g_free(output->content_type);
}

static const char *input_path(const Cli *cli)
{
    return cli->count > 0 ? cli->words[0] : "-";
}

static bool read_input(const Cli *cli, bool (*read)(GBytes *, CmsFile *, GError **), CmsFile *file,
                       GError **error)
{
    g_autoptr(GBytes) bytes = file_read(input_path(cli), error);

    if (bytes == NULL)
        return false;
    if (read(bytes, file, error))
        return true;
    if (cli->count > 0)
        g_prefix_error(error, "%s: ", input_path(cli));
    return false;
}

bool cms_read_input(const Cli *cli, CmsFile *file, GError **error)
{
    return read_input(cli, cms_file_read, file, error);
}

static bool read_message_or_bare(GBytes *bytes, CmsFile *file, GError **error)
{
    g_autoptr(PrivateKey) key = private_key_parse(slice_of_bytes(bytes), NULL);
    g_auto(CsrAttrs) attrs = {0};

    if (key != NULL) {
        *file = (CmsFile){
            .form = CMS_FORM_BER,
            .content = {{OID_ASYMMETRIC_KEY_PACKAGE}, fields_as_sequence(slice_of_bytes(bytes))}};
        return true;
    }
    if (g_bytes_get_size(bytes) == 0 || !csr_attrs_read(bytes, &attrs, NULL))
        return cms_file_read(bytes, file, error);
    *file = (CmsFile){.form = CMS_FORM_BER, .content = {{OID_CSR_ATTRS}, g_bytes_ref(bytes)}};
    return true;
}

bool cms_read_input_or_bare(const Cli *cli, CmsFile *file, GError **error)
{
    return read_input(cli, read_message_or_bare, file, error);
}

static bool parse_form(const char *name, CmsForm *form, GError **error)
{
    if (name == NULL || g_ascii_strcasecmp(name, "der") == 0)
        *form = CMS_FORM_BER;
    else if (g_ascii_strcasecmp(name, "pem") == 0)
        *form = CMS_FORM_PEM;
    else if (g_ascii_strcasecmp(name, "smime") == 0)
        *form = CMS_FORM_SMIME;
    else
        return fail(error, ERROR_USAGE, "unknown format \"%s\"; use der, pem or smime", name);
    return true;
}

static bool write_body(const CmsOutput *output, const Body *body, GError **error)
{
    return body != NULL && file_write(files_out_path(output->path), body, PUBLIC_MODE, error);
}

static bool write_entity(const CmsOutput *output, const Header *outer, const Entity *entity,
                         GError **error)
{
    if (entity == NULL)
        return false;

    g_autoptr(Entity) message = mime_replace_content(outer, entity);
    g_autoptr(Body) text = entity_write(message);

    return write_body(output, text, error);
}

static bool fail_no_smime(GError **error)
{
    return fail(error, ERROR_USAGE, "this has no S/MIME form; use --format der or pem");
}

bool cms_write_output(const CmsOutput *output, const char *type, const Body *structure,
                      const char *smime_type, GError **error)
{
    CmsForm form;

    if (structure == NULL || !parse_form(output->format, &form, error))
        return false;
    if (form == CMS_FORM_SMIME && smime_type == NULL)
        return fail_no_smime(error);
    if (form == CMS_FORM_SMIME) {
        g_autoptr(Header) outer = header_new();
        g_autoptr(Entity) entity = mime_opaque(type, structure, smime_type, "smime.p7c", error);

        return write_entity(output, outer, entity, error);
    }

    g_autoptr(Body) der = cms_content_info(type, structure);
    g_autoptr(Body) text = form == CMS_FORM_PEM ? cms_file_pem(der, error) : body_ref(der);

    return write_body(output, text, error);
}

/* The fields of a whole message that are not about its content stay outside. */
static bool add_mime_layer(const Cli *cli, const CmsOutput *output, const CmsWrapper *wrapper,
                           GError **error)
{
    if (wrapper->wrap_mime == NULL)
        return fail_no_smime(error);
    if (output->nest || output->content_type != NULL)
        return fail(error, ERROR_USAGE, "S/MIME holds MIME alone; to nest, give S/MIME as input");

    g_autoptr(GBytes) bytes = file_read(input_path(cli), error);
    g_autoptr(Entity) message = bytes != NULL ? entity_parse_saved(bytes, error) : NULL;

    if (message == NULL)
        return false;

    g_autoptr(Entity) inner =
        (wrapper->encapsulates ? mime_prepare_sealed : mime_prepare)(message, error);
    g_autoptr(Entity) outer =
        inner != NULL ? wrapper->wrap_mime(inner, wrapper->options, error) : NULL;

    return write_entity(output, message->header, outer, error);
}

static bool read_content(const Cli *cli, const CmsOutput *output, CmsFile *file, GError **error)
{
    if (output->nest && output->content_type != NULL)
        return fail(error, ERROR_USAGE, "with --nest, the input gives its own content type");
    if (output->nest)
        return cms_read_input(cli, file, error)
            && (file->signed_part == NULL
                || fail(error, ERROR_USAGE, "multipart/signed is wrapped without --nest"));
    if (!oid_parse(output->content_type != NULL ? output->content_type : OID_DATA,
                   &file->content.type, NULL))
        return fail(error, ERROR_USAGE, "--content-type takes an object identifier, such as 1.2.3");
    file->content.bytes = file_read(input_path(cli), error);
    return file->content.bytes != NULL;
}

bool cms_add_layer(Cli *cli, const CmsOutput *output, const CmsWrapper *wrapper, GError **error)
{
    g_auto(CmsFile) input = {0};
    CmsForm form;

    if (cli_settings_or_defaults(cli, error) == NULL || !parse_form(output->format, &form, error))
        return false;
    if (form == CMS_FORM_SMIME)
        return add_mime_layer(cli, output, wrapper, error);
    if (!read_content(cli, output, &input, error))
        return false;

    g_autoptr(Body) content = body_of_bytes(input.content.bytes);
    g_autoptr(Body) structure =
        wrapper->wrap(input.content.type.text, content, wrapper->options, error);

    return cms_write_output(output, wrapper->type, structure, NULL, error);
}
