/* Setting up the built-in CA: a new root, a request for another CA to sign, or a given CA. */
#include "admin/ca.h"
#include "pki/ca/crl.h"
#include "smime/x509/issue.h"
#include "smime/x509/request.h"

#define DAYS_MAX 36500

typedef struct {
    const CaInitOptions *options;
    const Gateway *gateway;
    const Settings *settings;
    Store *store;
    Bundle *bundle;
    Reporter reporter;
    const LocalCa *current;        /* or NULL */
    const Cert *renewed;           /* its certificate, with --renew */
    const PrivateKey *request_key; /* or NULL */
    GBytes **csr;
} CaSetup;

bool ca_init_check_options(const CaInitOptions *options, GError **error)
{
    if (options->days < 1 || options->days > DAYS_MAX)
        return fail(error, ERROR_USAGE, "--days must be from 1 to %d", DAYS_MAX);
    if (options->name != NULL
        && (*options->name == '\0' || !g_utf8_validate(options->name, -1, NULL)
            || g_utf8_strlen(options->name, -1) > COMMON_NAME_CHARS_MAX))
        return fail(error, ERROR_USAGE, "--name takes 1 to %d characters of UTF-8",
                    COMMON_NAME_CHARS_MAX);
    if (options->renew && (options->replace || options->name != NULL || options->key_name != NULL))
        return fail(error, ERROR_USAGE, "--renew does not go with --replace, --name or --key");
    if (options->request && options->days != CA_DEFAULT_DAYS)
        return fail(error, ERROR_USAGE, "--days does not go with --request: the signer decides");
    return true;
}

bool ca_check_domains(const Settings *settings, GError **error)
{
    return settings->domains[0] != NULL
        || fail(error, ERROR_CONFIG, "the setting \"domains\" is empty");
}

bool ca_announce(const Gateway *gateway, const Cert *installed, Reporter reporter, GError **error)
{
    g_autofree char *name = cert_display_name(installed);

    report_result(reporter, "the CA is %s, valid until %s", name,
                  timestamp_date(cert_not_after(installed)).text);
    if (!issuer_is_in_use(&gateway->settings->issuer, NULL))
        report_result(
            reporter,
            "set \"issuer = local\", and every sender gets an identity with their first message");
    return ca_publish_crls(gateway->store, &gateway->settings->issuer, error);
}

static bool install(const CaSetup *setup, const Identity *ca, GError **error)
{
    return local_ca_install(setup->store, ca, NULL, setup->options->replace, error)
        && ca_announce(setup->gateway, ca->cert, setup->reporter, error);
}

/* The certificate may be for a key that we hold: an answer to our request, or a renewal. */
static bool add_stored_key(const CaSetup *setup, GError **error)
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

static bool install_given(const CaSetup *setup, GError **error)
{
    const Bundle *bundle = setup->bundle;

    if (setup->options->request || setup->options->name != NULL || setup->options->key_name != NULL
        || setup->options->days != CA_DEFAULT_DAYS)
        return fail(error, ERROR_USAGE,
                    "a certificate does not go with --request, --name, --key or --days");
    if (bundle->keys->len == 0 && !add_stored_key(setup, error))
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
        report_notice(
            setup->reporter,
            "warning: the certificate of %s is missing; unless that is a root, name it too, "
            "or readers cannot build a chain",
            cert_issuer_label(top));

    g_autoptr(Identity) ca = identity_new(bundle_find_key(bundle, cert), cert, chain, error);

    return ca != NULL && install(setup, ca, error);
}

/* A request that is made again keeps its key, so that a certificate for the first one still
 * matches. */
static PrivateKey *choose_key(const CaSetup *setup, GError **error)
{
    const GPtrArray *given = setup->bundle->keys;
    const PrivateKey *waiting = setup->options->request ? setup->request_key : NULL;

    if (given->len + (setup->options->renew || setup->options->key_name != NULL ? 1U : 0U) > 1)
        return fail_null(error, ERROR_USAGE, "give one of a key, --key and --renew");
    if (setup->options->renew)
        return local_ca_key(setup->store, setup->current, error);
    if (waiting != NULL && given->len == 0 && setup->options->key_name == NULL)
        return private_key_ref(waiting);
    if (waiting != NULL && !setup->options->replace)
        return fail_null(error, ERROR_USAGE,
                         "a request is waiting for its answer; --replace gives up its key");
    if (given->len > 0)
        return private_key_ref(given->pdata[0]);
    return private_key_generate(
        setup->options->key_name != NULL ? setup->options->key_name : CA_DEFAULT_KEY, error);
}

