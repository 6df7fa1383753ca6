/* sealwax ca init: a new root, a request for another CA to sign, or a CA from files. */
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/listing.h"
#include "pki/ca/crl.h"
#include "smime/base/base64.h"
#include "smime/base/file.h"
#include "smime/x509/issue.h"
#include "smime/x509/request.h"

#include <stdio.h>

#define DEFAULT_KEY       "rsa-3072"
#define DEFAULT_DAYS      7305
#define DAYS_MAX          36500
#define BACKDATED_SECONDS 3600

typedef struct {
    char *name;
    char *key_name;
    int days;
    gboolean request;
    gboolean renew;
    gboolean replace;
    char *password_file;
    char *out;

    const Settings *settings;
    Store *store;
    Bundle *bundle;
    LocalCa *current;        /* or NULL */
    const Cert *renewed;     /* its certificate, with --renew */
    PrivateKey *request_key; /* or NULL */
} Setup;

static void setup_clear(Setup *setup)
{
    g_free(setup->name);
    g_free(setup->key_name);
    g_free(setup->password_file);
    g_free(setup->out);
    g_clear_pointer(&setup->bundle, bundle_free);
    local_ca_free(setup->current);
    private_key_unref(setup->request_key);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Setup, setup_clear)

static bool parse(Cli *cli, Setup *setup, GError **error)
{
    const GOptionEntry options[] = {
        OPTION_TEXT("name", &setup->name, "TEXT", "The CA's common name"),
        OPTION_TEXT("key", &setup->key_name, "TYPE", "The type of its key (" DEFAULT_KEY ")"),
        {"days", 0, 0, G_OPTION_ARG_INT, &setup->days, "The lifetime of a root (20 years)", "DAYS"},
        OPTION_FLAG("request", &setup->request, "Write a request for another CA to sign"),
        OPTION_FLAG("renew", &setup->renew,
                    "Keep the CA's key and name, with new dates and today's domains"),
        OPTION_FLAG("replace", &setup->replace, "Take the place of the present CA"),
        FILES_PASSWORD_OPTION(&setup->password_file),
        FILES_OUT_OPTION(&setup->out),
        {0},
    };

    if (!cli_parse(cli, options, 0, ANY_NUMBER, error))
        return false;
    if (setup->days < 1 || setup->days > DAYS_MAX)
        return fail(error, ERROR_USAGE, "--days must be from 1 to %d", DAYS_MAX);
    if (setup->name != NULL
        && (*setup->name == '\0' || !g_utf8_validate(setup->name, -1, NULL)
            || g_utf8_strlen(setup->name, -1) > COMMON_NAME_CHARS_MAX))
        return fail(error, ERROR_USAGE, "--name takes 1 to %d characters of UTF-8",
                    COMMON_NAME_CHARS_MAX);
    if (setup->renew && (setup->replace || setup->name != NULL || setup->key_name != NULL))
        return fail(error, ERROR_USAGE, "--renew does not go with --replace, --name or --key");
    if (setup->request && setup->days != DEFAULT_DAYS)
        return fail(error, ERROR_USAGE, "--days does not go with --request: the signer decides");
    return setup->out == NULL || setup->request
        || fail(error, ERROR_USAGE, "--out goes with --request");
}

static bool load(Cli *cli, Setup *setup, GError **error)
{
    g_autoptr(GError) cause = NULL;
    const Gateway *gateway = cli_gateway(cli, error);

    if (gateway == NULL)
        return false;
    setup->store = gateway->store;
    setup->settings = gateway->settings;
    setup->current = local_ca_current(setup->store, &cause);
    if (setup->current == NULL && (setup->renew || !error_is(cause, ERROR_CONFIG)))
        return error_pass(error, &cause);
    setup->renewed = setup->renew ? setup->current->cert : NULL;
    setup->bundle =
        files_read_bundle(cli->words, cli->count, setup->password_file, IMPORT_ALL, error);
    return setup->bundle != NULL && local_ca_request_key(setup->store, &setup->request_key, error);
}

