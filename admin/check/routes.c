/* The roles of listeners, and following content filters from one listener to the next. */
#include "admin/check/routes.h"

const MtaListener *listener_at(const CheckContext *context, size_t index)
{
    const GPtrArray *listeners = context->mta->listeners;

    return index < listeners->len ? listeners->pdata[index] : NULL;
}

const MtaListener *listener_find(const CheckContext *context, ListenerTest fits)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++)
        if (fits(context, listener))
            return listener;
    return NULL;
}

const MtaMilter *listener_our_milter(const CheckContext *context, const MtaListener *listener)
{
    return mta_find_milter(listener, context->settings->socket);
}

bool listener_calls_sealwax(const CheckContext *context, const MtaListener *listener)
{
    return listener_our_milter(context, listener) != NULL;
}

bool listener_is_exit(G_GNUC_UNUSED const CheckContext *context, const MtaListener *listener)
{
    return g_strcmp0(listener->daemon_name, DAEMON_NAME_EXIT) == 0;
}

bool listener_is_entry(const CheckContext *context, const MtaListener *listener)
{
    return listener_calls_sealwax(context, listener) && !listener_is_exit(context, listener);
}

bool listener_is_last_stage(const CheckContext *context, const MtaListener *listener)
{
    return listener_calls_sealwax(context, listener)
        && listener_is_exit(context, listener) == context->settings->exit_stage;
}

bool listener_takes_finished_mail(const CheckContext *context, const MtaListener *listener)
{
    return listener == mta_find_listener(context->mta, context->settings->reinject)
        || listener == mta_find_listener(context->mta, context->settings->tls_reinject);
}

/* [host]:port, host:port or inet:host:port, as HOST:PORT. */
static char *endpoint_of(const char *next_hop)
{
    GString *text =
        g_string_new(next_hop + (g_str_has_prefix(next_hop, "inet:") ? strlen("inet:") : 0));

    g_string_replace(text, "[", "", 0);
    g_string_replace(text, "]", "", 0);
    g_string_replace(text, "ipv6:", "", 1);
    if (g_str_has_prefix(text->str, "::1:"))
        g_string_overwrite(g_string_prepend(text, "  "), 0, "[::1]");
    if (strchr(text->str, ':') == NULL)
        g_string_append(text, ":25");
    return g_string_free(text, false);
}

/* As a domain, or in a pattern that escapes its dots. */
static bool is_forward_key(const char *key)
{
    g_autoptr(GString) plain = g_string_new(key);

    g_string_replace(plain, "[.]", ".", 0);
    g_string_replace(plain, "\\.", ".", 0);
    return strstr(plain->str, FORWARD_SUFFIX) != NULL;
}

const MtaListener *listener_find_forward(const CheckContext *context)
{
    g_autoptr(GPtrArray) tables =
        lookup_tables_of(context->mta, &context->mta->conf, "transport_maps");

    for (size_t i = 0; i < tables->len; i++) {
        const GPtrArray *entries = ((const LookupTable *)tables->pdata[i])->entries;

        for (size_t j = 0; j < entries->len; j++) {
            const LookupEntry *entry = entries->pdata[j];
            const char *colon = strchr(entry->value, ':');

            if (colon == NULL || !is_forward_key(entry->key))
                continue;

            g_autofree char *endpoint = endpoint_of(colon + 1);

            return mta_find_listener(context->mta, endpoint);
        }
    }
    return NULL;
}

static const char *filter_parameter(const MtaListener *listener)
{
    return !listener->is_command && postconf_is_set(&listener->conf, "smtpd_proxy_filter")
        ? "smtpd_proxy_filter"
        : "content_filter";
}

/* A filter does not return mail to a listener that would send it to the same filter again. */
static bool has_other_filter(const MtaListener *listener, const NextHop *hop)
{
    g_autofree char *filter = postconf_get(&listener->conf, filter_parameter(listener));

    return strcmp(filter, hop->value) != 0;
}

/* By the options that FILTER_README and SMTPD_PROXY_README give such a listener. */
static bool looks_like_return(const MtaListener *listener)
{
    GHashTable *own = listener->conf.overrides;

    return own != NULL
        && (g_hash_table_contains(own, "content_filter")
            || g_hash_table_contains(own, "smtpd_authorized_xforward_hosts")
            || listener_overrides(listener, "no_unknown_recipient_checks"));
}