/* The key's digits keep the CAs of two installations, or an old and a new one, apart. */
char *ca_default_name(const Settings *settings, const char *role, const PrivateKey *key)
{
    DigestValue hash = digest_of_slice(&digest_sha256, public_key_bits(private_key_public(key)));

    return g_strdup_printf("%s %s %02X%02X", settings->domains[0], role, hash.bytes[0],
                           hash.bytes[1]);
}

static GBytes *choose_subject(const CaSetup *setup, const PrivateKey *key)
{
    if (setup->renewed != NULL)
        return slice_copy(cert_subject(setup->renewed));

    g_autofree char *usual = ca_default_name(setup->settings, "mail CA", key);

    return profile_name(setup->options->name != NULL ? setup->options->name : usual);
}

static bool make_request(const CaSetup *setup, const CertProfile *profile, const PrivateKey *key,
                         GError **error)
{
    g_autoptr(GBytes) der = request_write(&(CertRequest){.profile = *profile}, key, error);

    if (der == NULL
        || (!setup->options->renew && !local_ca_save_request_key(setup->store, key, error)))
        return false;
    *setup->csr = g_steal_pointer(&der);
    return true;
}

static bool make_root(const CaSetup *setup, const CertProfile *profile, const PrivateKey *key,
                      GError **error)
{
    const Cert *old = setup->renewed;
    Timestamp now = timestamp_now();
    CertTemplate wanted = {
        .profile = *profile,
        .key = private_key_public(key),
        .not_before = old != NULL ? cert_not_before(old) : now - CA_BACKDATED_SECONDS,
        .not_after = now + setup->options->days * SECONDS_PER_DAY,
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

static bool create(const CaSetup *setup, GError **error)
{
    if (!ca_check_domains(setup->settings, error))
        return false;
    if (setup->options->renew && !setup->options->request && setup->current->root_id != NULL)
        return fail(error, ERROR_USAGE, "the root's key is offline; run \"%s\"",
                    local_ca_renew_command(setup->current));
    if (setup->current != NULL && !setup->options->renew && !setup->options->replace)
        return local_ca_fail_exists(setup->current, error);

    g_autoptr(PrivateKey) key = choose_key(setup, error);

    if (key == NULL)
        return false;

    g_autoptr(GBytes) subject = choose_subject(setup, key);
    g_autoptr(GBytes) extensions =
        issue_ca_extensions((const char *const *)setup->settings->domains);
    CertProfile profile = {slice_of_bytes(subject), NULL, KEY_USAGE_CERT_SIGN | KEY_USAGE_CRL_SIGN,
                           slice_of_bytes(extensions)};

    return (setup->options->request ? make_request : make_root)(setup, &profile, key, error);
}

bool ca_init(const Gateway *gateway, const CaInitOptions *options, Bundle *bundle, GBytes **csr,
             Reporter reporter, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(LocalCa) current = local_ca_current(gateway->store, &cause);
    g_autoptr(PrivateKey) request_key = NULL;

    if (current == NULL && (options->renew || !error_is(cause, ERROR_CONFIG)))
        return error_pass(error, &cause);
    if (!ca_init_check_options(options, error)
        || !local_ca_request_key(gateway->store, &request_key, error))
        return false;

    CaSetup setup = {
        .options = options,
        .gateway = gateway,
        .settings = gateway->settings,
        .store = gateway->store,
        .bundle = bundle,
        .reporter = reporter,
        .current = current,
        .renewed = options->renew ? current->cert : NULL,
        .request_key = request_key,
        .csr = csr,
    };

    return bundle->certs->len > 0 ? install_given(&setup, error) : create(&setup, error);
}
