/* sealwax cms inspect: the outline of a message, as text or as JSON. */
#include "cli/cms.h"

#include "cli/listing.h"

#include <stdio.h>

static void print(const Outline *outline, bool as_json)
{
    if (as_json) {
        g_autoptr(json_t) value = outline_to_json(outline);

        listing_print_json(value);
        return;
    }

    g_autofree char *text = outline_to_text(outline);

    fputs(text, stdout);
}

bool command_cms_inspect(Cli *cli, GError **error)
{
    g_auto(CmsKeyring) keyring = {0};
    g_auto(CmsFile) file = {0};
    gboolean as_json = false;
    const GOptionEntry options[] = {
        LISTING_JSON_OPTION(&as_json),
        CMS_KEY_OPTIONS(&keyring, "A key to look inside encryption with", "Its certificate"),
        CMS_SECRET_OPTIONS(&keyring),
        {0},
    };

    if (!cli_parse(cli, options, 0, 1, error) || cli_settings_or_defaults(cli, error) == NULL
        || !cms_keyring_load(&keyring, error) || !cms_read_input_or_bare(cli, &file, error))
        return false;

    const CmsOpenOptions with = {
        .keys = {keyring.identities, keyring.secrets, keyring.certs, cli->settings->trust.legacy}};
    g_autoptr(Outline) outline = cms_file_outline(&file, &with, error);

    if (outline != NULL)
        print(outline, as_json);
    return outline != NULL;
}