static bool install(const Setup *setup, const Identity *ca, GError **error)
{
    g_autofree char *name = listing_name(ca->cert);

    if (!local_ca_install(setup->store, ca, setup->replace, error))
        return false;
    printf("the CA is %s, valid until %s\n", name, timestamp_date(cert_not_after(ca->cert)).text);
    if (!setup->settings->issuer.type->automatic)
        puts("set \"issuer = local\", and every sender gets an identity with their first message");
    return ca_publish_crls(setup->store, &setup->settings->issuer, error);
}

/* The certificate may be for a key that we hold: an answer to our request, or a renewal. */
static bool offer_stored_key(const Setup *setup, GError **error)
{
    if (setup->request_key != NULL)
        bundle_add_key(setup->bundle, setup->request_key);
    for (size_t i = 0; setup->current != NULL && i < setup->bundle->certs->len; i++) {
        if (!slice_equal(cert_spki(setup->bundle->certs->pdata[i]),
                         cert_spki(setup->current->cert)))
            continue;

        g_autoptr(PrivateKey) key = local_ca_key(setup->store, setup->current, error);

        if (key == NULL)
            return false;
        bundle_add_key(setup->bundle, key);
    }
    return true;
}

static const Cert *find_own_cert(const Bundle *bundle, GError **error)
{
    const Cert *own = NULL;

    for (size_t i = 0; i < bundle->certs->len; i++) {
        if (bundle_find_key(bundle, bundle->certs->pdata[i]) == NULL)
            continue;
        if (own != NULL)
            return fail_null(error, ERROR_USAGE, "more than one certificate comes with its key");
        own = bundle->certs->pdata[i];
    }
    if (own == NULL)
        return fail_null(error, ERROR_NO_KEY,
                         "no certificate here is for a key that came with it, or for the key of "
                         "\"sealwax ca init --request\"");
    return own;
}

static bool import(const Setup *setup, GError **error)
{
    const Bundle *bundle = setup->bundle;

    if (setup->request || setup->name != NULL || setup->key_name != NULL
        || setup->days != DEFAULT_DAYS)
        return fail(error, ERROR_USAGE,
                    "a certificate does not go with --request, --name, --key or --days");
    if (bundle->keys->len == 0 && !offer_stored_key(setup, error))
        return false;

    const Cert *cert = find_own_cert(bundle, error);

    if (cert == NULL)
        return false;

    g_autoptr(GPtrArray) chain = bundle_chain(bundle, cert);
    const Cert *top = chain->len > 0 ? chain->pdata[chain->len - 1] : cert;

    for (size_t i = 0; !cert_is_self_issued(top) && i < bundle->certs->len; i++)
        if (cert_is_issued_by(top, bundle->certs->pdata[i]))
            cert_list_add(chain, bundle->certs->pdata[i]);
    if (!bundle_has_issuer(bundle, top))
        cli_warn("warning: the certificate of %s is missing; unless that is a root, name it too, "
                 "or readers cannot build a chain",
                 cert_issuer_label(top));

    g_autoptr(Identity) ca = identity_new(bundle_find_key(bundle, cert), cert, chain, error);

    return ca != NULL && install(setup, ca, error);
}

/* A request that is made again keeps its key, so that an answer on its way still fits. */
static PrivateKey *choose_key(const Setup *setup, GError **error)
{
    const GPtrArray *given = setup->bundle->keys;
    const PrivateKey *waiting = setup->request ? setup->request_key : NULL;

    if (given->len + (setup->renew || setup->key_name != NULL ? 1U : 0U) > 1)
        return fail_null(error, ERROR_USAGE, "give one of a key, --key and --renew");
    if (setup->renew)
        return local_ca_key(setup->store, setup->current, error);
    if (waiting != NULL && given->len == 0 && setup->key_name == NULL)
        return private_key_ref(waiting);
    if (waiting != NULL && !setup->replace)
        return fail_null(error, ERROR_USAGE,
                         "a request is waiting for its answer; --replace gives up its key");
    if (given->len > 0)
        return private_key_ref(given->pdata[0]);
    return private_key_generate(setup->key_name != NULL ? setup->key_name : DEFAULT_KEY, error);
}

