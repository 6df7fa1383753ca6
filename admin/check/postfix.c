/* Reading Postfix's main.cf and master.cf: postconf(5), master(5) and MILTER_README. */
#include "admin/check/mta_config.h"
#include "admin/check/postconf.h"
#include "policy/settings/lines.h"

#include <string.h>

static const MtaFixes fixes = {
    .name = "Postfix",
    .add_milter = "name the socket in smtpd_milters and non_smtpd_milters; a path there starts at "
                  "the queue folder",
    .tempfail = "set milter_default_action = tempfail",
    .remove_milter = "give that service \"-o smtpd_milters=\" in master.cf",
    .short_bounces = "set bounce_size_limit = 1",
};

static const char *const defaults[] = {
    "alias_maps = hash:/etc/aliases",
    "bounce_size_limit = 50000",
    "cleanup_service_name = cleanup",
    "compatibility_level = 0",
    "default_destination_recipient_limit = 50",
    "default_transport = smtp",
    "local_header_rewrite_clients = permit_inet_interfaces",
    "mail_owner = postfix",
    "maximal_queue_lifetime = 5d",
    "message_size_limit = 10240000",
    "milter_protocol = 6",
    "mime_header_checks = $header_checks",
    "nested_header_checks = $header_checks",
    "queue_directory = /var/spool/postfix",
    "relay_transport = relay",
    "smtp_fallback_relay = $fallback_relay",
    "smtpd_service_name = smtpd",
    "virtual_alias_maps = $virtual_maps",
};

static bool is_chrooted(const MasterService *service)
{
    const char *flag = service->chroot;

    return *flag == 'y'
        || (*flag == '-' && postconf_has_word(&service->conf, "compatibility_level", "0"));
}

/* `text` is a socket, and then perhaps settings of this milter alone, which lack "milter_". */
static void add_milter(const MtaConfig *mta, MtaListener *listener, const MasterService *service,
                       const char *text)
{
    g_autoptr(GPtrArray) parts = postconf_split(text, LIST_SEPARATORS);
    g_autoptr(GHashTable) own = postconf_table_new();
    const char *socket = parts->len > 0 ? parts->pdata[0] : "";
    MtaMilter *milter = mta_add_milter(listener, socket, socket, mta->folder);

    for (size_t i = 1; i < parts->len; i++)
        postconf_assign(own, parts->pdata[i]);

    const char *action = g_hash_table_lookup(own, "default_action");

    milter->optional = action != NULL
        ? g_ascii_strcasecmp(action, "accept") == 0
        : postconf_has_word(&service->conf, "milter_default_action", "accept");
    milter->old_protocol = !g_hash_table_contains(own, "protocol")
        && !postconf_has_word(&service->conf, "milter_protocol", "6");
    if (is_chrooted(service) && socket_path(milter->unchrooted) != NULL
        && strstr(socket, ":/") != NULL) {
        g_free(milter->socket);
        milter->socket = g_strconcat("unix:", mta->folder, socket_path(milter->unchrooted), NULL);
    }
}

static void add_milters(const MtaConfig *mta, MtaListener *listener, const MasterService *service,
                        const char *parameter)
{
    g_autoptr(GPtrArray) list = postconf_list(&service->conf, parameter);

    for (size_t i = 0; i < list->len; i++)
        add_milter(mta, listener, service, list->pdata[i]);
}

static bool skips_milters(const MasterService *service)
{
    return postconf_has_word(&service->conf, "receive_override_options", "no_milters");
}

/* Whether the list refuses every client but our own, as "permit_sasl_authenticated, reject" does.
 */
static bool refuses_outsiders(const Postconf *conf, const char *parameter)
{
    g_autoptr(GPtrArray) list = postconf_list(conf, parameter);

    for (size_t i = 0; i < list->len; i++) {
        if (strcmp(list->pdata[i], "reject") == 0)
            return true;
        if (!g_regex_match_simple(
                "^(permit_(sasl_authenticated|mynetworks|tls_clientcerts)$|reject_)",
                list->pdata[i], 0, 0))
            return false;
    }
    return false;
}

static bool is_public(const MtaListener *listener)
{
    static const char *const restrictions[] = {
        "smtpd_client_restrictions", "smtpd_helo_restrictions", "smtpd_sender_restrictions",
        "smtpd_relay_restrictions", "smtpd_recipient_restrictions"};

    for (size_t i = 0; i < G_N_ELEMENTS(restrictions); i++)
        if (refuses_outsiders(&listener->conf, restrictions[i]))
            return false;
    return !listener->loopback
        && (*listener->host != '\0'
            || !postconf_has_word(&listener->conf, "inet_interfaces", "loopback-only"));
}

/* An smtpd behind postscreen takes the connections to postscreen's address. */
static const char *find_address(const MtaConfig *mta, const MasterService *service)
{
    for (size_t i = 0; i < mta->services->len && strcmp(service->type, "pass") == 0; i++) {
        const MasterService *front = mta->services->pdata[i];

        if (strcmp(front->command, "postscreen") == 0
            && postconf_has_word(&front->conf, "smtpd_service_name", service->name))
            return front->name;
    }
    return service->name;
}

static MtaListener *add_network_service(MtaConfig *mta, const MasterService *service)
{
    const char *address = find_address(mta, service);
    const char *colon = strrchr(address, ':');
    g_autofree char *name = g_strconcat("the service ", service->name, NULL);
    g_autofree char *host = g_strndup(address, colon != NULL ? (size_t)(colon - address) : 0);
    bool is_unix = strcmp(service->type, "unix") == 0;

    return is_unix ? mta_add_listener(mta, name, "localhost", "")
                   : mta_add_listener(mta, name, host, colon != NULL ? colon + 1 : address);
}

