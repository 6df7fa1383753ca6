/* sealwax cms certs: messages that hold certificates and CRLs alone. RFC 8551 section 3.8. */
#include "cli/cms.h"

#include "smime/base/file.h"
#include "smime/base/pem.h"
#include "smime/cms/sign.h"

static void add_pem(Body *text, const char *label, Slice der)
{
    g_autoptr(GBytes) block = pem_encode(label, der);

    body_add_bytes(text, block);
}

bool cms_print_certs(const CmsContent *content, const char *path, GError **error)
{
    if (!oid_is(&content->type, OID_SIGNED_DATA))
        return fail(error, ERROR_MALFORMED, "the message is %s, not signed-data",
                    cms_type_name(content->type.text));

    g_autoptr(CmsSigned) data = cms_signed_read(content->bytes, error);
    g_autoptr(Body) text = body_new();

    if (data == NULL)
        return false;
    for (size_t i = 0; i < cms_signed_certs(data)->len; i++)
        add_pem(text, "CERTIFICATE", cert_der(cms_signed_certs(data)->pdata[i]));
    for (size_t i = 0; i < cms_signed_crls(data)->len; i++)
        add_pem(text, "X509 CRL", slice_of_bytes(cms_signed_crls(data)->pdata[i]));
    return file_write(files_out_path(path), text, 0666, error);
}

static bool extract(const Cli *cli, const CmsOutput *output, GError **error)
{
    g_auto(CmsFile) file = {0};

    if (cli->count > 1 || output->format != NULL)
        return fail(error, ERROR_USAGE, "--extract reads one message, and writes PEM");
    return cms_read_input(cli, &file, error) && cms_print_certs(&file.content, output->path, error);
}

bool command_cms_certs(Cli *cli, GError **error)
{
    g_auto(CmsOutput) output = {0};
    gboolean extracting = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("extract", &extracting, "Print what a signed message carries, unchecked"),
        CMS_FORMAT_OPTIONS(&output),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error) || !cli_settings_or_defaults(cli, error))
        return false;
    if (extracting)
        return extract(cli, &output, error);

    g_autoptr(GPtrArray) certs = cert_list_new();
    g_autoptr(GPtrArray) crls = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);

    for (size_t i = 0; i < cli->count; i++)
        if (!cms_load_public(cli->words[i], certs, crls, error))
            return false;

    g_autoptr(Body) structure =
        cms_sign(OID_DATA, NULL, &(CmsSignOptions){.certs = certs, .crls = crls}, error);

    return cms_write_output(&output, OID_SIGNED_DATA, structure, "certs-only", error);
}
