/* Checks of what the settings say. */
#include "cli/check/context.h"
#include "policy/settings/lines.h"

#include <arpa/inet.h>

void check_domains(Checkup *checkup)
{
    if (checkup->settings->domains[0] != NULL)
        return;
    checkup_find(checkup, SEVERITY_ERROR, "domains is empty, so no mail is ever signed");
    checkup_mend(checkup, "list your own mail domains in domains");
}

static bool is_trusted(const Checkup *checkup, const char *address)
{
    struct sockaddr_in v4 = {.sin_family = AF_INET};
    struct sockaddr_in6 v6 = {.sin6_family = AF_INET6};
    const void *client = &v4;

    if (inet_pton(AF_INET6, address, &v6.sin6_addr) == 1)
        client = &v6;
    else
        inet_pton(AF_INET, address, &v4.sin_addr);
    return networks_contain(checkup->settings->trusted_networks, client);
}

/* A list that holds both ends of the public address space holds strangers. */
void check_networks(Checkup *checkup)
{
    if ((is_trusted(checkup, "1.0.0.0") && is_trusted(checkup, "223.255.255.255"))
        || (is_trusted(checkup, "2000::") && is_trusted(checkup, "3fff::"))) {
        checkup_find(checkup, SEVERITY_ERROR,
                     "trusted_networks holds the whole Internet, so anyone can have mail signed");
        checkup_mend(checkup, "list only the hosts that send your own mail");
    }
    if (!is_trusted(checkup, "127.0.0.1")) {
        checkup_find(checkup, SEVERITY_WARNING,
                     "trusted_networks lacks 127.0.0.1, so mail from the sendmail command counts "
                     "as inbound, and is neither signed nor encrypted");
        checkup_mend(checkup, "add 127.0.0.1 to trusted_networks");
    }
}

void check_relay_clients(Checkup *checkup)
{
    for (char **network = checkup->wiring->networks; network != NULL && *network != NULL;
         network++) {
        g_auto(GStrv) parts = lines_split(*network, "[]/");

        if (parts[0] == NULL || !g_hostname_is_ip_address(parts[0]) || host_is_loopback(parts[0])
            || g_str_has_prefix(parts[0], "::ffff:127.") || is_trusted(checkup, parts[0]))
            continue;
        checkup_find(checkup, SEVERITY_WARNING,
                     "%s is in mynetworks but not in trusted_networks, so its mail counts as "
                     "inbound: it is not signed, and encrypt=must does not hold for it",
                     *network);
        checkup_mend(checkup,
                     "add it to trusted_networks, unless outsiders' mail comes from there");
    }
}

void check_observe_only(Checkup *checkup)
{
    if (!checkup->settings->observe_only)
        return;
    checkup_find(checkup, SEVERITY_WARNING, "observe_only is on, so no mail is protected");
    checkup_mend(checkup, "once the log looks right, set observe_only = no and reload");
}

bool rule_has_must(const Rule *rule)
{
    return rule_requirements(rule) != 0;
}

const Rule *checkup_first_rule(const Checkup *checkup, bool (*fits)(const Rule *rule))
{
    const GPtrArray *rules = checkup->table != NULL ? table_rules(checkup->table) : NULL;

    for (size_t i = 0; rules != NULL && i < rules->len; i++)
        if (fits(rules->pdata[i]))
            return rules->pdata[i];
    return NULL;
}
