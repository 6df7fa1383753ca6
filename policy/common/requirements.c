/* Combining the lines that match the readings of a sender and a recipient. */
#include "policy/common/requirements.h"

#include "policy/table/addresses.h"

/* The lines found so far for one recipient. */
typedef struct {
    const PolicyTable *table;
    Direction direction;
    Decision *decision;
    const Rule *base; /* gives all settings but the requirements */
    unsigned required;
    bool requests;
    bool rejects;          /* some line with a requirement has on_failure=reject */
    bool forbids_fallback; /* some line with encrypt=must has no fallback */
} RuleCombination;

/*
 * Adds every address that one in the list may be another spelling of. The placeholder
 * ADDRESS_THIS_HOST is dropped once our domains have been put in its place.
 */
static void add_equivalent_addresses(const PolicyTable *table, GPtrArray *list,
                                     bool strip_extensions)
{
    const Settings *settings = table_settings(table);

    for (size_t i = 0, count = list->len; i < count; i++)
        addresses_add_local(list, list->pdata[i], settings);
    for (guint i = list->len; i-- > 0;)
        if (strcmp(address_domain(list->pdata[i]), ADDRESS_THIS_HOST) == 0
            && !settings_is_our_domain(settings, ADDRESS_THIS_HOST))
            g_ptr_array_remove_index(list, i);
    for (size_t i = 0, count = list->len; i < count && strip_extensions; i++) {
        g_autoptr(Address) mailbox = addresses_strip_extension(list->pdata[i], settings);

        addresses_add(list, mailbox);
    }
    for (size_t i = 0, count = list->len; i < count; i++)
        table_add_spellings(table, list->pdata[i], list);
}

/* An MTA fills in a missing From with the envelope sender, and a redirect names its sender. */
static bool add_other_senders(GPtrArray *list, const Envelope *envelope, const Header *header,
                              Direction direction)
{
    if (!envelope_has_null_sender(envelope) && !addresses_add_path(list, envelope->sender))
        return false;
    return direction == DIRECTION_IN
        || (addresses_add_fields(list, header, "Sender")
            && addresses_add_fields(list, header, "Resent-From")
            && (envelope->login == NULL || addresses_add_path(list, envelope->login)));
}

SenderCandidates senders_find(const PolicyTable *table, const Envelope *envelope,
                              const Header *header, const Outcome *outcome, bool unproven)
{
    SenderCandidates senders = {.author = outcome->author, .unproven = unproven};

    if (senders.author != NULL && !unproven)
        return senders;
    senders.candidates = address_list_new();
    addresses_add(senders.candidates, senders.author);
    senders.unbounded =
        (senders.author == NULL && !addresses_add_fields(senders.candidates, header, "From"))
        || !add_other_senders(senders.candidates, envelope, header, outcome->direction);
    add_equivalent_addresses(table, senders.candidates, true);
    return senders;
}

void senders_clear(SenderCandidates *senders)
{
    g_clear_pointer(&senders->candidates, g_ptr_array_unref);
}

/* The strictest line is the base, since a partner's "must" comes with their algorithms. */
static void combine(RuleCombination *combination, const Rule *rule)
{
    if (rule == NULL)
        return;

    unsigned required = rule_requirements(rule);

    if ((required & ~combination->required) != 0 && rule != combination->base)
        decision_note(combination->decision,
                      "policy line %u applies, since an address may be read so that it matches",
                      rule->line);
    if (required > rule_requirements(combination->base))
        combination->base = rule;
    combination->required |= required;
    combination->requests |= rule->requests;
    combination->rejects |= required != 0 && rule->on_failure == FAILURE_REJECT;
    combination->forbids_fallback |= rule->encrypt == LEVEL_MUST && rule->fallback == FALLBACK_NONE;
}

static void combine_all_lines(RuleCombination *combination, unsigned requirements)
{
    for (unsigned bit = 1; bit <= REQUIREMENT_LAST; bit <<= 1)
        if ((requirements & bit) != 0)
            combine(combination,
                    table_first_requiring(combination->table, combination->direction, bit));
    combination->requests = true;
    combination->forbids_fallback = true;
}

static void combine_for_recipient(RuleCombination *combination, const SenderCandidates *senders,
                                  const GPtrArray *from, const Address *to)
{
    const PolicyTable *table = combination->table;

    if (senders->author == NULL)
        combine(combination, table_match(table, combination->direction, NULL, to));
    for (size_t i = 0; i < from->len; i++)
        combine(combination, table_match(table, combination->direction, from->pdata[i], to));
    if (senders->unproven)
        combine(combination, table_requiring_encryption(table, to));
}

