/* The common steps of importing. */
#include "admin/import.h"

#include "cli/files.h"
#include "cli/listing.h"
#include "smime/x509/personal.h"
#include "store/anchors.h"
#include "store/owner.h"

#include <stdio.h>

void intake_clear(Intake *intake)
{
    g_clear_pointer(&intake->trust, trust_free);
    bundle_free(intake->bundle);
    g_strfreev(intake->bound);
}

static bool add_owners(GStrvBuilder *owners, char **texts, bool domains, GError **error)
{
    for (; texts != NULL && *texts != NULL; texts++) {
        g_autofree char *owner = owner_parse(*texts, NULL);

        if (owner == NULL || owner_is_domain(owner) != domains)
            return fail(error, ERROR_USAGE, "%s: \"%s\" is not %s",
                        domains ? "--domain" : "--address", *texts,
                        domains ? "a domain" : "a mail address");
        g_strv_builder_add(owners, owner);
    }
    return true;
}

/* An import does not wait for the network. */
static Trust *trust_offline(const Intake *intake, GError **error)
{
    TrustOptions options = intake->settings->trust;

    options.fetch = false;
    options.revocation = MIN(options.revocation, REVOCATION_SOFT);
    return trust_new(intake->store, &options, error);
}

bool intake_start(Cli *cli, ImportScope scope, Intake *intake, GError **error)
{
    g_autofree char *password_file = NULL;
    g_auto(GStrv) addresses = NULL;
    g_auto(GStrv) domains = NULL;
    g_autoptr(GStrvBuilder) owners = g_strv_builder_new();
    const GOptionEntry options[] = {
        FILES_PASSWORD_OPTION(&password_file),
        OPTION_TEXTS("address", &addresses, "ADDRESS", "Use it for this address too"),
        OPTION_TEXTS("domain", &domains, "DOMAIN", "Use it for every address of this domain"),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error)
        || !add_owners(owners, addresses, false, error) || !add_owners(owners, domains, true, error)
        || (intake->store = cli_store(cli, error)) == NULL)
        return false;
    intake->settings = cli_settings(cli, error);
    intake->bound = g_strv_builder_end(owners);
    intake->bundle = files_read_bundle(cli->words, cli->count, password_file, scope, error);
    return intake->bundle != NULL && (intake->trust = trust_offline(intake, error)) != NULL;
}

/* Among several certificates, --address and --domain are not meant for a root. */
static bool may_be_personal(const Intake *intake, const Cert *cert)
{
    bool bound = intake->bound[0] != NULL && intake->bundle->certs->len == 1;

    return cert_may_be_personal(cert, intake->bundle, bound);
}

bool intake_is_holder(const Intake *intake, const Cert *cert)
{
    return !bundle_is_authority(cert) || may_be_personal(intake, cert);
}

bool intake_has_owner(const Intake *intake, const Cert *cert)
{
    return intake->bound[0] != NULL || cert_addresses(cert)->len > 0;
}

bool intake_fail_ownerless(const Cert *cert, GError **error)
{
    return fail(error, ERROR_USAGE,
                "the certificate of %s names no mail address; say whose it is with --address or "
                "--domain",
                cert_subject_label(cert));
}

bool intake_keep_issuers(const Intake *intake, Store *transaction, GError **error)
{
    for (size_t i = 0; i < intake->bundle->certs->len; i++) {
        const Cert *cert = intake->bundle->certs->pdata[i];

        if (!intake_is_holder(intake, cert) && !intermediates_add(transaction, cert, error))
            return false;
    }
    return true;
}

static void warn_of_contents(const Cert *cert, const char *name)
{
    g_autoptr(GError) cause = NULL;
    const PublicKey *key = cert_public_key(cert, &cause);
    Timestamp now = timestamp_now();

    if (cert_not_after(cert) < now)
        cli_warn("warning: %s expired on %s", name, timestamp_date(cert_not_after(cert)).text);
    if (cert_not_before(cert) > now)
        cli_warn("warning: %s is not valid before %s", name,
                 timestamp_iso(cert_not_before(cert)).text);
    if (key == NULL)
        cli_warn("warning: %s", cause->message);
    else if (public_key_is_weak(key))
        cli_warn("warning: %s has a weak key (%s); ask for a new certificate", name,
                 public_key_name(key));
}

/* Many people have one certificate for signing, and another for encryption. */
static bool has_twin_for(const Bundle *bundle, const Cert *cert, CertPurpose purpose)
{
    for (size_t i = 0; i < bundle->certs->len; i++)
        if (slice_equal(cert_subject(bundle->certs->pdata[i]), cert_subject(cert))
            && cert_allows(bundle->certs->pdata[i], purpose))
            return true;
    return false;
}

static bool warn_of_trust(const Intake *intake, const Cert *cert, const char *name, GError **error)
{
    const GPtrArray *addresses = cert_addresses(cert);
    PathQuery query = {.cert = cert,
                       .address = addresses->len > 0 ? addresses->pdata[0] : NULL,
                       .now = timestamp_now()};
    PathJudge judge = trust_judge(intake->trust);
    g_autoptr(PathResult) result = judge.judge(judge.context, &query, error);

    if (result == NULL)
        return false;
    if (result->fault == PATH_NO_ANCHOR && may_be_personal(intake, cert))
        cli_warn("warning: %s is not trusted yet: %s; check its fingerprint with its owner, and "
                 "run \"sealwax trust pin %.16s\"",
                 name, result->reason, cert_fingerprint(cert));
    else if (result->fault == PATH_NO_ANCHOR)
        cli_warn("warning: %s is not trusted yet: %s; \"sealwax trust add\" takes the root "
                 "certificate of its CA",
                 name, result->reason);
    else if (result->fault != PATH_VALID)
        cli_warn("warning: %s is not trusted: %s", name, result->reason);
    return true;
}

bool intake_report(const Intake *intake, const char *noun, const Cert *cert, CertPurpose wanted,
                   GError **error)
{
    g_autoptr(GPtrArray) owners = owners_of_cert(cert, (const char *const *)intake->bound);
    g_autofree char *name = listing_name(cert);
    g_autoptr(GString) names = g_string_new(NULL);

    for (size_t i = 0; i < owners->len; i++)
        g_string_append_printf(names, "%s%s", i > 0 ? ", " : "", (char *)owners->pdata[i]);

    g_autoptr(json_t) printable = listing_text(names->str);

    printf("imported %s %s for %s\n", noun, name, json_string_value(printable));
    warn_of_contents(cert, name);
    if (!cert_allows(cert, wanted) && !has_twin_for(intake->bundle, cert, wanted))
        cli_warn("warning: %s is not usable for %s mail", name,
                 wanted == PURPOSE_SIGN_MAIL ? "signing" : "encrypting");
    return !cert_is_current(cert, timestamp_now()) || warn_of_trust(intake, cert, name, error);
}