/* The key's digits keep the CAs of two installations, or an old and a new one, apart. */
static GBytes *choose_subject(const Setup *setup, const PrivateKey *key)
{
    if (setup->renewed != NULL)
        return slice_copy(cert_subject(setup->renewed));

    DigestValue hash = digest_of_slice(&digest_sha256, public_key_bits(private_key_public(key)));
    g_autofree char *usual = g_strdup_printf("%s mail CA %02X%02X", setup->settings->domains[0],
                                             hash.bytes[0], hash.bytes[1]);

    return profile_name(setup->name != NULL ? setup->name : usual);
}

static bool make_request(const Setup *setup, const Profile *profile, const PrivateKey *key,
                         GError **error)
{
    g_autoptr(GBytes) der = request_write(&(CertRequest){.profile = *profile}, key, error);

    if (der == NULL || (!setup->renew && !local_ca_save_request_key(setup->store, key, error)))
        return false;

    g_autoptr(GBytes) pem = pem_encode("CERTIFICATE REQUEST", slice_of_bytes(der));

    if (!file_write_slice(files_out_path(setup->out), slice_of_bytes(pem), 0644, error))
        return false;
    cli_warn("have the request signed as a CA, and give the answer and its chain to "
             "\"sealwax ca init FILE...\"");
    return true;
}

static bool make_root(const Setup *setup, const Profile *profile, const PrivateKey *key,
                      GError **error)
{
    const Cert *old = setup->renewed;
    Timestamp now = timestamp_now();
    CertTemplate wanted = {
        .profile = *profile,
        .key = private_key_public(key),
        .not_before = old != NULL ? cert_not_before(old) : now - BACKDATED_SECONDS,
        .not_after = now + setup->days * SECONDS_PER_DAY,
    };
    g_autoptr(Cert) cert = issue_cert(&wanted, NULL, key, error);

    if (cert == NULL)
        return false;
    if (old != NULL
        && (!cert_is_self_issued(old) || !slice_equal(cert_key_id(old), cert_key_id(cert))))
        return fail(error, ERROR_USAGE,
                    "the certificate of %s was made elsewhere; add --request to have it renewed",
                    cert_subject_label(old));

    g_autoptr(Identity) ca = identity_new(key, cert, NULL, error);

    return ca != NULL && install(setup, ca, error);
}

static bool create(const Setup *setup, GError **error)
{
    if (setup->settings->domains[0] == NULL)
        return fail(error, ERROR_CONFIG, "the setting \"domains\" is empty");
    if (setup->current != NULL && !setup->renew && !setup->replace)
        return local_ca_fail_exists(setup->current, error);

    g_autoptr(PrivateKey) key = choose_key(setup, error);

    if (key == NULL)
        return false;

    g_autoptr(GBytes) subject = choose_subject(setup, key);
    g_autoptr(GBytes) extensions =
        issue_ca_extensions((const char *const *)setup->settings->domains);
    Profile profile = {slice_of_bytes(subject), NULL, KEY_USAGE_CERT_SIGN | KEY_USAGE_CRL_SIGN,
                       slice_of_bytes(extensions)};

    return (setup->request ? make_request : make_root)(setup, &profile, key, error);
}

bool command_ca_init(Cli *cli, GError **error)
{
    g_auto(Setup) setup = {.days = DEFAULT_DAYS};

    if (!parse(cli, &setup, error) || !load(cli, &setup, error))
        return false;
    if (setup.bundle->certs->len > 0)
        return import(&setup, error);
    if (cli->count > 0 && setup.bundle->keys->len == 0)
        return fail(error, ERROR_MALFORMED, "found no certificate or private key");
    return create(&setup, error);
}
