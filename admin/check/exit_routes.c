/* Checks that every way into Postfix leads to an exit listener, and that none leads there twice. */
#include "admin/check/routes.h"

typedef struct {
    CheckContext *context;
    GHashTable *reported; /* the faults so far, since many listeners share main.cf's */
} RouteCheck;

static bool is_new(RouteCheck *check, const char *kind, const char *subject)
{
    return g_hash_table_add(check->reported, g_strconcat(kind, " ", subject, NULL));
}

/* A listener that exists only for what follows the exit: one that the exit's filter feeds. */
static bool follows_exit(const CheckContext *context, const MtaListener *listener)
{
    const MtaListener *exit_listener;

    if (!listener->is_public && listener_takes_finished_mail(context, listener))
        return true;
    if (listener->is_public || listener_calls_sealwax(context, listener))
        return false;
    for (size_t i = 0; (exit_listener = listener_at(context, i)) != NULL; i++) {
        g_autoptr(NextHop) hop =
            listener_is_exit(context, exit_listener) ? next_hop_of(context, exit_listener) : NULL;
        g_autoptr(NextHop) next = hop != NULL ? next_hop_of(context, listener) : NULL;

        if (hop != NULL && !listener->is_command && next->kind == HOP_DELIVERY
            && g_ptr_array_find(hop->listeners, listener, NULL))
            return true;
    }
    return false;
}

/* Why this one step cannot lead to an exit; or NULL. */
static const char *find_fault(const CheckContext *context, const NextHop *hop)
{
    if (hop->kind == HOP_DELIVERY)
        return "delivers it";
    if (hop->kind == HOP_UNDEFINED)
        return "names a transport that master.cf lacks";
    if (hop->kind == HOP_REMOTE && hop->listeners->len == 0)
        return "sends it to another host, and no listener takes it back";
    if (hop->kind == HOP_LISTENER && follows_exit(context, hop->listeners->pdata[0]))
        return "sends it to a listener for finished mail";
    return NULL;
}

static void check_transport(RouteCheck *check, const NextHop *hop)
{
    CheckContext *context = check->context;
    const MasterService *transport = hop->transport;
    g_autofree char *fallback = g_strconcat(transport->command, "_fallback_relay", NULL);
    g_autofree char *limit = g_strconcat(transport->name, "_destination_recipient_limit", NULL);
    const Postconf *conf = &context->mta->conf;

    if (postconf_is_set(&transport->conf, fallback) && is_new(check, fallback, transport->name)) {
        context->may_miss_exit = true;
        check_report(context, SEVERITY_ERROR,
                     "the transport %s has %s, which gets mail in clear when the way to the exit "
                     "stage is down",
                     transport->name, fallback);
        check_fix(context, "give that transport \"-o %s=\" in master.cf", fallback);
    }
    if (hop->kind == HOP_LISTENER && listener_is_exit(context, hop->listeners->pdata[0])
        && !postconf_has_word(
            conf, postconf_is_set(conf, limit) ? limit : "default_destination_recipient_limit", "1")
        && is_new(check, limit, "")) {
        check_report(context, SEVERITY_WARNING,
                     "%s is not 1, so the exit stage splits mail itself: a crash can double a "
                     "copy, and one recipient's refusal bounces the mail of all",
                     limit);
        check_fix(context, FIX_SETUP "use a transport for the exit alone, with that limit");
    }
}

static void report_unknown_return(RouteCheck *check, const NextHop *hop)
{
    check->context->may_miss_exit = true;
    if (!is_new(check, "return", hop->value))
        return;
    check_report(check->context, SEVERITY_WARNING,
                 "no listener is evidently the one at which %s returns mail; unless that is the "
                 "exit, mail leaves in clear",
                 hop->value);
    check_fix(check->context, FIX_SETUP "return it to a listener whose content_filter is the exit");
}

