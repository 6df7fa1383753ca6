/* Adding the snippets of contrib/postfix to the plan, on ports that are free. */
#include "admin/check/mta_config.h"
#include "admin/embed.h"
#include "admin/setup/listeners.h"
#include "admin/setup/settings_text.h"

#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

EMBED(main_snippet, "contrib/postfix/main-two-stages.cf");
EMBED(master_snippet, "contrib/postfix/master-two-stages.cf");

#define FIRST_PORT 10026 /* in the snippets */
#define TRANSPORTS "transport_maps"
#define CA_FOLDER  "/etc/ssl/certs"

static const char *const listener_settings[LISTENER_COUNT] = {
    [LISTENER_REINJECT] = "reinject",
    [LISTENER_ENTRY_REINJECT] = "entry_reinject",
    [LISTENER_TLS_REINJECT] = "tls_reinject",
};

/* These are merged with the values that Postfix has, in listeners.c and milters.c. */
static const char *const merged_parameters[] = {
    "sealwax_milter",        "smtpd_milters",  "non_smtpd_milters",
    "milter_default_action", "content_filter", NULL,
};

static char *format_service(unsigned port)
{
    return g_strdup_printf("127.0.0.1:%u/inet", port);
}

static bool has_own_option(const SetupConfig *config, const char *service)
{
    const char *milters = setup_config_get(config, service, "smtpd_milters");
    const char *cleanup = setup_config_get(config, service, "cleanup_service_name");

    return (milters != NULL && g_str_has_prefix(milters, "$sealwax_reinject"))
        || (cleanup != NULL && g_str_has_prefix(cleanup, "sealwax-"));
}

/* The port of the listener's setting, if that is on 127.0.0.1; or 0. */
static unsigned port_in_settings(const SetupPlan *plan, OwnListener which)
{
    const char *name = listener_settings[which];
    g_autofree char *endpoint = name != NULL ? settings_text_get(plan->after, name) : NULL;

    return endpoint != NULL && host_is_loopback(endpoint) ? listener_port(endpoint) : 0;
}

/* A one-stage site may have named its content filter's return listener in `reinject`. */
static bool plays_role(const SetupPlan *plan, const char *service, OwnListener which)
{
    const SetupConfig *config = plan->before;
    g_autofree char *model = format_service(FIRST_PORT + which);

    if (!listener_is_loopback(service))
        return false;
    if (setup_config_has_word(config, service, "milter_macro_daemon_name", "sealwax-exit"))
        return which == LISTENER_EXIT;
    if (has_own_option(config, service)
        && g_strcmp0(setup_config_get(config, service, "syslog_name"),
                     setup_config_get(plan->snippets, model, "syslog_name"))
            == 0)
        return true;
    return listener_port(service) != 0 && listener_port(service) == port_in_settings(plan, which)
        && (has_own_option(config, service)
            || (setup_config_get(config, service, "smtpd_milters") != NULL
                && !listeners_have_filter(plan, NULL)));
}

static void find_existing(SetupPlan *plan, OwnListener which)
{
    g_auto(GStrv) services = setup_config_services(plan->before, "smtpd");

    for (char **service = services; *service != NULL && plan->listeners[which] == NULL; service++) {
        if (!listener_is_own(plan, *service) && plays_role(plan, *service, which)) {
            plan->listeners[which] = g_strdup(*service);
            plan->ports[which] = listener_port(*service);
        }
    }
}

/* A filter or a milter that is stopped at the moment still has its port in Postfix's files. */
static bool is_named(const SetupPlan *plan, unsigned port)
{
    g_autofree char *pattern = g_strdup_printf("(^|:)%u(\\D|$)", port);
    g_autoptr(GRegex) regex = g_regex_new(pattern, G_REGEX_RAW, 0, NULL);

    for (size_t i = 0; i < plan->after->entries->len; i++) {
        const SetupEntry *entry = plan->after->entries->pdata[i];
        bool is_setting = strcmp(entry->section, SECTION_SETTINGS) == 0;

        if (g_regex_match(regex, entry->section, 0, NULL)
            || (!(is_setting && g_str_has_suffix(entry->name, "reinject"))
                && g_regex_match(regex, entry->value, 0, NULL)))
            return true;
    }
    return false;
}

