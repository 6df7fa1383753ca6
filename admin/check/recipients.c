/* Checks for recipients that the MTA adds or replaces after the policy has been applied. */
#include "admin/check/routes.h"
#include "policy/settings/lines.h"
#include "policy/table/addresses.h"

#define FILTERS_MAX 4 /* that are followed, one after another */

/* In order of gravity. */
typedef enum {
    HARM_NONE,
    HARM_UNKNOWN,    /* the table cannot be read */
    HARM_UNREADABLE, /* the new recipient gets mail that is encrypted for others */
    HARM_IN_CLEAR,   /* decrypted mail goes to another domain */
    HARM_MUST,       /* the new recipient's "must" is not applied */
} Harm;

/* The gravest case in one parameter. */
typedef struct {
    const CheckContext *context;
    bool is_copy; /* the recipient is added, and the others stay */
    Harm harm;
    char *example;
    const Rule *rule;
} RecipientSearch;

static const struct {
    const char *parameter;
    bool is_copy;
} mappings[] = {
    {"virtual_alias_maps", false}, {"recipient_canonical_maps", false},
    {"canonical_maps", false},     {"always_bcc", true},
    {"sender_bcc_maps", true},     {"recipient_bcc_maps", true},
};

/* A name without a domain stands for that name in our first domain. */
static Address *parse_address(const Settings *settings, const char *text)
{
    g_autofree char *whole = strchr(text, '@') == NULL && settings->domains[0] != NULL
        ? g_strconcat(text, "@", settings->domains[0], NULL)
        : g_strconcat(*text == '@' ? "someone" : "", text, NULL);

    return strchr("|/:\"", *text) == NULL ? address_parse(whole, NULL) : NULL;
}

/* The line whose "must" holds for `target`, but not for `source`, which may be NULL. */
static const Rule *find_lost_must(const PolicyTable *table, const Address *source,
                                  const Address *target)
{
    const Rule *encrypting = table_requiring_encryption(table, target);
    const Rule *inbound = table_match(table, DIRECTION_IN, NULL, target);

    if (encrypting != NULL && (source == NULL || table_requiring_encryption(table, source) == NULL))
        return encrypting;
    return source != NULL && settings_is_our_domain(table_settings(table), address_domain(target))
            && (rule_requirements(inbound)
                & ~rule_requirements(table_match(table, DIRECTION_IN, NULL, source)))
                != 0
        ? inbound
        : NULL;
}

static Harm find_harm(const RecipientSearch *search, const Address *target)
{
    const CheckContext *context = search->context;
    const char *domain = address_domain(target);
    bool is_external = !settings_is_our_domain(context->settings, domain)
        && strchr(domain, '.') != NULL && !addresses_may_be_this_host(domain, context->settings);

    if (is_external && check_policy_has(context, rule_may_decrypt))
        return HARM_IN_CLEAR;
    if (search->is_copy ? context->settings->archive_certificate != NULL : !is_external)
        return HARM_NONE;
    return check_policy_has(context, rule_may_encrypt) ? HARM_UNREADABLE : HARM_NONE;
}

/* `key` is NULL if it is no address. */
static void consider(RecipientSearch *search, const char *key, const char *targets)
{
    const Settings *settings = search->context->settings;
    g_autoptr(Address) source =
        key != NULL && !search->is_copy ? parse_address(settings, key) : NULL;
    g_auto(GStrv) words = lines_split(targets, LIST_SEPARATORS);

    for (char **word = words; *word != NULL && strchr("|\"", **word) == NULL; word++) {
        g_autoptr(Address) target = parse_address(settings, *word);
        const Rule *rule =
            target != NULL ? find_lost_must(search->context->table, source, target) : NULL;
        Harm harm = rule != NULL ? HARM_MUST
            : target != NULL     ? find_harm(search, target)
                                 : HARM_NONE;

        if (harm <= search->harm)
            continue;
        g_free(search->example);
        search->harm = harm;
        search->rule = rule;
        search->example = g_strdup(*word);
    }
}

static void consider_table(RecipientSearch *search, const LookupTable *table)
{
    const CheckContext *context = search->context;

    if (table->unread && search->harm == HARM_NONE
        && (check_policy_has(context, rule_has_must)
            || check_policy_has(context, rule_may_decrypt))) {
        search->harm = HARM_UNKNOWN;
        search->example = g_strdup(table->name);
    }
    for (size_t i = 0; i < table->entries->len; i++) {
        const LookupEntry *entry = table->entries->pdata[i];

        /* A key that is only a domain declares that domain, and its value is ignored. */
        if (strchr(entry->key, '@') != NULL || strchr(entry->value, '@') != NULL
            || strchr(entry->key, '.') == NULL)
            consider(search, table->has_patterns ? NULL : entry->key, entry->value);
    }
}

static void report(CheckContext *context, const RecipientSearch *search, const char *source)
{
    static const char *const consequences[] = {
        [HARM_UNKNOWN] = "which may name recipients to whom the policy is not applied",
        [HARM_UNREADABLE] = "for whom encrypted mail is not encrypted",
        [HARM_IN_CLEAR] = "who then gets decrypted mail in clear",
    };

    if (search->harm == HARM_MUST)
        check_report(context, SEVERITY_ERROR,
                     "after Sealwax, %s sends mail to %s, without the \"must\" of %s:%u", source,
                     search->example, context->settings->policy, search->rule->line);
    else
        check_report(context, SEVERITY_WARNING, "after Sealwax, %s %s %s, %s", source,
                     search->harm == HARM_UNKNOWN ? "looks in" : "sends mail to", search->example,
                     consequences[search->harm]);
    check_fix(context, "%s%s", context->mta->is_postfix ? FIX_SETUP : "",
              search->is_copy && search->harm == HARM_UNREADABLE
                  ? "set archive_certificate"
                  : "change recipients before mail reaches Sealwax");
}

