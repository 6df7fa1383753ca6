/*
 * Wiring the site's listeners, as FILTER_README describes them. An entry calls Sealwax. The return
 * listener of a content filter does not, since its client is the filter. Whichever has no content
 * filter gets the exit stage.
 */
#include "admin/setup/listeners.h"

#include "admin/check/mta_config.h"
#include "admin/setup/milters.h"
#include "policy/settings/lines.h"

#include <string.h>

#define OVERRIDES     "receive_override_options"
#define ENTRY_CLEANUP "sealwax-entry"

static char *host_and_port(const char *service)
{
    return g_strndup(service, strcspn(service, "/"));
}

unsigned listener_port(const char *service)
{
    g_autofree char *address = host_and_port(service);
    const char *colon = strrchr(address, ':');
    guint64 port = 0;

    g_ascii_string_to_unsigned(colon != NULL ? colon + 1 : address, 10, 1, UINT16_MAX, &port, NULL);
    return (unsigned)port;
}

bool listener_is_loopback(const char *service)
{
    return g_str_has_suffix(service, "/inet") && strchr(service, ':') != NULL
        && host_is_loopback(service);
}

bool listener_is_own(const SetupPlan *plan, const char *service)
{
    for (size_t i = 0; i < LISTENER_COUNT; i++)
        if (g_strcmp0(plan->listeners[i], service) == 0)
            return true;
    return false;
}

static bool matches(const char *pattern, const char *text)
{
    return text != NULL && g_regex_match_simple(pattern, text, G_REGEX_RAW, 0);
}

static bool is_smtpd(const SetupPlan *plan, const char *service)
{
    return setup_service_runs(plan->after, service, "smtpd");
}

static GPtrArray *list_listeners(const SetupPlan *plan)
{
    g_auto(GStrv) services = setup_config_services(plan->after, NULL);
    GPtrArray *listeners = g_ptr_array_new_with_free_func(g_free);

    for (char **service = services; *service != NULL; service++)
        if (!listener_is_own(plan, *service)
            && (is_smtpd(plan, *service) || setup_service_runs(plan->after, *service, "pickup")
                || setup_service_runs(plan->after, *service, "qmqpd")))
            g_ptr_array_add(listeners, g_strdup(*service));
    return listeners;
}

/* The transport of the section's content filter, as a service. NULL if it has none but ours. */
static char *site_filter(const SetupPlan *plan, const char *section)
{
    g_autofree char *filter = setup_config_effective(plan->after, section, "content_filter");
    bool is_exit = matches("^[^:]*:\\[?(127[.]|localhost)", filter)
        && plan->ports[LISTENER_EXIT] != 0 && listener_port(filter) == plan->ports[LISTENER_EXIT];

    if (*filter == '\0' || g_str_has_prefix(filter, "sealwax:") || is_exit)
        return NULL;
    return g_strdup_printf("%.*s/unix", (int)strcspn(filter, ":"), filter);
}

static bool has_site_filter(const SetupPlan *plan, const char *section)
{
    g_autofree char *transport = site_filter(plan, section);

    return transport != NULL;
}

bool listeners_have_filter(const SetupPlan *plan, const char *command)
{
    g_autoptr(GPtrArray) listeners = list_listeners(plan);

    for (size_t i = 0; i < listeners->len; i++) {
        g_autofree char *transport = site_filter(plan, listeners->pdata[i]);

        if (transport != NULL
            && (command == NULL || setup_service_runs(plan->after, transport, command)))
            return true;
    }
    return false;
}

static bool has_option(const SetupPlan *plan, const char *service, const char *name)
{
    return setup_config_get(plan->after, service, name) != NULL;
}

static bool is_port_25(const char *service)
{
    return matches("(^|:)(smtp|25)/inet$|/pass$", service);
}

static bool is_submission(const SetupPlan *plan, const char *service)
{
    return matches("(^|:)(submissions?|smtps|465|587)/inet$", service)
        || matches("submission|smtps", setup_config_get(plan->after, service, "syslog_name"))
        || matches("^yes$", setup_config_get(plan->after, service, "smtpd_sasl_auth_enable"));
}

/* Only a filter is told the client by XFORWARD, or brings recipients that were checked already. */
static bool has_return_options(const SetupPlan *plan, const char *service)
{
    const char *overrides = setup_config_get(plan->after, service, OVERRIDES);

    return (has_option(plan, service, "smtpd_authorized_xforward_hosts")
            || matches("no_unknown_recipient_checks", overrides))
        && (has_option(plan, service, "content_filter")
            || (listener_is_loopback(service) && !has_site_filter(plan, service)));
}

static bool names_sealwax(const SetupPlan *plan, const char *service)
{
    return matches("[$]\\W?sealwax_milter|/sealwax[.]sock",
                   setup_config_get(plan->after, service, "smtpd_milters"));
}