/* master(8) exits if it cannot bind a port. */
static bool can_bind(unsigned port)
{
    const int on = 1;
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)port),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool bound = fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) == 0
        && bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0;

    if (fd >= 0)
        close(fd);
    return bound;
}

static void try_port(SetupPlan *plan, OwnListener which, unsigned port)
{
    if (plan->listeners[which] != NULL || port == 0 || port > UINT16_MAX)
        return;
    for (size_t i = 0; i < LISTENER_COUNT; i++)
        if (plan->ports[i] == port)
            return;
    if (!is_named(plan, port) && can_bind(port)) {
        plan->listeners[which] = format_service(port);
        plan->ports[which] = port;
    }
}

static bool choose_ports(SetupPlan *plan, GError **error)
{
    unsigned first = port_in_settings(plan, LISTENER_REINJECT);

    first = first != 0 ? first : FIRST_PORT;
    find_existing(plan, LISTENER_EXIT); /* first, since its filter is not a foreign one */
    for (OwnListener i = 0; i < LISTENER_COUNT; i++)
        find_existing(plan, i);
    plan->had_exit = plan->listeners[LISTENER_EXIT] != NULL;
    for (OwnListener i = 0; i < LISTENER_COUNT; i++)
        try_port(plan, i, port_in_settings(plan, i));
    for (OwnListener i = 0; i < LISTENER_COUNT; i++)
        try_port(plan, i, first + i);
    for (OwnListener i = 0; i < LISTENER_COUNT; i++) {
        for (unsigned port = first + LISTENER_COUNT; port < first + 1000; port++)
            try_port(plan, i, port);
        if (plan->listeners[i] == NULL)
            return fail(error, ERROR_CONFIG, "found no free port on 127.0.0.1 from %u on", first);
    }
    return true;
}

static bool set_endpoint(SetupPlan *plan, OwnListener which, GError **error)
{
    const char *name = listener_settings[which];

    if (name == NULL || port_in_settings(plan, which) == plan->ports[which])
        return true;

    g_autofree char *endpoint = g_strdup_printf("127.0.0.1:%u", plan->ports[which]);

    plan_set_setting(plan, name, endpoint);
    return port_in_settings(plan, which) == plan->ports[which]
        || fail(error, ERROR_USAGE, "-o %s: that port is not free on 127.0.0.1; %s would do", name,
                endpoint);
}

/* Replaces a service's name as a whole, since one that exists may say "localhost". */
static gboolean replace_port(const GMatchInfo *match, GString *result, void *context)
{
    const SetupPlan *plan = context;
    g_autofree char *host = g_match_info_fetch(match, 1);
    g_autofree char *port = g_match_info_fetch(match, 2);
    size_t which = g_ascii_strtoull(port, NULL, 10) - FIRST_PORT;
    const char *service = plan->listeners[which];

    if (*host == '[')
        g_string_append_printf(result, "%s:%u", host, plan->ports[which]);
    else
        g_string_append_len(result, service, strrchr(service, '/') - service);
    return false;
}

static char *with_ports(SetupPlan *plan, const char *snippet)
{
    g_autoptr(GRegex) regex = g_regex_new("(^127.0.0.1|\\[127.0.0.1\\]):(1002[6-9]|10030)\\b",
                                          G_REGEX_MULTILINE, 0, NULL);

    return g_regex_replace_eval(regex, snippet, -1, 0, 0, replace_port, plan, NULL);
}

static void read_snippets(SetupPlan *plan, const char *main_cf, const char *master_cf)
{
    setup_config_free(plan->snippets);
    plan->snippets = setup_config_new();
    setup_config_add_main(plan->snippets, main_cf);
    setup_config_add_master(plan->snippets, master_cf);
}

