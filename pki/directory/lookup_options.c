/* Copying the settings for look-ups, which may outlive the settings that were loaded. */
#include "pki/directory/lookup_options.h"

#include <glib.h>

LookupOptions *lookup_options_copy(const LookupOptions *options)
{
    LookupOptions *copy = g_memdup2(options, sizeof(*options));

    copy->ldap.urls = g_strdupv(options->ldap.urls);
    copy->ldap.domains = g_strdupv(options->ldap.domains);
    copy->ldap.base = g_strdup(options->ldap.base);
    copy->ldap.bind_dn = g_strdup(options->ldap.bind_dn);
    copy->ldap.password_file = g_strdup(options->ldap.password_file);
    copy->ldap.ca = g_strdup(options->ldap.ca);
    copy->smimea.domains = g_strdupv(options->smimea.domains);
    copy->smimea.trust_anchor = g_strdup(options->smimea.trust_anchor);
    copy->smimea.resolvers = g_strdupv(options->smimea.resolvers);
    return copy;
}

void lookup_options_free(LookupOptions *copy)
{
    g_strfreev(copy->ldap.urls);
    g_strfreev(copy->ldap.domains);
    g_free(copy->ldap.base);
    g_free(copy->ldap.bind_dn);
    g_free(copy->ldap.password_file);
    g_free(copy->ldap.ca);
    g_strfreev(copy->smimea.domains);
    g_free(copy->smimea.trust_anchor);
    g_strfreev(copy->smimea.resolvers);
    g_free(copy);
}