/* In doubt a listener is no entry: its mail then earns no privilege, and escapes no requirement. */
static bool is_return_listener(const SetupPlan *plan, const char *service, bool is_first)
{
    if (!is_smtpd(plan, service) || is_port_25(service) || is_submission(plan, service))
        return false;
    if (is_first
        && (has_site_filter(plan, service) || !has_option(plan, service, "content_filter")))
        return false;
    return has_return_options(plan, service)
        || (listener_is_loopback(service) && !names_sealwax(plan, service)
            && !has_site_filter(plan, service)
            && (listeners_have_filter(plan, "smtp") || listeners_have_filter(plan, "lmtp")));
}

static bool check_entry(const SetupPlan *plan, const char *service, GError **error)
{
    g_autofree char *proxy = setup_config_effective(plan->after, service, "smtpd_proxy_filter");
    g_autofree char *maps = setup_config_effective(plan->after, service, "smtpd_milter_maps");

    if (is_smtpd(plan, service) && *proxy != '\0')
        return fail(error, ERROR_CONFIG,
                    "%s has smtpd_proxy_filter = %s, with which a milter sees no message; make "
                    "that filter a content_filter or a milter",
                    service, proxy);
    if (is_smtpd(plan, service) && *maps != '\0')
        return fail(error, ERROR_CONFIG,
                    "%s has smtpd_milter_maps = %s, whose clients would skip Sealwax; remove it, "
                    "or give those clients a listener of their own",
                    service, maps);
    return true;
}

/* True if mail that a filter hands back to a service of this kind goes on to the exit stage. */
static bool has_way_back(const SetupPlan *plan, const GArray *listeners, bool by_pickup)
{
    for (size_t i = 0; i < listeners->len; i++) {
        const SiteListener *listener = &g_array_index(listeners, SiteListener, i);

        if ((!listener->is_entry
             || (by_pickup && setup_service_runs(plan->after, listener->service, "pickup")))
            && !has_site_filter(plan, listener->service))
            return true;
    }
    return false;
}

static bool check_filter(const SetupPlan *plan, const GArray *listeners, const char *service,
                         GError **error)
{
    g_autofree char *transport = site_filter(plan, service);
    g_autofree char *filter = setup_config_effective(plan->after, service, "content_filter");

    if (transport != NULL && setup_config_get(plan->after, transport, SERVICE_COLUMNS) == NULL)
        return fail(error, ERROR_CONFIG, "%s has content_filter = %s, but master.cf lacks %s",
                    service, filter, transport);
    return transport == NULL
        || has_way_back(plan, listeners, setup_service_runs(plan->after, transport, "pipe"))
        || fail(error, ERROR_CONFIG,
                "%s has content_filter = %s, but no listener takes that mail back, so it would "
                "leave without passing the exit stage; give the filter's return listener "
                "\"-o content_filter=\"",
                service, filter);
}

static void set_filter(SetupPlan *plan, const char *section)
{
    const char *ours = setup_config_get(plan->snippets, SECTION_MAIN, "content_filter");
    g_autofree char *filter = setup_config_effective(plan->after, section, "content_filter");

    if (!has_site_filter(plan, section) && strcmp(filter, ours) != 0)
        setup_config_set(plan->after, section, "content_filter", ours);
}

static void allow_milters(SetupPlan *plan, const char *service)
{
    g_autofree char *value = setup_config_effective(plan->after, service, OVERRIDES);
    g_auto(GStrv) words = lines_split(value, LIST_SEPARATORS);
    g_autoptr(GString) rest = g_string_new(NULL);

    for (char **word = words; *word != NULL; word++)
        if (g_ascii_strcasecmp(*word, "no_milters") != 0)
            g_string_append_printf(rest, "%s%s", rest->len > 0 ? "," : "", *word);
    if (setup_config_has_word(plan->after, service, OVERRIDES, "no_milters"))
        plan_set_option(plan, service, OVERRIDES, rest->str);
}

/* Where inbound mail arrives, or NULL. */
static const char *find_public_listener(const SetupPlan *plan, const GArray *listeners)
{
    const char *best = NULL;
    int best_rank = -1;

    for (size_t i = 0; i < listeners->len; i++) {
        const SiteListener *listener = &g_array_index(listeners, SiteListener, i);
        const char *service = listener->service;
        int rank = 2 * is_port_25(service) + !is_submission(plan, service);

        if (listener->is_entry && is_smtpd(plan, service) && rank > best_rank) {
            best = service;
            best_rank = rank;
        }
    }
    return best;
}

