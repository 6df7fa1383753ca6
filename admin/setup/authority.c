/* Making the built-in CA, and extending its name constraints to a new domain. */
#include "admin/setup/authority.h"

#include "admin/ca.h"
#include "smime/x509/validate.h"

static const char *find_excluded_domain(const Cert *ca, char **domains)
{
    for (char **domain = domains; *domain != NULL; domain++) {
        g_autofree char *text = g_strconcat("postmaster@", *domain, NULL);
        g_autoptr(Address) address = address_parse(text, NULL);

        if (address != NULL && !path_names_are_allowed(ca, cert_subject(ca), address))
            return *domain;
    }
    return NULL;
}

static bool make(const Gateway *gateway, bool renew, Reporter reporter, GError **error)
{
    g_autoptr(Bundle) nothing = bundle_new();
    g_autoptr(GBytes) no_request = NULL;

    if (!ca_init(gateway, &(CaInitOptions){.days = CA_DEFAULT_DAYS, .renew = renew}, nothing,
                 &no_request, reporter, error))
        return false;
    report_result(reporter,
                  "partners trust it once they import the output of \"sealwax ca export\"");
    return true;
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
        return error_is(cause, ERROR_CONFIG) ? make(gateway, false, reporter, error)
                                             : error_pass(error, &cause);

    const char *domain = find_excluded_domain(ca->cert, settings->domains);

    if (domain != NULL && !make(gateway, true, reporter, &cause))
        report_notice(reporter, "warning: the CA cannot issue for %s: %s", domain, cause->message);
    return true;
}