static void finish(CheckContext *context, RecipientSearch *search, const char *source)
{
    if (search->harm != HARM_NONE)
        report(context, search, source);
    g_free(search->example);
}

/* True if there is a finding. */
static bool check_parameter(CheckContext *context, const Postconf *conf, const char *parameter,
                            bool is_copy)
{
    g_autoptr(GPtrArray) tables = lookup_tables_of(context->mta, conf, parameter);
    g_autofree char *value = postconf_get(conf, parameter);
    RecipientSearch search = {.context = context, .is_copy = is_copy};

    if (tables->len == 0)
        consider(&search, NULL, value);
    for (size_t i = 0; i < tables->len; i++)
        consider_table(&search, tables->pdata[i]);
    finish(context, &search, mta_parameter_name(context->mta, parameter));
    return search.harm != HARM_NONE;
}

/* Postfix applies these actions at delivery, or when the message is queued. */
static bool check_action(CheckContext *context, const MtaListener *listener, const char *name)
{
    g_autoptr(GArray) actions = actions_find(context->mta, listener, IN_ANY_TABLE, name);
    RecipientSearch search = {.context = context, .is_copy = strcmp(name, "BCC") == 0};
    g_autofree char *source = g_strconcat("the action ", name, NULL);

    for (size_t i = 0; i < actions->len; i++)
        consider(&search, NULL, g_array_index(actions, TableAction, i).argument);
    finish(context, &search, source);
    return search.harm != HARM_NONE;
}

/* Whether mail can come from this listener to an exit with its aliases still unexpanded. */
static bool passes_unmapped(const CheckContext *context, const MtaListener *listener,
                            unsigned depth)
{
    if (listener_is_exit(context, listener))
        return depth > 0;
    if (depth == FILTERS_MAX || !listener_overrides(listener, "no_address_mappings"))
        return false;

    g_autoptr(NextHop) hop = next_hop_of(context, listener);

    for (size_t i = 0; i < hop->listeners->len; i++)
        if (passes_unmapped(context, hop->listeners->pdata[i], depth + 1))
            return true;
    return hop->kind == HOP_FILTER && hop->listeners->len == 0;
}

static bool is_unmapped_entry(const CheckContext *context, const MtaListener *listener)
{
    return listener_is_entry(context, listener) && passes_unmapped(context, listener, 0);
}

static bool maps_addresses(G_GNUC_UNUSED const CheckContext *context, const MtaListener *listener)
{
    return !listener_overrides(listener, "no_address_mappings");
}

/* The listener that expands aliases at or after this one; or NULL. */
static const MtaListener *find_mapper(const CheckContext *context, const MtaListener *listener)
{
    g_autoptr(NextHop) hop = next_hop_of(context, listener);

    return maps_addresses(context, listener) ? listener
                                             : next_hop_search(context, hop, maps_addresses);
}

static bool forwards_to_exit(const CheckContext *context, const MasterService *local)
{
    g_autofree char *name = postconf_get(&local->conf, "cleanup_service_name");
    const MasterService *cleanup = master_find_service(context->mta->services, name);
    g_autofree char *maps =
        cleanup != NULL ? postconf_get(&cleanup->conf, "recipient_canonical_maps") : NULL;

    return maps != NULL && strstr(maps, FORWARD_SUFFIX) != NULL
        && listener_find_forward(context) != NULL;
}

/* local(8) forwards by aliases and .forward files, through no milter and no content filter. */
static void check_local_delivery(CheckContext *context)
{
    const MasterService *local = master_find_service(context->mta->services, "local");
    const Postconf *conf = local != NULL ? &local->conf : &context->mta->conf;
    bool is_unused = g_hash_table_contains(conf->main_cf, "mydestination")
        && !postconf_is_set(conf, "mydestination");

    if (context->mta->is_postfix
        && (local == NULL || is_unused
            || (context->settings->exit_stage && forwards_to_exit(context, local))))
        return;
    if (check_parameter(context, conf, "alias_maps", false)
        || check_parameter(context, conf, "luser_relay", false) || !context->settings->exit_stage
        || local == NULL
        || !(check_policy_has(context, rule_may_decrypt)
             || check_policy_has(context, rule_must_encrypt)))
        return;
    check_report(context, SEVERITY_WARNING,
                 "what local(8) forwards, by aliases and .forward files, does not pass the exit "
                 "stage, and leaves in clear");
    check_fix(context,
              FIX_SETUP "give the service local \"-o cleanup_service_name=sealwax-forward\", and "
                        "add the transport_maps of main-two-stages.cf");
}

void check_recipients(CheckContext *context)
{
    bool has_aliases =
        !context->settings->exit_stage || listener_find(context, is_unmapped_entry) != NULL;
    bool reported[G_N_ELEMENTS(mappings) + 2] = {false};
    bool *reported_action = reported + G_N_ELEMENTS(mappings);
    const MtaListener *listener;

    if (context->table == NULL)
        return;
    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        if (!listener_is_last_stage(context, listener))
            continue;

        const MtaListener *mapper = find_mapper(context, listener);

        for (size_t j = 0; j < G_N_ELEMENTS(mappings) && mapper != NULL; j++)
            if (!reported[j] && (has_aliases || mappings[j].is_copy))
                reported[j] = check_parameter(context, &mapper->cleanup, mappings[j].parameter,
                                              mappings[j].is_copy);
        reported_action[0] = reported_action[0] || check_action(context, listener, "REDIRECT");
        reported_action[1] = reported_action[1] || check_action(context, listener, "BCC");
    }
    check_local_delivery(context);
}