static void add_return_listeners(const CheckContext *context, NextHop *hop, bool only_likely)
{
    const MtaListener *forward = listener_find_forward(context);
    const MtaListener *split = mta_find_listener(context->mta, context->settings->entry_reinject);
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        if (listener->port != 0 && listener->loopback == (hop->kind == HOP_FILTER)
            && listener != forward && listener != split && !listener_is_exit(context, listener)
            && !listener_takes_finished_mail(context, listener) && has_other_filter(listener, hop)
            && (!only_likely || looks_like_return(listener)))
            g_ptr_array_add(hop->listeners, (void *)listener);
    }
}

static void follow_smtp(const CheckContext *context, NextHop *hop, const char *next_hop)
{
    g_autofree char *endpoint = endpoint_of(next_hop);
    const MtaListener *listener = mta_find_listener(context->mta, endpoint);

    if (listener != NULL) {
        hop->kind = HOP_LISTENER;
        g_ptr_array_add(hop->listeners, (void *)listener);
        return;
    }
    hop->kind =
        host_is_loopback(endpoint) || g_str_has_prefix(next_hop, "unix:") ? HOP_FILTER : HOP_REMOTE;
    add_return_listeners(context, hop, true);
    if (hop->listeners->len == 0 && hop->kind == HOP_FILTER)
        add_return_listeners(context, hop, false);
}

/* A command returns mail with sendmail(1), unless that would be a loop. */
static void follow_command(const CheckContext *context, NextHop *hop)
{
    const MtaListener *listener;

    hop->kind = HOP_FILTER;
    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++)
        if (listener->is_command && has_other_filter(listener, hop))
            g_ptr_array_add(hop->listeners, (void *)listener);
    if (hop->listeners->len == 0)
        add_return_listeners(context, hop, true);
}

/* The value is transport:nexthop. Without a next hop, SMTP goes to the recipient's domain. */
static void follow_transport(const CheckContext *context, NextHop *hop)
{
    size_t len = strcspn(hop->value, ":");
    g_autofree char *name = g_strndup(hop->value, len);
    g_autofree char *next_hop = hop->value[len] != '\0' && hop->value[len + 1] != '\0'
        ? g_strdup(hop->value + len + 1)
        : postconf_get(&context->mta->conf, "default_filter_nexthop");

    hop->transport = master_find_service(context->mta->services, name);
    if (hop->transport == NULL)
        hop->kind = HOP_UNDEFINED;
    else if (strcmp(hop->transport->command, "pipe") == 0)
        follow_command(context, hop);
    else if (*next_hop != '\0'
             && (strcmp(hop->transport->command, "smtp") == 0
                 || strcmp(hop->transport->command, "lmtp") == 0))
        follow_smtp(context, hop, next_hop);
}

/* Takes `value`. */
static NextHop *next_hop_new(const CheckContext *context, const char *parameter, char *value)
{
    NextHop *hop = g_new0(NextHop, 1);

    hop->parameter = parameter;
    hop->value = value;
    hop->listeners = g_ptr_array_new();
    if (strcmp(parameter, "smtpd_proxy_filter") == 0)
        follow_smtp(context, hop, value);
    else if (*value != '\0')
        follow_transport(context, hop);
    return hop;
}

NextHop *next_hop_of(const CheckContext *context, const MtaListener *listener)
{
    const char *parameter = filter_parameter(listener);

    return next_hop_new(context, parameter, postconf_get(&listener->conf, parameter));
}

NextHop *next_hop_of_action(const CheckContext *context, const TableAction *filter)
{
    return next_hop_new(context, "FILTER", g_strdup(filter->argument));
}

void next_hop_free(NextHop *hop)
{
    if (hop == NULL)
        return;
    g_ptr_array_unref(hop->listeners);
    g_free(hop->value);
    g_free(hop);
}

const MtaListener *next_hop_search(const CheckContext *context, const NextHop *hop,
                                   ListenerTest fits)
{
    g_autoptr(GPtrArray) reached = g_ptr_array_copy(hop->listeners, NULL, NULL);

    for (size_t i = 0; i < reached->len; i++) {
        if (fits(context, reached->pdata[i]))
            return reached->pdata[i];

        g_autoptr(NextHop) next = next_hop_of(context, reached->pdata[i]);

        for (size_t j = 0; j < next->listeners->len; j++)
            if (!g_ptr_array_find(reached, next->listeners->pdata[j], NULL))
                g_ptr_array_add(reached, next->listeners->pdata[j]);
    }
    return NULL;
}