static void prepend_table(SetupPlan *plan, const char *table)
{
    const char *old = setup_config_get(plan->after, SECTION_MAIN, TRANSPORTS);
    g_autofree char *both =
        g_strconcat(table, old != NULL && *old != '\0' ? ", " : NULL, old, NULL);

    if (old == NULL || strstr(old, table) == NULL)
        plan_set_parameter(plan, TRANSPORTS, both);
}

/* An empty parameter is the snippet's default for a value of the site's. */
static void add_parameter(SetupPlan *plan, const char *name, const char *value)
{
    if (strcmp(name, TRANSPORTS) == 0)
        prepend_table(plan, value);
    else if (!g_strv_contains(merged_parameters, name)
             && (*value != '\0' || setup_config_get(plan->after, SECTION_MAIN, name) == NULL))
        plan_set_parameter(plan, name, value);
}

/* A service that exists keeps its columns, such as its process limit. */
static bool add_entry(SetupPlan *plan, const SetupEntry *entry, GError **error)
{
    const char *columns = setup_config_get(plan->after, entry->section, SERVICE_COLUMNS);

    if (!setup_section_is_service(entry->section))
        add_parameter(plan, entry->name, entry->value);
    else if (strcmp(entry->name, SERVICE_COLUMNS) != 0 || columns == NULL)
        plan_set_option(plan, entry->section, entry->name, entry->value);
    else if (!setup_service_runs(plan->after, entry->section, strrchr(entry->value, ' ') + 1))
        return fail(error, ERROR_CONFIG,
                    "master.cf has a service %s for another purpose; rename it", entry->section);
    return true;
}

static void add_tls_client(SetupPlan *plan)
{
    static const char transport[] = "sealwax-tls/unix";
    g_auto(GStrv) managers = setup_config_services(plan->after, "tlsmgr");
    g_autofree char *anchors =
        setup_config_expand(plan->after, transport, "$smtp_tls_CAfile$smtp_tls_CApath");

    if (managers[0] == NULL)
        plan_add_services(plan, "tlsmgr unix - - n 1000? 1 tlsmgr");
    if (*anchors == '\0')
        plan_set_option(plan, transport, "smtp_tls_CApath", CA_FOLDER);
}

bool plan_snippets(SetupPlan *plan, GError **error)
{
    if (!setup_config_has_word(plan->before, SECTION_MAIN, "inet_protocols", "all")
        && !setup_config_has_word(plan->before, SECTION_MAIN, "inet_protocols", "ipv4"))
        return fail(error, ERROR_CONFIG,
                    "inet_protocols lacks ipv4, and the exit stage listens on 127.0.0.1");
    read_snippets(plan, main_snippet, master_snippet);
    if (!choose_ports(plan, error))
        return false;
    for (OwnListener i = 0; i < LISTENER_COUNT; i++)
        if (!set_endpoint(plan, i, error))
            return false;

    g_autofree char *main_cf = with_ports(plan, main_snippet);
    g_autofree char *master_cf = with_ports(plan, master_snippet);

    read_snippets(plan, main_cf, master_cf);
    for (size_t i = 0; i < plan->snippets->entries->len; i++)
        if (!add_entry(plan, plan->snippets->entries->pdata[i], error))
            return false;
    add_tls_client(plan);
    return true;
}

void plan_inherit_options(SetupPlan *plan, const char *service, const char *model,
                          const char *source)
{
    g_auto(GStrv) names = setup_config_names(plan->after, source);

    for (char **name = names; *name != NULL; name++)
        if (setup_config_get(plan->snippets, model, *name) == NULL)
            plan_set_option(plan, service, *name, setup_config_get(plan->after, source, *name));
}

char *plan_get_cleanup(const SetupPlan *plan, const char *service)
{
    g_autofree char *name = setup_config_effective(plan->after, service, "cleanup_service_name");

    return g_strconcat(name, "/unix", NULL);
}
