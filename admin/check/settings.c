/* Checks of what the settings say. */
#include "admin/check/context.h"
#include "policy/settings/lines.h"

#include <arpa/inet.h>

void check_domains(CheckContext *context)
{
    if (context->settings->domains[0] != NULL)
        return;
    check_report(context, SEVERITY_ERROR, "domains is empty, so no mail is ever signed");
    check_fix(context, "list your own mail domains in domains");
}

bool check_is_trusted(const CheckContext *context, const char *address)
{
    struct sockaddr_in v4 = {.sin_family = AF_INET};
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6};
    const void *client = &v4;

    if (inet_pton(AF_INET6, address, &v6.sin6_addr) == 1)
        client = &v6;
    else
        inet_pton(AF_INET, address, &v4.sin_addr);
    return networks_contain(context->settings->trusted_networks, client);
}

/* A list that holds both ends of the public address space holds the whole Internet. */
void check_networks(CheckContext *context)
{
    if ((check_is_trusted(context, "1.0.0.0") && check_is_trusted(context, "223.255.255.255"))
        || (check_is_trusted(context, "2000::") && check_is_trusted(context, "3fff::"))) {
        check_report(context, SEVERITY_ERROR,
                     "trusted_networks holds the whole Internet, so anyone can have mail signed");
        check_fix(context, "list only the hosts that send your own mail");
    }
    if (!check_is_trusted(context, "127.0.0.1")) {
        check_report(context, SEVERITY_WARNING,
                     "trusted_networks lacks 127.0.0.1, so mail from the sendmail command counts "
                     "as inbound, and is neither signed nor encrypted");
        check_fix(context, "add 127.0.0.1 to trusted_networks");
    }
}

void check_relay_clients(CheckContext *context)
{
    for (char **network = context->mta->networks; network != NULL && *network != NULL; network++) {
        g_auto(GStrv) parts = lines_split(*network, "[]/");

        if (parts[0] == NULL || !g_hostname_is_ip_address(parts[0]) || host_is_loopback(parts[0])
            || g_str_has_prefix(parts[0], "::ffff:127.") || check_is_trusted(context, parts[0]))
            continue;
        check_report(context, SEVERITY_WARNING,
                     "%s is in mynetworks but not in trusted_networks, so its mail counts as "
                     "inbound: it is not signed, and encrypt=must does not hold for it",
                     *network);
        check_fix(context, "add it to trusted_networks, unless outsiders' mail comes from there");
    }
}

void check_observe_only(CheckContext *context)
{
    if (!context->settings->observe_only)
        return;
    check_report(context, SEVERITY_WARNING, "observe_only is on, so no mail is protected");
    check_fix(context, "once the log looks right, set observe_only = no and reload");
}
