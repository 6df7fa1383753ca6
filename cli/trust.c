/* sealwax trust: the table, and adding and removing anchors, pins and blocks. */
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/selection.h"
#include "store/anchors.h"
#include "store/system_roots.h"

#include <stdio.h>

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

static Bundle *read_certs(char *const *paths, size_t count, GError **error)
{
    g_autoptr(Bundle) bundle = files_read_bundle(paths, count, NULL, IMPORT_PUBLIC, error);

    if (bundle != NULL && bundle->certs->len == 0)
        return fail_null(error, ERROR_MALFORMED, "%s: found no certificate", paths[0]);
    return g_steal_pointer(&bundle);
}

static void report(const char *what, const Cert *cert)
{
    printf("%s %.16s %s\n", what, cert_fingerprint(cert), cert_subject_label(cert));
}

/* All or none. `intermediates` may be NULL. */
static bool record_all(Cli *cli, const GPtrArray *certs, TrustKind kind, char **domains,
                       const GPtrArray *intermediates, GError **error)
{
    Store *store = cli_store(cli, error);
    g_autoptr(Store) transaction = store != NULL ? store_begin(store, error) : NULL;

    if (transaction == NULL)
        return false;
    for (size_t i = 0; i < certs->len; i++)
        if (!anchors_add(transaction, certs->pdata[i], kind, (const char *const *)domains,
                         ORIGIN_IMPORTED, error))
            return false;
    for (size_t i = 0; intermediates != NULL && i < intermediates->len; i++)
        if (!intermediates_add(transaction, intermediates->pdata[i], error))
            return false;
    if (!store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < certs->len; i++) {
        const Cert *cert = certs->pdata[i];

        report(trust_kind_name(kind), cert);
        if (kind != TRUST_BLOCK && !cert_is_current(cert, timestamp_now()))
            cli_warn("%s is valid only from %s to %s", cert_subject_label(cert),
                     timestamp_date(cert_not_before(cert)).text,
                     timestamp_date(cert_not_after(cert)).text);
    }
    for (size_t i = 0; intermediates != NULL && i < intermediates->len; i++)
        report("intermediate", intermediates->pdata[i]);
    return true;
}

/* A lone certificate; or those of people, without the CAs that came with them. */
static GPtrArray *subjects_of(const Bundle *bundle, GError **error)
{
    g_autoptr(GPtrArray) subjects = cert_list_new();

    for (size_t i = 0; i < bundle->certs->len; i++)
        if (bundle->certs->len == 1 || !bundle_is_authority(bundle->certs->pdata[i]))
            cert_list_add(subjects, bundle->certs->pdata[i]);
    if (subjects->len == 0)
        return fail_null(error, ERROR_USAGE,
                         "these are the certificates of several CAs; give the one that you mean");
    return g_steal_pointer(&subjects);
}

static bool has_issuer_among(const Cert *cert, const GPtrArray *certs)
{
    for (size_t i = 0; !cert_is_self_issued(cert) && i < certs->len; i++)
        if (bundle_is_authority(certs->pdata[i]) && cert_is_issued_by(cert, certs->pdata[i]))
            return true;
    return false;
}

static Bundle *parse_grant(Cli *cli, char ***domains, GError **error)
{
    const GOptionEntry options[] = {
        OPTION_TEXTS("domain", domains, "DOMAIN",
                     "Trust it only for addresses in this domain and below; may be repeated"),
        {0},
    };

    return cli_parse(cli, options, 1, ANY_NUMBER, error) && parse_domains(*domains, error)
        ? read_certs(cli->words, cli->count, error)
        : NULL;
}

/* Only the top of a chain becomes an anchor, so that it can still revoke the CAs below it. */
static bool trust_add(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    g_autoptr(Bundle) bundle = parse_grant(cli, &domains, error);
    g_autoptr(GPtrArray) tops = cert_list_new();
    g_autoptr(GPtrArray) below = cert_list_new();

    if (bundle == NULL)
        return false;
    for (size_t i = 0; i < bundle->certs->len; i++) {
        const Cert *cert = bundle->certs->pdata[i];

        if (bundle_is_authority(cert))
            cert_list_add(has_issuer_among(cert, bundle->certs) ? below : tops, cert);
    }
    if (tops->len > 0)
        return record_all(cli, tops, TRUST_ANCHOR, domains, below, error);
    if (below->len > 0)
        return fail(error, ERROR_USAGE, "these CAs certify each other; give the one to trust");
    cli_warn("found no CA's certificate, so pinning instead");
    return record_all(cli, bundle->certs, TRUST_PIN, domains, NULL, error);
}

static bool trust_pin(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    g_autoptr(Bundle) bundle = parse_grant(cli, &domains, error);
    g_autoptr(GPtrArray) certs = bundle != NULL ? subjects_of(bundle, error) : NULL;

    return certs != NULL && record_all(cli, certs, TRUST_PIN, domains, NULL, error);
}

