/* sealwax trust. */
#include "admin/trust.h"

#include "admin/trust_update.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/listing.h"

#define DOMAIN_OPTION(domains)                \
    OPTION_TEXTS("domain", domains, "DOMAIN", \
                 "Trust it only for addresses in this domain and below; may be repeated")

static const char *const record_columns[] = {"fingerprint", "kind",    "domains", "origin",
                                             "not_after",   "subject", NULL};
static const char *const intermediate_columns[] = {"fingerprint", "not_after", "subject", NULL};
static const char *const system_columns[] = {"fingerprint", "not_after", "distrust_after",
                                             "subject", NULL};

static bool parse_domains(char **domains, GError **error)
{
    for (; domains != NULL && *domains != NULL; domains++) {
        char *normal = domain_normalise(*domains, error);

        if (normal == NULL)
            return false;
        g_free(*domains);
        *domains = normal;
    }
    return true;
}

static Bundle *read_certs_with(char *const *paths, size_t count, ImportFiles how, GError **error)
{
    g_autoptr(Bundle) bundle = files_read(paths, count, how, error);

    if (bundle != NULL && bundle->certs->len == 0)
        return fail_null(error, ERROR_MALFORMED, "%s: found no certificate", paths[0]);
    return g_steal_pointer(&bundle);
}

static Bundle *read_certs(char *const *paths, size_t count, GError **error)
{
    return read_certs_with(paths, count, (ImportFiles){.scope = IMPORT_PUBLIC}, error);
}

static Bundle *read_anchors(const Cli *cli, const char *password_file, GError **error)
{
    ImportFiles how = {.scope = IMPORT_PUBLIC,
                       .skip_damaged = true,
                       .whole_chains = true,
                       .password_file = password_file,
                       .store = cli->store,
                       .legacy = cli->settings->trust.legacy};

    return read_certs_with(cli->words, cli->count, how, error);
}

static bool trust_add(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    g_autofree char *password_file = NULL;
    gboolean as_ca = false;
    const GOptionEntry options[] = {
        FILES_PASSWORD_OPTION(&password_file),
        DOMAIN_OPTION(&domains),
        OPTION_FLAG("ca", &as_ca, "Make an anchor, even of what looks like a person's certificate"),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error) || !parse_domains(domains, error))
        return false;

    Store *store = cli_store(cli, error);
    g_autoptr(Bundle) bundle = store != NULL ? read_anchors(cli, password_file, error) : NULL;

    return bundle != NULL
        && trust_records_add_bundle(store, bundle, as_ca, domains, cli_reporter, error);
}

static bool names_file(const char *word)
{
    return word[strspn(word, "0123456789abcdefABCDEF: ")] != '\0'
        || g_file_test(word, G_FILE_TEST_EXISTS);
}

static GPtrArray *list_known(Cli *cli, unsigned sets, GError **error)
{
    Store *store = cli_store(cli, error);

    return store != NULL ? trust_records_certs(cli->settings, store, sets, error) : NULL;
}

static bool select_from_files(char *const *paths, size_t count, GPtrArray *selected, GError **error)
{
    g_autoptr(Bundle) bundle = read_certs(paths, count, error);
    GPtrArray *subjects = bundle != NULL ? trust_records_subjects(bundle, error) : NULL;

    if (subjects != NULL)
        g_ptr_array_extend_and_steal(selected, subjects);
    return subjects != NULL;
}

/* The files are read together, since one may have the CA of another. */
static bool select_to_pin(Cli *cli, GPtrArray *selected, GError **error)
{
    const unsigned sets = TRUST_SET_RECORDS | TRUST_SET_END_ENTITIES;
    g_autoptr(GPtrArray) paths = g_ptr_array_new();
    g_autoptr(GPtrArray) known = NULL;

    for (size_t i = 0; i < cli->count; i++) {
        if (names_file(cli->words[i]))
            g_ptr_array_add(paths, cli->words[i]);
        else if ((known == NULL && (known = list_known(cli, sets, error)) == NULL)
                 || !trust_records_select(known, cli->words[i], selected, error))
            return false;
    }
    return paths->len == 0 || select_from_files((char **)paths->pdata, paths->len, selected, error);
}

static bool trust_pin(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    g_autoptr(GPtrArray) selected = cert_list_new();
    const GOptionEntry options[] = {DOMAIN_OPTION(&domains), {0}};

    return cli_parse(cli, options, 1, ANY_NUMBER, error) && parse_domains(domains, error)
        && select_to_pin(cli, selected, error) && cli_store(cli, error) != NULL
        && trust_records_add(cli->store, selected, TRUST_PIN, domains, cli_reporter, error);
}

static bool select_to_block(Cli *cli, char *word, GPtrArray *selected, GError **error)
{
    if (names_file(word))
        return select_from_files(&word, 1, selected, error);

    g_autoptr(GPtrArray) known = list_known(cli, TRUST_SET_RECORDS | TRUST_SET_SYSTEM_ROOTS, error);

    return known != NULL && trust_records_select(known, word, selected, error);
}