static const MasterService *find_cleanup(const MtaConfig *mta, const MasterService *service)
{
    g_autofree char *name = postconf_get(&service->conf, "cleanup_service_name");

    return master_find_service(mta->services, name);
}

static void add_smtpd(MtaConfig *mta, const MasterService *smtpd)
{
    MtaListener *listener = add_network_service(mta, smtpd);
    const MasterService *cleanup = find_cleanup(mta, smtpd);

    listener->conf = smtpd->conf;
    listener->cleanup = cleanup != NULL ? cleanup->conf : mta->conf;
    listener->is_public = is_public(listener);
    listener->daemon_name = postconf_get(&smtpd->conf, "milter_macro_daemon_name");
    if (!skips_milters(smtpd))
        add_milters(mta, listener, smtpd, "smtpd_milters");
}

/* For mail that does not come by SMTP, it is the cleanup service that calls the milters. */
static void add_non_smtpd(MtaConfig *mta, MtaListener *listener, const MasterService *service)
{
    const MasterService *cleanup = find_cleanup(mta, service);

    listener->conf = service->conf;
    listener->is_public = false;
    if (cleanup == NULL)
        return;
    listener->cleanup = cleanup->conf;
    listener->daemon_name = postconf_get(&cleanup->conf, "milter_macro_daemon_name");
    if (!skips_milters(service))
        add_milters(mta, listener, cleanup, "non_smtpd_milters");
}

static void add_service(MtaConfig *mta, const MasterService *service)
{
    if (strcmp(service->command, "smtpd") == 0) {
        add_smtpd(mta, service);
    } else if (strcmp(service->command, "pickup") == 0) {
        MtaListener *listener = mta_add_listener(mta, "the sendmail command", "", "");

        listener->is_command = true;
        add_non_smtpd(mta, listener, service);
    } else if (strcmp(service->command, "qmqpd") == 0
               && postconf_is_set(&service->conf, "qmqpd_authorized_clients")) {
        MtaListener *listener = add_network_service(mta, service);

        listener->port = 0; /* it does not speak SMTP */
        add_non_smtpd(mta, listener, service);
    }
}

static void read_bounce_service(MtaConfig *mta)
{
    const MasterService *service = master_find_service(mta->services, "bounce");
    const Postconf *conf = service != NULL ? &service->conf : &mta->conf;

    mta->bounces_body = !postconf_has_word(conf, "bounce_size_limit", "1");
    if (service == NULL || !postconf_has_word(conf, "internal_mail_filter_classes", "bounce"))
        return;
    add_non_smtpd(mta, mta_add_listener(mta, "Postfix's bounces", "", ""), service);
    mta->bounces = g_ptr_array_steal_index(mta->listeners, mta->listeners->len - 1);
}

static void read_parameters(MtaConfig *mta)
{
    g_autofree char *queue = postconf_get(&mta->conf, "queue_directory");
    g_autofree char *networks = postconf_get(&mta->conf, "mynetworks");
    g_autofree char *destinations = postconf_get(&mta->conf, "mydestination");
    g_autofree char *size_limit = postconf_get(&mta->conf, "message_size_limit");

    mta->is_postfix = true;
    mta->networks = lines_split(networks, LIST_SEPARATORS);
    mta->destinations = lines_split(destinations, LIST_SEPARATORS);
    mta->size_limit = g_ascii_strtoull(size_limit, NULL, 10);
    mta->delimiters = postconf_get(&mta->conf, "recipient_delimiter");
    mta->user = postconf_get(&mta->conf, "mail_owner");
    mta->folder = g_canonicalize_filename(queue, "/");
}

static void read_main_cf(MtaConfig *mta, const char *folder, const GPtrArray *lines)
{
    g_autoptr(GHashTable) seen = postconf_table_new();

    g_hash_table_insert(mta->conf.main_cf, g_strdup("config_directory"),
                        g_canonicalize_filename(folder, NULL));
    for (size_t i = 0; i < G_N_ELEMENTS(defaults); i++)
        postconf_assign(mta->conf.main_cf, defaults[i]);
    for (size_t i = 0; i < lines->len; i++) {
        const char *line = lines->pdata[i];
        char *name = g_strndup(line, strcspn(line, " ="));

        if (g_hash_table_contains(seen, name))
            g_ptr_array_add(mta->overwritten, g_strdup(g_hash_table_lookup(seen, name)));
        g_hash_table_insert(seen, name, g_strdup(line));
        postconf_assign(mta->conf.main_cf, line);
    }
    read_parameters(mta);
}

MtaConfig *mta_config_read_postfix(const char *folder, GError **error)
{
    g_autofree char *main_path = g_build_filename(folder, "main.cf", NULL);
    g_autofree char *master_path = g_build_filename(folder, "master.cf", NULL);
    g_autoptr(GPtrArray) main_cf = mta_read_lines(main_path, error);
    g_autoptr(GPtrArray) master_cf = main_cf != NULL ? mta_read_lines(master_path, error) : NULL;

    if (master_cf == NULL)
        return NULL;

    MtaConfig *mta = mta_config_new(&fixes);

    read_main_cf(mta, folder, main_cf);
    for (size_t i = 0; i < master_cf->len; i++)
        g_ptr_array_add(mta->services, master_service_new(master_cf->pdata[i], mta->conf.main_cf));
    for (size_t i = 0; i < mta->services->len; i++)
        add_service(mta, mta->services->pdata[i]);
    read_bounce_service(mta);
    return mta;
}