static void reset_options(SetupPlan *plan, const char *service, const char *model)
{
    g_auto(GStrv) names = setup_config_names(plan->after, service);

    for (char **name = names; *name != NULL; name++)
        plan_set_option(plan, service, *name, setup_config_get(plan->snippets, model, *name));
}

/* If the public listener's cleanup service has options, such as header checks, they hold too. */
static void mirror_cleanup(SetupPlan *plan, const char *service, const char *public)
{
    static const char copy[] = ENTRY_CLEANUP "/unix";
    g_autofree char *model = plan_get_cleanup(plan, service);
    g_autofree char *theirs = plan_get_cleanup(plan, public);
    g_auto(GStrv) options = setup_config_names(plan->after, theirs);

    plan_set_option(plan, copy, SERVICE_COLUMNS, NULL);
    if (options[0] == NULL)
        return;
    plan_set_option(plan, copy, SERVICE_COLUMNS,
                    setup_config_get(plan->after, model, SERVICE_COLUMNS));
    plan_inherit_options(plan, copy, copy, model);
    plan_inherit_options(plan, copy, model, theirs);
    plan_set_option(plan, service, "cleanup_service_name", ENTRY_CLEANUP);
}

/* A split copy of inbound mail must meet what the first copy meets. */
static void mirror_public_listener(SetupPlan *plan, const char *public)
{
    static const char *const about_tls[] = {"smtpd_tls_wrappermode", "smtpd_tls_req_ccert"};
    const char *service = plan->listeners[LISTENER_ENTRY_REINJECT];

    reset_options(plan, service, service);
    if (public != NULL) {
        plan_inherit_options(plan, service, service, public);
        mirror_cleanup(plan, service, public);
    }
    for (size_t i = 0; i < G_N_ELEMENTS(about_tls); i++)
        if (setup_config_has_word(plan->after, service, about_tls[i], "yes"))
            plan_set_option(plan, service, about_tls[i], "no");
    set_filter(plan, service);
}

/* Beside the filter's own listener, another may be for a program whose mail needs its DKIM. */
static bool is_after_filter(const SetupPlan *plan, const SiteListener *listener, size_t returns)
{
    const char *service = listener->service;

    if (listener->is_entry)
        return setup_service_runs(plan->after, service, "pickup") && !has_site_filter(plan, service)
            && listeners_have_filter(plan, "pipe");
    return listeners_have_filter(plan, NULL) && (returns == 1 || has_return_options(plan, service));
}

static GArray *assign_roles(const SetupPlan *plan, const GPtrArray *services)
{
    GArray *listeners = g_array_new(false, false, sizeof(SiteListener));
    bool is_first = true;
    size_t returns = 0;

    for (size_t i = 0; i < services->len; i++) {
        const char *service = services->pdata[i];
        SiteListener listener = {service, .is_entry = !is_return_listener(plan, service, is_first)};

        is_first = is_first && !is_smtpd(plan, service);
        returns += !listener.is_entry;
        g_array_append_val(listeners, listener);
    }
    for (size_t i = 0; i < listeners->len; i++) {
        SiteListener *listener = &g_array_index(listeners, SiteListener, i);

        listener->is_after_filter = is_after_filter(plan, listener, returns);
    }
    return listeners;
}

static void wire(SetupPlan *plan, const SiteListener *listener)
{
    const char *service = listener->service;

    if (listener->is_entry)
        allow_milters(plan, service);
    else if (plan->has_return_listener)
        report_notice(plan->request->reporter,
                      "warning: more than one listener seems to take mail back from a filter; mail "
                      "that a program submits to such a listener, as to %s, is not signed",
                      service);
    plan->has_return_listener |= !listener->is_entry;
    set_filter(plan, service);

    g_autofree char *filter = setup_config_effective(plan->after, service, "content_filter");

    report_result(plan->request->reporter, "listener %s: %s, then %s", service,
                  listener->is_entry ? "entry stage" : "takes mail back from a filter",
                  has_site_filter(plan, service) ? filter : "exit stage");
}

bool plan_listeners(SetupPlan *plan, GError **error)
{
    g_autoptr(GPtrArray) services = list_listeners(plan);
    g_autoptr(GArray) listeners = assign_roles(plan, services);
    const char *public = find_public_listener(plan, listeners);

    for (size_t i = 0; i < listeners->len; i++) {
        const SiteListener *listener = &g_array_index(listeners, SiteListener, i);

        if ((listener->is_entry && !check_entry(plan, listener->service, error))
            || !check_filter(plan, listeners, listener->service, error))
            return false;
    }
    if (!milters_merge(plan, listeners, public, error))
        return false;
    set_filter(plan, SECTION_MAIN);
    for (size_t i = 0; i < listeners->len; i++)
        wire(plan, &g_array_index(listeners, SiteListener, i));
    mirror_public_listener(plan, public);
    return true;
}
