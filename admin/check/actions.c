/* Which tables apply to a listener's mail, and searching them for an action. */
#include "admin/check/actions.h"

#include <string.h>

static const struct {
    const char *parameter;
    ActionSource source;
} parameters[] = {
    /* clang-format off */
    {"header_checks",                  IN_CONTENT_CHECKS},
    {"mime_header_checks",             IN_CONTENT_CHECKS},
    {"nested_header_checks",           IN_CONTENT_CHECKS},
    {"body_checks",                    IN_CONTENT_CHECKS},
    {"milter_header_checks",           IN_MILTER_HEADER_CHECKS},
    {"smtpd_client_restrictions",      IN_ACCESS_TABLES},
    {"smtpd_helo_restrictions",        IN_ACCESS_TABLES},
    {"smtpd_sender_restrictions",      IN_ACCESS_TABLES},
    {"smtpd_relay_restrictions",       IN_ACCESS_TABLES},
    {"smtpd_recipient_restrictions",   IN_ACCESS_TABLES},
    {"smtpd_data_restrictions",        IN_ACCESS_TABLES},
    {"smtpd_end_of_data_restrictions", IN_ACCESS_TABLES},
    /* clang-format on */
};

typedef struct {
    const MtaConfig *mta;
    const Postconf *conf;
    const char *action;
    GArray *found;
    bool has_searched_table;
} ActionSearch;

bool listener_overrides(const MtaListener *listener, const char *option)
{
    return postconf_has_word(&listener->conf, "receive_override_options", option);
}

static void search(ActionSearch *state, const char *parameter, const char *shown_parameter)
{
    g_autoptr(GPtrArray) tables = lookup_tables_of(state->mta, state->conf, parameter);

    for (size_t i = 0; i < tables->len; i++) {
        const LookupTable *table = tables->pdata[i];

        state->has_searched_table = true;
        for (size_t j = 0; j < table->entries->len; j++) {
            const LookupEntry *entry = table->entries->pdata[j];
            TableAction action = {shown_parameter, table, entry,
                                  lookup_entry_action(entry, state->action)};

            if (action.argument != NULL)
                g_array_append_val(state->found, action);
        }
    }
}

/* A list of restrictions can name a class, and so can any of its tables. */
static void search_restrictions(ActionSearch *state, const char *parameter)
{
    g_autoptr(GPtrArray) classes = postconf_list(state->conf, "smtpd_restriction_classes");

    state->has_searched_table = false;
    search(state, parameter, parameter);
    for (size_t i = 0; i < classes->len; i++)
        if (state->has_searched_table
            || postconf_has_word(state->conf, parameter, classes->pdata[i]))
            search(state, classes->pdata[i], "smtpd_restriction_classes");
}

GArray *actions_find(const MtaConfig *mta, const MtaListener *listener, unsigned sources,
                     const char *action)
{
    ActionSearch state = {
        .mta = mta, .action = action, .found = g_array_new(false, false, sizeof(TableAction))};

    if (listener_overrides(listener, "no_header_body_checks"))
        sources &= ~(unsigned)IN_CONTENT_CHECKS;
    if (listener->is_command)
        sources &= ~(unsigned)IN_ACCESS_TABLES;
    if (listener->milters->len == 0)
        sources &= ~(unsigned)IN_MILTER_HEADER_CHECKS;
    for (size_t i = 0; i < G_N_ELEMENTS(parameters); i++) {
        ActionSource source = sources & parameters[i].source;

        state.conf = source == IN_ACCESS_TABLES ? &listener->conf : &listener->cleanup;
        if (source == IN_ACCESS_TABLES)
            search_restrictions(&state, parameters[i].parameter);
        else if (source != 0)
            search(&state, parameters[i].parameter, parameters[i].parameter);
    }
    return state.found;
}

char *action_describe(const MtaConfig *mta, const TableAction *action)
{
    return g_strdup_printf("%.*s in %s (%s)", (int)strcspn(action->entry->value, " :"),
                           action->entry->value, mta_parameter_name(mta, action->parameter),
                           action->table->name);
}

char *actions_describe_first(const MtaConfig *mta, const MtaListener *listener, unsigned sources,
                             const char *action)
{
    g_autoptr(GArray) found = actions_find(mta, listener, sources, action);

    return found->len > 0 ? action_describe(mta, &g_array_index(found, TableAction, 0)) : NULL;
}

const char *actions_find_removal(const MtaConfig *mta, const Postconf *conf, const char *parameter,
                                 const char *field_name)
{
    g_autoptr(GPtrArray) tables = lookup_tables_of(mta, conf, parameter);
    g_autofree char *field = g_strconcat(field_name, ": 0", NULL);

    for (size_t i = 0; i < tables->len; i++) {
        const LookupTable *table = tables->pdata[i];
        const LookupEntry *entry = lookup_table_match(table, field);

        if (entry != NULL)
            return lookup_entry_action(entry, "IGNORE") != NULL
                    || lookup_entry_action(entry, "STRIP") != NULL
                ? table->name
                : NULL;
    }
    return NULL;
}

bool action_is_next_hop(const TableAction *action)
{
    return strcmp(action->parameter, "milter_header_checks") == 0
        && g_str_has_prefix(action->entry->key, "/^X-Sealwax-Next-Hop:");
}
