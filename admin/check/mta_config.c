/* What the readers of Postfix's and Sendmail's files share, and comparing sockets. */
#include "admin/check/mta_config.h"

#include "admin/check/lookup_table.h"
#include "admin/ownership.h"
#include "smime/base/file.h"

#include <netdb.h>

#define OPENDKIM_PORT ":8891@"

static void milter_free(void *pointer)
{
    MtaMilter *milter = pointer;

    g_free(milter->text);
    g_free(milter->socket);
    g_free(milter->unchrooted);
    g_free(milter);
}

static void listener_free(void *pointer)
{
    MtaListener *listener = pointer;

    g_ptr_array_unref(listener->milters);
    g_free(listener->name);
    g_free(listener->host);
    g_free(listener->daemon_name);
    g_free(listener);
}

MtaConfig *mta_config_new(const MtaFixes *fixes)
{
    MtaConfig *mta = g_new0(MtaConfig, 1);

    mta->fixes = fixes;
    mta->listeners = g_ptr_array_new_with_free_func(listener_free);
    mta->conf.main_cf = postconf_table_new();
    mta->services = g_ptr_array_new_with_free_func((GDestroyNotify)master_service_free);
    mta->overwritten = g_ptr_array_new_with_free_func(g_free);
    mta->tables = lookup_table_cache_new();
    return mta;
}

void mta_config_free(MtaConfig *mta)
{
    if (mta == NULL)
        return;
    g_ptr_array_unref(mta->listeners);
    g_clear_pointer(&mta->bounces, listener_free);
    g_ptr_array_unref(mta->services);
    g_ptr_array_unref(mta->overwritten);
    g_hash_table_unref(mta->tables);
    g_hash_table_unref(mta->conf.main_cf);
    g_strfreev(mta->networks);
    g_strfreev(mta->destinations);
    g_free(mta->delimiters);
    g_free(mta->user);
    g_free(mta->folder);
    g_free(mta);
}

bool host_is_loopback(const char *host)
{
    return g_str_has_prefix(host, "127.") || g_str_has_prefix(host, "localhost")
        || g_str_has_prefix(host, "[::1]") || strcmp(host, "::1") == 0;
}

static unsigned port_number(const char *port)
{
    const struct servent *service = getservbyname(port, "tcp");

    return service != NULL ? ntohs((uint16_t)service->s_port)
                           : (unsigned)g_ascii_strtoull(port, NULL, 10);
}

MtaListener *mta_add_listener(MtaConfig *mta, const char *name, const char *host, const char *port)
{
    MtaListener *listener = g_new0(MtaListener, 1);

    listener->name = g_strdup(name);
    listener->port = port_number(port);
    listener->host = g_strdup(host);
    listener->loopback = host_is_loopback(host);
    listener->is_public = !listener->loopback;
    listener->conf = listener->cleanup = mta->conf;
    listener->milters = g_ptr_array_new_with_free_func(milter_free);
    g_ptr_array_add(mta->listeners, listener);
    return listener;
}

MtaMilter *mta_add_milter(MtaListener *listener, const char *text, const char *socket,
                          const char *folder)
{
    MtaMilter *milter = g_new0(MtaMilter, 1);

    milter->text = g_strdup(text);
    option_socket.parse(NULL, socket, folder, &milter->socket, NULL);
    milter->unchrooted = g_strdup(milter->socket);
    g_ptr_array_add(listener->milters, milter);
    return milter;
}

bool milter_mentions(const MtaMilter *milter, const char *word)
{
    return strcasestr(milter->text, word) != NULL;
}

bool milter_may_sign_dkim(const MtaMilter *milter)
{
    return !milter_mentions(milter, "verif")
        && (milter_mentions(milter, "dkim")
            || (milter->socket != NULL && strstr(milter->socket, OPENDKIM_PORT) != NULL));
}

/* Links and mounts give a folder several names. The socket itself may be absent. */
static bool is_same_path(const char *a, const char *b)
{
    g_autofree char *folder_a = g_path_get_dirname(a);
    g_autofree char *folder_b = g_path_get_dirname(b);

    return strcmp(strrchr(a, '/'), strrchr(b, '/')) == 0 && is_same_file(folder_a, folder_b);
}

/* Names are not looked up. Only loopback against another host is surely a miss. */
static bool is_same_port(const char *theirs, const char *ours)
{
    const char *their_host = strchr(theirs, '@') + 1;
    const char *our_host = strchr(ours, '@') + 1;

    return port_number(strchr(theirs, ':') + 1) == port_number(strchr(ours, ':') + 1)
        && (strcmp(our_host, "0.0.0.0") == 0 || strcmp(our_host, "::") == 0
            || host_is_loopback(their_host) == host_is_loopback(our_host));
}

static bool leads_to(const char *theirs, const char *ours)
{
    if (theirs == NULL || (socket_path(theirs) == NULL) != (socket_path(ours) == NULL))
        return false;
    if (socket_path(ours) == NULL)
        return is_same_port(theirs, ours);
    return strcmp(theirs, ours) == 0 || is_same_path(socket_path(theirs), socket_path(ours));
}

const MtaMilter *mta_find_milter(const MtaListener *listener, const char *socket)
{
    for (size_t i = 0; i < listener->milters->len; i++) {
        const MtaMilter *milter = listener->milters->pdata[i];

        if (leads_to(milter->socket, socket))
            return milter;
    }
    return NULL;
}

const MtaListener *mta_find_listener(const MtaConfig *mta, const char *endpoint)
{
    if (endpoint == NULL || !host_is_loopback(endpoint) || strchr(endpoint, ':') == NULL)
        return NULL;
    for (size_t i = 0; i < mta->listeners->len; i++) {
        const MtaListener *listener = mta->listeners->pdata[i];

        if (listener->port != 0 && listener->port == port_number(strrchr(endpoint, ':') + 1))
            return listener;
    }
    return NULL;
}

/* Not lines_read(): these files may be in any encoding, and have no comments after a value. */
GPtrArray *mta_read_lines(const char *path, GError **error)
{
    g_autoptr(GBytes) file = file_read(path, error);

    if (file == NULL)
        return NULL;

    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);

    for (Slice rest = slice_of_bytes(file); rest.len > 0;) {
        g_autofree char *line =
            g_strdelimit(slice_to_string(slice_take_line(&rest)), "\t\r\n", ' ');
        char first = line[strspn(line, " ")];

        if (first == '\0' || first == '#')
            continue;

        g_autofree char *start =
            *line == ' ' && lines->len > 0 ? g_ptr_array_steal_index(lines, lines->len - 1) : NULL;

        g_ptr_array_add(lines, g_strconcat(start != NULL ? start : "", g_strchomp(line), NULL));
    }
    return lines;
}