static bool trust_block(Cli *cli, GError **error)
{
    g_autoptr(GPtrArray) selected = cert_list_new();

    if (!cli_parse(cli, NULL, 1, ANY_NUMBER, error))
        return false;
    for (size_t i = 0; i < cli->count; i++)
        if (!select_to_block(cli, cli->words[i], selected, error))
            return false;
    return cli_store(cli, error) != NULL
        && trust_records_add(cli->store, selected, TRUST_BLOCK, NULL, cli_reporter, error);
}

static bool select_to_remove(const GPtrArray *known, char *word, GPtrArray *selected,
                             GError **error)
{
    if (!names_file(word))
        return trust_records_select(known, word, selected, error);

    g_autoptr(Bundle) bundle = read_certs(&word, 1, error);
    bool any = false;

    if (bundle == NULL)
        return false;
    for (size_t i = 0; i < bundle->certs->len; i++) {
        if (cert_list_has(known, bundle->certs->pdata[i])) {
            cert_list_add(selected, bundle->certs->pdata[i]);
            any = true;
        }
    }
    return any || fail(error, ERROR_NOT_FOUND, "%s holds no listed certificate", word);
}

static bool trust_remove(Cli *cli, GError **error)
{
    gboolean intermediates = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("intermediates", &intermediates, "Remove intermediates instead"),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error))
        return false;

    g_autoptr(GPtrArray) known =
        list_known(cli, intermediates ? TRUST_SET_INTERMEDIATES : TRUST_SET_RECORDS, error);
    g_autoptr(GPtrArray) selected = cert_list_new();

    if (known == NULL)
        return false;
    for (size_t i = 0; i < cli->count; i++)
        if (!select_to_remove(known, cli->words[i], selected, error))
            return false;
    return trust_records_remove(cli->store, selected, intermediates, cli_reporter, error);
}

/* The module's roots can be listed without settings, and by a user who may not read the store. */
static Store *store_of_roots(Cli *cli)
{
    g_autoptr(GError) cause = NULL;
    bool needed = cli->settings->path != NULL && cli->settings->trust.roots_file == NULL;
    Store *store = needed ? cli_store(cli, &cause) : NULL;

    if (cause != NULL)
        cli_warn("%s; these are the module's roots, which a stored list would replace",
                 cause->message);
    return store;
}

static bool list_system(Cli *cli, bool as_json, GError **error)
{
    const Settings *settings = cli_settings_or_defaults(cli, error);
    g_autoptr(json_t) rows =
        settings != NULL ? trust_records_list_system(settings, store_of_roots(cli), error) : NULL;

    if (rows == NULL)
        return false;
    if (!settings->trust.system_roots)
        cli_warn("system_trust is off, so these roots are not in use");
    listing_print(rows, system_columns, as_json);
    return true;
}

static bool trust_list(Cli *cli, GError **error)
{
    gboolean as_json = false;
    gboolean of_system = false;
    gboolean intermediates = false;
    const GOptionEntry options[] = {
        LISTING_JSON_OPTION(&as_json),
        OPTION_FLAG("system", &of_system, "List the public roots instead"),
        OPTION_FLAG("intermediates", &intermediates, "List the intermediates instead"),
        {0},
    };

    if (!cli_parse(cli, options, 0, 0, error))
        return false;
    if (intermediates && of_system)
        return fail(error, ERROR_USAGE, "--system and --intermediates contradict each other");
    if (of_system)
        return list_system(cli, as_json, error);

    Store *store = cli_store(cli, error);
    g_autoptr(json_t) rows = store == NULL ? NULL
        : intermediates                    ? trust_records_list_intermediates(store, error)
                                           : trust_records_list(store, error);

    if (rows != NULL)
        listing_print(rows, intermediates ? intermediate_columns : record_columns, as_json);
    return rows != NULL;
}

static bool trust_update(Cli *cli, GError **error)
{
    gboolean removing = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("remove", &removing, "Remove the stored list, and go back to the NSS module"),
        {0},
    };

    if (!cli_parse(cli, options, 0, 1, error))
        return false;
    if (removing && cli->count > 0)
        return fail(error, ERROR_USAGE, "--remove takes no file or URL");

    const Settings *settings = cli_settings(cli, error);

    if (settings == NULL
        || ((removing || settings->trust.roots_file == NULL) && cli_store(cli, error) == NULL))
        return false;
    if (removing)
        return trust_update_remove(settings, cli->store, cli_reporter, error);
    return trust_update_roots(settings, cli->store, cli->count > 0 ? cli->words[0] : NULL,
                              cli_reporter, error);
}

/* clang-format off */
const Command trust_commands[] = {
    {"add",    "FILE...",               "Trust a CA", trust_add, NULL},
    {"pin",    "FILE|FINGERPRINT...",   "Trust one certificate without a chain", trust_pin, NULL},
    {"block",  "FILE|FINGERPRINT...",   "Refuse a certificate or a CA, under any trust anchor", trust_block, NULL},
    {"list",   "",                      "List anchors, pins and blocks", trust_list, NULL},
    {"remove", "FILE|FINGERPRINT...",   "Remove an anchor, a pin or a block", trust_remove, NULL},
    {"update", "[FILE|URL]",            "Replace the public roots with those of Mozilla's certdata.txt", trust_update, NULL},
    {0},
};
/* clang-format on */
