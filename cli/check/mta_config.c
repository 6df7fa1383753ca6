/* What the readers of Postfix's and Sendmail's files share, and comparing sockets. */
#include "cli/check/mta_config.h"

#include "cli/files.h"
#include "smime/base/file.h"

#include <netdb.h>

static void milter_free(void *pointer)
{
    Milter *milter = pointer;

    g_free(milter->text);
    g_free(milter->socket);
    g_free(milter->meant);
    g_free(milter);
}

static void entrance_free(void *pointer)
{
    Entrance *entrance = pointer;

    g_ptr_array_unref(entrance->milters);
    g_free(entrance->name);
    g_free(entrance);
}

Wiring *wiring_new(const MtaWords *words)
{
    Wiring *wiring = g_new0(Wiring, 1);

    wiring->words = words;
    wiring->entrances = g_ptr_array_new_with_free_func(entrance_free);
    return wiring;
}

void wiring_free(Wiring *wiring)
{
    if (wiring == NULL)
        return;
    g_ptr_array_unref(wiring->entrances);
    g_strfreev(wiring->networks);
    g_strfreev(wiring->destinations);
    g_free(wiring->delimiters);
    g_free(wiring->user);
    g_free(wiring->folder);
    g_free(wiring);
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

Entrance *wiring_add_entrance(Wiring *wiring, const char *name, const char *host, const char *port)
{
    Entrance *entrance = g_new0(Entrance, 1);

    entrance->name = g_strdup(name);
    entrance->port = port_number(port);
    entrance->loopback = host_is_loopback(host);
    entrance->milters = g_ptr_array_new_with_free_func(milter_free);
    g_ptr_array_add(wiring->entrances, entrance);
    return entrance;
}

Milter *entrance_add_milter(Entrance *entrance, const char *text, const char *socket,
                            const char *folder)
{
    Milter *milter = g_new0(Milter, 1);

    milter->text = g_strdup(text);
    option_socket.parse(NULL, socket, folder, &milter->socket, NULL);
    milter->meant = g_strdup(milter->socket);
    g_ptr_array_add(entrance->milters, milter);
    return milter;
}

/* Links and mounts give a folder several names. The socket itself may be absent. */
static bool is_same_path(const char *a, const char *b)
{
    g_autofree char *folder_a = g_path_get_dirname(a);
    g_autofree char *folder_b = g_path_get_dirname(b);

    return strcmp(strrchr(a, '/'), strrchr(b, '/')) == 0 && files_are_same(folder_a, folder_b);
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

const Milter *entrance_find_milter(const Entrance *entrance, const char *socket)
{
    for (size_t i = 0; i < entrance->milters->len; i++) {
        const Milter *milter = entrance->milters->pdata[i];

        if (leads_to(milter->socket, socket))
            return milter;
    }
    return NULL;
}

const Entrance *wiring_find_entrance(const Wiring *wiring, const char *endpoint)
{
    if (endpoint == NULL || !host_is_loopback(endpoint))
        return NULL;
    for (size_t i = 0; i < wiring->entrances->len; i++) {
        const Entrance *entrance = wiring->entrances->pdata[i];

        if (entrance->port == port_number(strrchr(endpoint, ':') + 1))
            return entrance;
    }
    return NULL;
}

/* Not lines_read(): these files may be in any encoding, and have no comments after a value. */
GPtrArray *wiring_read_lines(const char *path, GError **error)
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
