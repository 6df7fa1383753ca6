/* Making the built-in CA, and extending its name constraints to a new domain. */
#include "admin/setup/authority.h"

#include "admin/ca_root.h"
#include "admin/import/files.h"
#include "smime/base/secret.h"

#include <unistd.h>

#define PASSWORD_LEN   32
#define ROOT_FILES_MAX 100

/* Beside the settings. Numbers from 2 are for when the files of an earlier CA are still there. */
static char *root_path(const char *settings_path, int number, const char *suffix)
{
    g_autofree char *folder = g_path_get_dirname(settings_path);

    return number == 1 ? g_strdup_printf("%s/ca-root.%s", folder, suffix)
                       : g_strdup_printf("%s/ca-root-%d.%s", folder, number, suffix);
}

static bool has_file(const char *settings_path, int number, const char *suffix)
{
    g_autofree char *path = root_path(settings_path, number, suffix);

    return g_file_test(path, G_FILE_TEST_EXISTS);
}

/* One line, with 160 random bits. */
static GBytes *generate_password(void)
{
    static const char alphabet[] = "abcdefghijklmnopqrstuvwxyz234567";
    uint8_t *text;
    GBytes *line = secret_new(PASSWORD_LEN + 1, &text);

    random_fill(text, PASSWORD_LEN);
    for (size_t i = 0; i < PASSWORD_LEN; i++)
        text[i] = (uint8_t)alphabet[text[i] % (sizeof(alphabet) - 1)];
    text[PASSWORD_LEN] = '\n';
    return line;
}

static bool make(const Gateway *gateway, const char *settings_path, Reporter reporter,
                 GError **error)
{
    int number = 1;

    while (
        number < ROOT_FILES_MAX
        && (has_file(settings_path, number, "p12") || has_file(settings_path, number, "password")))
        number++;

    g_autofree char *root_file = root_path(settings_path, number, "p12");
    g_autofree char *password_file = root_path(settings_path, number, "password");
    g_autoptr(GBytes) line = generate_password();

    if (!ca_create_secret_file(password_file, slice_of_bytes(line), error))
        return false;
    if (!ca_init_intermediate(gateway, &(CaInitOptions){.days = CA_DEFAULT_DAYS}, root_file,
                              slice_head(slice_of_bytes(line), PASSWORD_LEN), reporter, error)) {
        if (!has_file(settings_path, number, "p12"))
            unlink(password_file);
        return false;
    }
    report_result(reporter, "move %s and %s to a safe; adding a domain needs them", root_file,
                  password_file);
    report_result(reporter,
                  "partners trust the CA once they import the output of \"sealwax ca export\"");
    return true;
}

static Bundle *read_root(const char *settings_path, int number, Reporter reporter)
{
    g_autofree char *root_file = root_path(settings_path, number, "p12");
    g_autofree char *password_file = root_path(settings_path, number, "password");

    return import_files_read(&(ImportFiles){.reporter = reporter, .password_file = password_file},
                             &root_file, 1, NULL);
}

static bool renew_intermediate(const Gateway *gateway, const LocalCa *ca, const char *settings_path,
                               Reporter reporter, GError **error)
{
    const CaInitOptions options = {.days = CA_DEFAULT_DAYS, .renew = true};

    for (int number = 1; number <= ROOT_FILES_MAX; number++) {
        g_autoptr(Bundle) bundle = read_root(settings_path, number, reporter);

        if (bundle != NULL && bundle_find_key(bundle, ca->chain->pdata[0]) != NULL)
            return ca_renew_intermediate(gateway, &options, bundle, reporter, error);
    }
    return fail(error, ERROR_NO_KEY,
                "put ca-root.p12 and ca-root.password from the safe beside %s, and run setup again",
                settings_path);
}

static bool renew(const Gateway *gateway, const LocalCa *ca, const char *settings_path,
                  Reporter reporter, GError **error)
{
    if (ca->root_id != NULL)
        return renew_intermediate(gateway, ca, settings_path, reporter, error);

    g_autoptr(Bundle) nothing = bundle_new();
    g_autoptr(GBytes) no_request = NULL;

    if (!ca_init(gateway, &(CaInitOptions){.days = CA_DEFAULT_DAYS, .renew = true}, nothing,
                 &no_request, reporter, error))
        return false;
    report_result(reporter,
                  "the CA's certificate is new, so partners must import the output of \"sealwax ca "
                  "export\" again");
    return true;
}

static const char *find_excluded_domain(const LocalCa *ca, char **domains)
{
    for (char **domain = domains; *domain != NULL; domain++)
        if (!ca_allows_domain(ca, *domain))
            return *domain;
    return NULL;
}

bool setup_authority(const char *settings_path, Reporter reporter, GError **error)
{
    Settings *settings = settings_load(settings_path, NULL, error);
    g_autoptr(Gateway) gateway = settings != NULL ? gateway_new(settings, error) : NULL;
    g_autoptr(GError) cause = NULL;

    if (gateway == NULL || strcmp(settings->issuer.type->name, "local") != 0)
        return gateway != NULL;

    g_autoptr(LocalCa) ca = local_ca_current(gateway->store, &cause);

    if (ca == NULL)
        return error_is(cause, ERROR_CONFIG) ? make(gateway, settings_path, reporter, error)
                                             : error_pass(error, &cause);

    const char *domain = find_excluded_domain(ca, settings->domains);

    if (domain != NULL && !renew(gateway, ca, settings_path, reporter, &cause))
        report_notice(reporter, "warning: the CA cannot issue for %s: %s", domain, cause->message);
    return true;
}
