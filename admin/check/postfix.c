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
};

static const char *const defaults[] = {
    "queue_directory = /var/spool/postfix", "mail_owner = postfix", "compatibility_level = 0",
    "cleanup_service_name = cleanup",       "milter_protocol = 6",  "message_size_limit = 10240000",
};

typedef enum {
    COLUMN_NAME = 0,
    COLUMN_CHROOT = 4,
    COLUMN_COMMAND = 7,
} MasterColumn;

/* A line of master.cf. */
typedef struct {
    GPtrArray *columns;
    Postconf conf;
} MasterService;

static const char *column(const MasterService *service, MasterColumn which)
{
    return which < service->columns->len ? service->columns->pdata[which] : "";
}

static MasterService *service_new(const char *line, GHashTable *main_cf)
{
    MasterService *service = g_new(MasterService, 1);
    GPtrArray *columns = postconf_split(line, " ");

    *service = (MasterService){columns, {main_cf, postconf_table_new()}};
    for (size_t i = COLUMN_COMMAND + 1; i < columns->len; i++) {
        const char *word = columns->pdata[i];

        if (strcmp(word, "-o") == 0 && i + 1 < columns->len)
            postconf_assign(service->conf.overrides, columns->pdata[++i]);
        else if (g_str_has_prefix(word, "-o"))
            postconf_assign(service->conf.overrides, word + strlen("-o"));
    }
    return service;
}

static void service_free(void *pointer)
{
    MasterService *service = pointer;

    g_ptr_array_unref(service->columns);
    g_hash_table_unref(service->conf.overrides);
    g_free(service);
}

static bool has_word(const MasterService *service, const char *parameter, const char *word)
{
    g_autofree char *value = postconf_get(&service->conf, parameter);
    g_autoptr(GPtrArray) list = postconf_split(value, LIST_SEPARATORS);

    for (size_t i = 0; i < list->len; i++)
        if (g_ascii_strcasecmp(list->pdata[i], word) == 0)
            return true;
    return false;
}

static bool is_chrooted(const MasterService *service)
{
    const char *flag = column(service, COLUMN_CHROOT);

    return *flag == 'y' || (*flag == '-' && has_word(service, "compatibility_level", "0"));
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

    milter->optional = action != NULL ? g_ascii_strcasecmp(action, "accept") == 0
                                      : has_word(service, "milter_default_action", "accept");
    milter->old_protocol =
        !g_hash_table_contains(own, "protocol") && !has_word(service, "milter_protocol", "6");
    if (is_chrooted(service) && socket_path(milter->unchrooted) != NULL
        && strstr(socket, ":/") != NULL) {
        g_free(milter->socket);
        milter->socket = g_strconcat("unix:", mta->folder, socket_path(milter->unchrooted), NULL);
    }
}

static void add_milters(const MtaConfig *mta, MtaListener *listener, const MasterService *service,
                        const char *parameter)
{
    g_autofree char *value = postconf_get(&service->conf, parameter);
    g_autoptr(GPtrArray) list = postconf_split(value, LIST_SEPARATORS);

    for (size_t i = 0; i < list->len; i++)
        add_milter(mta, listener, service, list->pdata[i]);
}

static bool skips_milters(const MasterService *service)
{
    return has_word(service, "receive_override_options", "no_milters");
}

static void add_listener(MtaConfig *mta, const MasterService *smtpd)
{
    const char *address = column(smtpd, COLUMN_NAME);
    const char *colon = strrchr(address, ':');
    g_autofree char *name = g_strconcat("the service ", address, NULL);
    MtaListener *listener =
        mta_add_listener(mta, name, address, colon != NULL ? colon + 1 : address);

    if (!skips_milters(smtpd))
        add_milters(mta, listener, smtpd, "smtpd_milters");
}

/* It is the cleanup service behind pickup that calls the milters. */
static void add_pickup(MtaConfig *mta, const MasterService *pickup, const GPtrArray *services)
{
    MtaListener *listener = mta_add_listener(mta, "the sendmail command", "", "");

    for (size_t i = 0; i < services->len && !skips_milters(pickup); i++)
        if (has_word(pickup, "cleanup_service_name", column(services->pdata[i], COLUMN_NAME)))
            add_milters(mta, listener, services->pdata[i], "non_smtpd_milters");
}

static MtaConfig *read_services(GHashTable *main_cf, const GPtrArray *master_cf)
{
    MtaConfig *mta = mta_config_new(&fixes);
    g_autoptr(GPtrArray) services = g_ptr_array_new_with_free_func(service_free);
    g_autofree char *queue = postconf_get(&(Postconf){main_cf, NULL}, "queue_directory");
    g_autofree char *networks = postconf_get(&(Postconf){main_cf, NULL}, "mynetworks");
    g_autofree char *destinations = postconf_get(&(Postconf){main_cf, NULL}, "mydestination");
    g_autofree char *size_limit = postconf_get(&(Postconf){main_cf, NULL}, "message_size_limit");

    mta->networks = lines_split(networks, LIST_SEPARATORS);
    mta->destinations = lines_split(destinations, LIST_SEPARATORS);
    mta->size_limit = g_ascii_strtoull(size_limit, NULL, 10);
    mta->delimiters = postconf_get(&(Postconf){main_cf, NULL}, "recipient_delimiter");
    mta->user = postconf_get(&(Postconf){main_cf, NULL}, "mail_owner");
    mta->folder = g_canonicalize_filename(queue, "/");
    for (size_t i = 0; i < master_cf->len; i++)
        g_ptr_array_add(services, service_new(master_cf->pdata[i], main_cf));
    for (size_t i = 0; i < services->len; i++) {
        const MasterService *service = services->pdata[i];

        if (strcmp(column(service, COLUMN_COMMAND), "smtpd") == 0)
            add_listener(mta, service);
        else if (strcmp(column(service, COLUMN_COMMAND), "pickup") == 0)
            add_pickup(mta, service, services);
    }
    return mta;
}

MtaConfig *mta_config_read_postfix(const char *folder, GError **error)
{
    g_autofree char *main_path = g_build_filename(folder, "main.cf", NULL);
    g_autofree char *master_path = g_build_filename(folder, "master.cf", NULL);
    g_autoptr(GPtrArray) lines = mta_read_lines(main_path, error);
    g_autoptr(GPtrArray) master_cf = lines != NULL ? mta_read_lines(master_path, error) : NULL;
    g_autoptr(GHashTable) main_cf = postconf_table_new();

    if (master_cf == NULL)
        return NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(defaults); i++)
        postconf_assign(main_cf, defaults[i]);
    for (size_t i = 0; i < lines->len; i++)
        postconf_assign(main_cf, lines->pdata[i]);
    return read_services(main_cf, master_cf);
}
