/* sealwax cms: the table of its commands, and the two that need no key. */
#include "cli/cms.h"

#include "cli/commands.h"
#include "smime/cms/compressed.h"
#include "smime/cms/digested.h"
#include "smime/mime/wrap.h"

static Body *add_digest(const char *type, const Body *content, const void *digest, GError **error)
{
    return cms_digest(type, content, digest, error);
}

static bool digest_content(Cli *cli, GError **error)
{
    g_auto(CmsOutput) output = {0};
    g_autofree char *name = NULL;
    const DigestAlg *digest;
    const GOptionEntry options[] = {
        OPTION_TEXT("digest", &name, "NAME", "sha-256 (the default), or another SHA-2"),
        CMS_OUTPUT_OPTIONS(&output),
        {0},
    };

    return cli_parse(cli, options, 0, 1, error) && cms_parse_digest(name, &digest, error)
        && cms_add_layer(cli, &output,
                         &(CmsWrapper){OID_DIGESTED_DATA, digest, add_digest, NULL, true}, error);
}

static Body *compress(const char *type, const Body *content, G_GNUC_UNUSED const void *options,
                      GError **error)
{
    return cms_compress(type, content, error);
}

static Entity *compress_mime(const Entity *entity, G_GNUC_UNUSED const void *options,
                             GError **error)
{
    return mime_compress(entity, error);
}

static bool compress_content(Cli *cli, GError **error)
{
    static const CmsWrapper wrapper = {OID_COMPRESSED_DATA, NULL, compress, compress_mime, true};
    g_auto(CmsOutput) output = {0};
    const GOptionEntry options[] = {CMS_OUTPUT_OPTIONS(&output), {0}};

    return cli_parse(cli, options, 0, 1, error) && cms_add_layer(cli, &output, &wrapper, error);
}

/* clang-format off */
const Command cms_commands[] = {
    {"open", "[FILE]", "Check and remove every layer, and print the content", command_cms_open, NULL},
    {"sign", "[FILE] --key FILE", "Sign content, or countersign a message", command_cms_sign, NULL},
    {"encrypt", "[FILE] --to FILE", "Encrypt for certificates, shared keys or passwords", command_cms_encrypt, NULL},
    {"digest", "[FILE]", "Add a digest to content", digest_content, NULL},
    {"mac", "[FILE] --to FILE", "Authenticate content for its recipients", command_cms_mac, NULL},
    {"compress", "[FILE]", "Compress content", compress_content, NULL},
    {"certs", "FILE...", "Make a message of certificates and CRLs, or print those of one", command_cms_certs, NULL},
    {"inspect", "[FILE]", "Show the layers, signers, recipients and algorithms", command_cms_inspect, NULL},
    {0},
};
/* clang-format on */
