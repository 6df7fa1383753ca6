/* sealwax trust: the table, and adding and removing anchors, pins and blocks. */
#include "admin/selection.h"
#include "admin/trust_add.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "pki/trust/system_roots.h"
#include "smime/x509/personal.h"
#include "store/anchors.h"
#include "store/correspondents.h"
#include "store/identities.h"

#include <stdio.h>

#define DOMAIN_OPTION(domains)                \
    OPTION_TEXTS("domain", domains, "DOMAIN", \
                 "Trust it only for addresses in this domain and below; may be repeated")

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

static bool add_all(Store *transaction, const GPtrArray *certs, TrustKind kind, char **domains,
                    GError **error)
{
    for (size_t i = 0; i < certs->len; i++)
        if (!anchors_add(transaction, certs->pdata[i], kind, (const char *const *)domains,
                         ORIGIN_IMPORTED, error))
            return false;
    return true;
}

static void report_all(const GPtrArray *certs, TrustKind kind)
{
    for (size_t i = 0; i < certs->len; i++) {
        const Cert *cert = certs->pdata[i];

        report(trust_kind_name(kind), cert);
        if (kind != TRUST_BLOCK && !cert_is_current(cert, timestamp_now()))
            cli_warn("%s is valid only from %s to %s", cert_subject_label(cert),
                     timestamp_date(cert_not_before(cert)).text,
                     timestamp_date(cert_not_after(cert)).text);
    }
}

/* All or none. */
static bool record_all(Cli *cli, const GPtrArray *certs, TrustKind kind, char **domains,
                       GError **error)
{
    Store *store = cli_store(cli, error);
    g_autoptr(Store) transaction = store != NULL ? store_begin(store, error) : NULL;

    if (transaction == NULL || !add_all(transaction, certs, kind, domains, error)
        || !store_commit(transaction, error))
        return false;
    report_all(certs, kind);
    return true;
}

/* Likewise. */
static bool record_plan(Store *store, const TrustPlan *plan, char **domains, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL || !add_all(transaction, plan->anchors, TRUST_ANCHOR, domains, error)
        || !add_all(transaction, plan->pins, TRUST_PIN, domains, error))
        return false;
    for (size_t i = 0; i < plan->intermediates->len; i++)
        if (!intermediates_add(transaction, plan->intermediates->pdata[i], error))
            return false;
    if (!store_commit(transaction, error))
        return false;
    report_all(plan->anchors, TRUST_ANCHOR);
    report_all(plan->pins, TRUST_PIN);
    for (size_t i = 0; i < plan->intermediates->len; i++)
        report("intermediate", plan->intermediates->pdata[i]);
    return true;
}

/* A lone certificate; or those of people, without the CAs that came with them. */
static GPtrArray *subjects_of(const Bundle *bundle, GError **error)
{
    g_autoptr(GPtrArray) subjects = cert_list_new();

    for (size_t i = 0; i < bundle->certs->len; i++)
        if (bundle->certs->len == 1 || !cert_is_ca_in(bundle->certs->pdata[i], bundle))
            cert_list_add(subjects, bundle->certs->pdata[i]);
    if (subjects->len == 0)
        return fail_null(error, ERROR_USAGE,
                         "these are the certificates of several CAs; give the one that you mean");
    return g_steal_pointer(&subjects);
}

static bool trust_add(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    gboolean as_ca = false;
    const GOptionEntry options[] = {
        DOMAIN_OPTION(&domains),
        OPTION_FLAG("ca", &as_ca, "Make an anchor, even of what looks like a person's certificate"),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error) || !parse_domains(domains, error))
        return false;

    g_autoptr(Bundle) bundle = read_certs(cli->words, cli->count, error);
    Store *store = bundle != NULL ? cli_store(cli, error) : NULL;
    g_auto(TrustPlan) plan = {0};

    if (store == NULL || !trust_plan_make(store, bundle, as_ca, &plan, error)
        || !record_plan(store, &plan, domains, error))
        return false;
    if (!as_ca)
        trust_plan_explain(&plan, bundle, domains != NULL);
    return true;
}

