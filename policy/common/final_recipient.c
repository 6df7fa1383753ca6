/* Choosing the addresses by which the policy matches a final recipient. */
#include "policy/common/final_recipient.h"

#include "policy/table/addresses.h"
#include "policy/table/pattern.h"

bool recipient_is_internal(const Settings *settings, const Recipient *recipient)
{
    return recipient->unqualified
        || (!recipient->routed && recipient->address != NULL
            && settings_is_our_domain(settings, address_domain(recipient->address)));
}

/* An address literal may be another host's. */
static bool is_mailbox_of_this_host(const Settings *settings, const Recipient *recipient)
{
    if (recipient->address == NULL || recipient->routed || settings->domains[0] == NULL)
        return false;

    const char *domain = address_domain(recipient->address);

    if (recipient->transport == NULL)
        return *domain != '[' && addresses_may_be_this_host(domain, settings);
    return strcmp(recipient->transport, TRANSPORT_LOCAL) == 0
        || strcmp(recipient->transport, "virtual") == 0;
}

bool recipient_may_be_alias(const Settings *settings, const Recipient *recipient)
{
    return recipient_is_internal(settings, recipient)
        || is_mailbox_of_this_host(settings, recipient);
}

/* The same local part in our first domain. */
static char *name_in_our_domain(const Settings *settings, const Address *address)
{
    const char *text = address_text(address);

    return g_strdup_printf("%.*s@%s", (int)(strrchr(text, '@') - text), text, settings->domains[0]);
}

/* The client can choose ORCPT, so the requirements of the mailbox's own name apply too. */
static void use_alias_address(const Settings *settings, const char *original, Decision *decision)
{
    g_autoptr(Address) address = original != NULL ? addresses_parse_path(original) : NULL;

    decision->other_address = name_in_our_domain(settings, decision->recipient->address);
    if (address == NULL || addresses_is_routed(address_local(address))
        || !settings_is_our_domain(settings, address_domain(address))) {
        address_unref(address);
        address = addresses_parse_path(decision->other_address);
    }
    if (address == NULL)
        return;
    decision->mailbox = *decision->recipient;
    decision->mailbox.path = address_text(address);
    decision->mailbox.address = g_steal_pointer(&address);
    decision->recipient = &decision->mailbox;
}

void final_recipient_resolve(const PolicyTable *table, const Address *author, Decision *decision)
{
    const Settings *settings = table_settings(table);
    const Recipient *recipient = decision->recipient;

    if (recipient_is_internal(settings, recipient) || !is_mailbox_of_this_host(settings, recipient))
        return;

    g_autofree char *original = recipient_original(recipient);
    const Rule *rule = table_match(table, DIRECTION_OUT, author, recipient->address);

    if (rule->line == 0 || strcmp(rule->recipient, PATTERN_ANY) == 0)
        use_alias_address(settings, original, decision);
}