/* Only its requirements count. Whether a request does is for the final recipient's line to say. */
static void combine_for_other_address(RuleCombination *combination, const SenderCandidates *senders,
                                      const GPtrArray *from)
{
    const char *text = combination->decision->other_address;
    g_autoptr(Address) address = text != NULL ? addresses_parse_path(text) : NULL;
    bool requests = combination->requests;

    if (address != NULL)
        combine_for_recipient(combination, senders, from, address);
    combination->requests = requests;
}

static bool pattern_equals_address(const char *pattern, const Address *address)
{
    return address != NULL && g_strcmp0(pattern, address_key(address)) == 0;
}

/* An extension matches the lines of its mailbox too, unless a line of its own matches. */
static const Rule *match_with_mailboxes(const PolicyTable *table, Direction direction,
                                        const Address *from, const Address *to)
{
    const Rule *rule = table_match(table, direction, from, to);
    const Settings *settings = table_settings(table);
    g_autoptr(Address) from_mailbox = pattern_equals_address(rule->sender, from)
        ? NULL
        : addresses_strip_extension(from, settings);
    g_autoptr(Address) to_mailbox = pattern_equals_address(rule->recipient, to)
        ? NULL
        : addresses_strip_extension(to, settings);

    if (from_mailbox != NULL)
        rule = rule_earlier(rule, match_with_mailboxes(table, direction, from_mailbox, to));
    if (to_mailbox != NULL)
        rule = rule_earlier(rule, match_with_mailboxes(table, direction, from, to_mailbox));
    return rule;
}

static GPtrArray *list_senders(const PolicyTable *table, const SenderCandidates *senders,
                               const Rule *rule)
{
    if (senders->candidates != NULL)
        return g_ptr_array_ref(senders->candidates);

    GPtrArray *list = address_list_new();

    addresses_add(list, senders->author);
    add_equivalent_addresses(table, list, !pattern_equals_address(rule->sender, senders->author));
    return list;
}

/* A name without a domain is in our domains. Any of them finds the line for "local". */
static Address *address_to_match(const Recipient *recipient, const Settings *settings)
{
    if (recipient->address != NULL)
        return address_ref(recipient->address);
    if (!recipient->unqualified || settings->domains[0] == NULL)
        return NULL;

    g_autofree char *text = g_strconcat("\"\"@", settings->domains[0], NULL);

    return address_parse(text, NULL);
}

/* Only the line for the strict reading can allow decryption or weak algorithms. */
static void set_rule(const RuleCombination *combination, const Rule *strict, Decision *decision)
{
    Rule combined = *combination->base;

    combined.decrypt = strict->decrypt;
    if (combined.legacy != LEGACY_REFUSED)
        combined.legacy = strict->legacy;
    rule_require(&combined, combination->required);
    combined.requests = combination->requests;
    if (combination->rejects)
        combined.on_failure = FAILURE_REJECT;
    if (combination->forbids_fallback)
        combined.fallback = FALLBACK_NONE;
    decision->combined = combined;
    decision->rule = &decision->combined;
}

void requirements_decide(const PolicyTable *table, Direction direction,
                         const SenderCandidates *senders, Decision *decision)
{
    const Recipient *recipient = decision->recipient;
    g_autoptr(Address) address = address_to_match(recipient, table_settings(table));
    const Rule *rule = match_with_mailboxes(table, direction, senders->author, address);
    RuleCombination combination = {table, direction, decision, .base = rule};
    g_autoptr(GPtrArray) from = list_senders(table, senders, rule);
    g_autoptr(GPtrArray) to = address_list_new();
    bool bounded = addresses_add_path(to, recipient->path) && !senders->unbounded;

    combine(&combination, rule);
    add_equivalent_addresses(table, to, !pattern_equals_address(rule->recipient, address));
    if (address == NULL || !address_list_has(to, address))
        combine_for_recipient(&combination, senders, from, address);
    for (size_t i = 0; bounded && i < to->len; i++)
        combine_for_recipient(&combination, senders, from, to->pdata[i]);

    /* The destination of such mail depends on the MTA's routing, which we cannot predict. */
    if (!bounded || (recipient->routed && direction == DIRECTION_OUT))
        combine_all_lines(&combination, bounded ? REQUIRE_ENCRYPT : ~0U);
    else
        combine_for_other_address(&combination, senders, from);
    combination.required |= decision->inherited;
    combination.forbids_fallback |= (decision->inherited & REQUIRE_ENCRYPT) != 0;
    set_rule(&combination, rule, decision);
}