static bool names_file(const char *word)
{
    return word[strspn(word, "0123456789abcdefABCDEF: ")] != '\0'
        || g_file_test(word, G_FILE_TEST_EXISTS);
}

static bool pick(const GPtrArray *known, char *prefix, GPtrArray *picked, GError **error)
{
    g_autoptr(Selection) selection = selection_new(&prefix, 1, error);

    for (size_t i = 0; selection != NULL && i < known->len; i++)
        if (selection_takes(selection, cert_fingerprint(known->pdata[i]), NULL, 0))
            cert_list_add(picked, known->pdata[i]);
    return selection != NULL && selection_check(selection, "listed certificate", error);
}

static GPtrArray *recorded_certs(Cli *cli, GError **error)
{
    Store *store = cli_store(cli, error);
    g_autoptr(GPtrArray) records = store != NULL ? anchors_list(store, error) : NULL;
    GPtrArray *certs = records != NULL ? cert_list_new() : NULL;

    for (size_t i = 0; certs != NULL && i < records->len; i++)
        cert_list_add(certs, ((const AnchorRecord *)records->pdata[i])->cert);
    return certs;
}

static GPtrArray *intermediate_certs(Cli *cli, GError **error)
{
    Store *store = cli_store(cli, error);
    g_autoptr(GPtrArray) certs = cert_list_new();

    return store != NULL && intermediates_list(store, certs, error) ? g_steal_pointer(&certs)
                                                                    : NULL;
}

static bool pick_to_block(Cli *cli, char *word, GPtrArray *picked, GError **error)
{
    if (names_file(word)) {
        g_autoptr(Bundle) bundle = read_certs(&word, 1, error);
        GPtrArray *subjects = bundle != NULL ? subjects_of(bundle, error) : NULL;

        if (subjects != NULL)
            g_ptr_array_extend_and_steal(picked, subjects);
        return subjects != NULL;
    }

    g_autoptr(GPtrArray) known = recorded_certs(cli, error);

    if (known == NULL)
        return false;

    g_autoptr(GPtrArray) roots = system_roots_load(cli->settings->trust.system_module, NULL);

    for (size_t i = 0; roots != NULL && i < roots->len; i++)
        cert_list_add(known, ((const SystemRoot *)roots->pdata[i])->cert);
    return pick(known, word, picked, error);
}

static bool trust_block(Cli *cli, GError **error)
{
    g_autoptr(GPtrArray) picked = cert_list_new();

    if (!cli_parse(cli, NULL, 1, ANY_NUMBER, error))
        return false;
    for (size_t i = 0; i < cli->count; i++)
        if (!pick_to_block(cli, cli->words[i], picked, error))
            return false;
    return record_all(cli, picked, TRUST_BLOCK, NULL, NULL, error);
}

static bool pick_to_remove(const GPtrArray *known, char *word, GPtrArray *picked, GError **error)
{
    if (!names_file(word))
        return pick(known, word, picked, error);

    g_autoptr(Bundle) bundle = read_certs(&word, 1, error);
    bool any = false;

    if (bundle == NULL)
        return false;
    for (size_t i = 0; i < bundle->certs->len; i++) {
        if (cert_list_has(known, bundle->certs->pdata[i])) {
            cert_list_add(picked, bundle->certs->pdata[i]);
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

    g_autoptr(GPtrArray) known = (intermediates ? intermediate_certs : recorded_certs)(cli, error);
    g_autoptr(GPtrArray) picked = cert_list_new();

    if (known == NULL)
        return false;
    for (size_t i = 0; i < cli->count; i++)
        if (!pick_to_remove(known, cli->words[i], picked, error))
            return false;

    g_autoptr(Store) transaction = store_begin(cli->store, error);

    for (size_t i = 0; transaction != NULL && i < picked->len; i++)
        if (!(intermediates ? intermediates_remove : anchors_remove)(
                transaction, cert_fingerprint(picked->pdata[i]), error))
            return false;
    if (transaction == NULL || !store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < picked->len; i++)
        report("removed", picked->pdata[i]);
    return true;
}

/* clang-format off */
const Command trust_commands[] = {
    {"add",    "FILE...",               "Trust a CA", trust_add, NULL},
    {"pin",    "FILE...",               "Trust one certificate without a chain", trust_pin, NULL},
    {"block",  "FILE|FINGERPRINT...",   "Refuse a certificate or a CA, whoever vouches for it", trust_block, NULL},
    {"list",   "",                      "List anchors, pins and blocks", command_trust_list, NULL},
    {"remove", "FILE|FINGERPRINT...",   "Remove an anchor, a pin or a block", trust_remove, NULL},
    {0},
};
/* clang-format on */
