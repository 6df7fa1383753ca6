/* Checks that Sealwax and the MTA agree on which addresses lead to one mailbox. */
#include "policy/table/addresses.h"
#include "admin/check/context.h"
#include "policy/table/pattern.h"

static bool requires_for_address(const Rule *rule)
{
    return rule_has_must(rule)
        && (pattern_is_address(rule->sender) || pattern_is_address(rule->recipient));
}

static bool has_all(const char *set, const char *wanted)
{
    return wanted[strspn(wanted, set)] == '\0';
}

void check_delimiter(CheckContext *context)
{
    const char *mta = context->mta->fixes->name;
    const char *theirs = context->mta->delimiters;
    const char *ours = context->settings->recipient_delimiter;

    ours = ours != NULL ? ours : "";
    if (!has_all(ours, theirs))
        check_report(context, SEVERITY_WARNING,
                     "recipient_delimiter is \"%s\" here and \"%s\" in %s, so mail for an address "
                     "extension is not decrypted%s",
                     ours, theirs, mta,
                     check_first_rule(context, requires_for_address) != NULL
                         ? ", and avoids the \"must\" of a line for its mailbox"
                         : "");
    else if (!has_all(theirs, ours))
        check_report(context, SEVERITY_WARNING,
                     "recipient_delimiter is \"%s\" here and \"%s\" in %s, so a mailbox with such "
                     "a character in its name would get the keys of another",
                     ours, theirs, mta);
    else
        return;
    check_fix(context, "set recipient_delimiter = \"%s\" in %s, or change the MTA's", theirs,
              context->settings->path);
}

static bool requires_for_some_recipients(const Rule *rule)
{
    return rule->direction == DIRECTION_IN && rule_has_must(rule)
        && strcmp(rule->recipient, PATTERN_ANY) != 0;
}

/* Postfix delivers user@name to the same mailbox for every name in mydestination. */
void check_host_names(CheckContext *context)
{
    const Settings *settings = context->settings;
    const Rule *rule = check_first_rule(context, requires_for_some_recipients);

    for (char **name = context->mta->destinations; rule != NULL && name != NULL && *name != NULL;
         name++) {
        g_autofree char *domain = domain_normalise(*name, NULL);

        if (domain == NULL || settings_is_our_domain(settings, domain)
            || addresses_may_be_this_host(domain, settings))
            continue;
        check_report(context, SEVERITY_WARNING,
                     "%s is in mydestination but not in domains, so mail to it reaches our "
                     "mailboxes without the \"must\" of %s:%u",
                     domain, settings->policy, rule->line);
        check_fix(context,
                  "take it out of mydestination; or add it to domains, and give the "
                  "addresses in it their own lines");
    }
}