static bool names_file(const char *word)
{
    return word[strspn(word, "0123456789abcdefABCDEF: ")] != '\0'
        || g_file_test(word, G_FILE_TEST_EXISTS);
}

static bool pick(const GPtrArray *known, char *prefix, GPtrArray *picked, GError **error)
{
    g_autoptr(Selection) selection = selection_new(&prefix, 1, error);
    const Cert *taken = NULL;

    for (size_t i = 0; selection != NULL && i < known->len; i++) {
        const Cert *cert = known->pdata[i];

        if ((taken == NULL || !cert_equal(taken, cert))
            && selection_takes(selection, cert_fingerprint(cert), NULL, 0)) {
            taken = cert;
            cert_list_add(picked, cert);
        }
    }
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

static bool pick_from_files(char *const *paths, size_t count, GPtrArray *picked, GError **error)
{
    g_autoptr(Bundle) bundle = read_certs(paths, count, error);
    GPtrArray *subjects = bundle != NULL ? subjects_of(bundle, error) : NULL;

    if (subjects != NULL)
        g_ptr_array_extend_and_steal(picked, subjects);
    return subjects != NULL;
}

/* Those of `trust list`, `cert list` and `identity list`. One may occur several times. */
static GPtrArray *pinnable_certs(Cli *cli, GError **error)
{
    g_autoptr(GPtrArray) certs = recorded_certs(cli, error);
    g_autoptr(GPtrArray) theirs =
        certs != NULL ? correspondents_list(cli->store, NULL, error) : NULL;
    g_autoptr(GPtrArray) ours = theirs != NULL ? identities_list(cli->store, NULL, error) : NULL;

    if (ours == NULL)
        return NULL;
    for (size_t i = 0; i < theirs->len; i++)
        g_ptr_array_add(certs, cert_ref(((const Correspondent *)theirs->pdata[i])->cert));
    for (size_t i = 0; i < ours->len; i++)
        g_ptr_array_add(certs, cert_ref(((const IdentityRecord *)ours->pdata[i])->cert));
    return g_steal_pointer(&certs);
}

/* The files are read together, since one may have the CA of another. */
static bool pick_to_pin(Cli *cli, GPtrArray *picked, GError **error)
{
    g_autoptr(GPtrArray) paths = g_ptr_array_new();
    g_autoptr(GPtrArray) known = NULL;

    for (size_t i = 0; i < cli->count; i++) {
        if (names_file(cli->words[i]))
            g_ptr_array_add(paths, cli->words[i]);
        else if ((known == NULL && (known = pinnable_certs(cli, error)) == NULL)
                 || !pick(known, cli->words[i], picked, error))
            return false;
    }
    return paths->len == 0 || pick_from_files((char **)paths->pdata, paths->len, picked, error);
}

static bool trust_pin(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    g_autoptr(GPtrArray) picked = cert_list_new();
    const GOptionEntry options[] = {DOMAIN_OPTION(&domains), {0}};

    return cli_parse(cli, options, 1, ANY_NUMBER, error) && parse_domains(domains, error)
        && pick_to_pin(cli, picked, error) && record_all(cli, picked, TRUST_PIN, domains, error);
}

static bool pick_to_block(Cli *cli, char *word, GPtrArray *picked, GError **error)
{
    if (names_file(word))
        return pick_from_files(&word, 1, picked, error);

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
    return record_all(cli, picked, TRUST_BLOCK, NULL, error);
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
    {"pin",    "FILE|FINGERPRINT...",   "Trust one certificate without a chain", trust_pin, NULL},
    {"block",  "FILE|FINGERPRINT...",   "Refuse a certificate or a CA, under any trust anchor", trust_block, NULL},
    {"list",   "",                      "List anchors, pins and blocks", command_trust_list, NULL},
    {"remove", "FILE|FINGERPRINT...",   "Remove an anchor, a pin or a block", trust_remove, NULL},
    {0},
};
/* clang-format on */