/* `source` names where the hop is set. */
static void check_hop(RouteCheck *check, const MtaListener *listener, const NextHop *hop,
                      const char *source)
{
    CheckContext *context = check->context;
    const char *fault = find_fault(context, hop);

    if (fault == NULL && hop->transport != NULL)
        check_transport(check, hop);
    if (fault == NULL && hop->listeners->len == 0)
        report_unknown_return(check, hop);
    if (fault == NULL)
        return;
    context->may_miss_exit = true;
    if (!is_new(check, hop->parameter, *hop->value != '\0' ? hop->value : listener->name))
        return;
    if (*hop->value == '\0')
        check_report(context, SEVERITY_ERROR,
                     "%s has no content_filter, so its mail reaches no exit, and leaves in clear",
                     listener->name);
    else
        check_report(context, SEVERITY_ERROR, "mail from %s reaches no exit: %s, %s, %s",
                     listener->name, source, hop->value, fault);
    check_fix(context, FIX_SETUP "make it lead to the exit listener");
}

/* A FILTER action replaces content_filter. The exit's own request for a next hop is no fault. */
static void check_actions(RouteCheck *check, const MtaListener *listener)
{
    g_autoptr(GArray) filters = actions_find(check->context->mta, listener, IN_ANY_TABLE, "FILTER");

    for (size_t i = 0; i < filters->len; i++) {
        const TableAction *action = &g_array_index(filters, TableAction, i);
        g_autoptr(NextHop) hop = next_hop_of_action(check->context, action);
        g_autofree char *source = action_describe(check->context->mta, action);

        if (!action_is_next_hop(action) && *hop->value != '\0')
            check_hop(check, listener, hop, source);
    }
}

static bool has_filter(const CheckContext *context, const char *filter)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++)
        if (listener_is_entry(context, listener)
            && postconf_has_word(&listener->conf, "content_filter", filter))
            return true;
    return false;
}

/* Where a filter returns mail is only inferred, so it counts if it also comes before the exit. */
static bool leads_to_exit(const CheckContext *context, const NextHop *hop)
{
    if (hop->kind == HOP_LISTENER)
        return next_hop_search(context, hop, listener_is_exit) != NULL;
    return hop->kind != HOP_DELIVERY && has_filter(context, hop->value);
}

static void check_no_loop(CheckContext *context, const MtaListener *listener)
{
    g_autoptr(GArray) filters = actions_find(context->mta, listener, IN_ANY_TABLE, "FILTER");
    g_autoptr(NextHop) hop = next_hop_of(context, listener);

    for (size_t i = 0; i < filters->len && !leads_to_exit(context, hop); i++) {
        const TableAction *action = &g_array_index(filters, TableAction, i);

        if (action_is_next_hop(action))
            continue;
        next_hop_free(hop);
        hop = next_hop_of_action(context, action);
    }
    if (!leads_to_exit(context, hop))
        return;
    check_report(context, SEVERITY_ERROR,
                 "%s has finished mail, but its %s, %s, leads back to the exit stage",
                 listener->name, hop->parameter, hop->value);
    check_fix(
        context,
        FIX_SETUP
        "give it the options that master-two-stages.cf has for it, such as \"-o content_filter=\"");
}

/* Every step may be right, and still form a circle. */
static bool is_in_circle(const CheckContext *context, const MtaListener *listener)
{
    g_autoptr(NextHop) hop = next_hop_of(context, listener);

    return !listener_is_exit(context, listener) && !follows_exit(context, listener)
        && next_hop_search(context, hop, listener_is_exit) == NULL;
}

void check_exit_routes(CheckContext *context)
{
    g_autoptr(GHashTable) reported = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    RouteCheck check = {context, reported};
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        g_autoptr(NextHop) hop = next_hop_of(context, listener);

        if (listener_is_exit(context, listener) || follows_exit(context, listener)) {
            check_no_loop(context, listener);
        } else {
            check_hop(&check, listener, hop, hop->parameter);
            check_actions(&check, listener);
        }
    }
    if (context->may_miss_exit || (listener = listener_find(context, is_in_circle)) == NULL)
        return;
    context->may_miss_exit = true;
    check_report(context, SEVERITY_ERROR,
                 "mail from %s reaches no exit: its content filters form a loop", listener->name);
    check_fix(context, FIX_SETUP "make the last of them lead to the exit listener");
}
