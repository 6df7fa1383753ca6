/* As little of RFC 5321 as net/smtp.c needs from a server. */
#include "admin/check/probe_receiver.h"

#include "admin/check/probe_socket.h"

#include <errno.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#define MESSAGE_LEN_MAX ((size_t)4 * 1024 * 1024)
#define COMMANDS_MAX    8
#define BACKLOG         16

struct ProbeReceiver {
    int fd;
    uint16_t port;
    GThread *thread;
    GAsyncQueue *received; /* of strings: the MAIL command, a line feed, and the message */
};

static bool read_content(ProbeSocket *socket, GString *text)
{
    while (text->len < MESSAGE_LEN_MAX) {
        g_autofree char *line = probe_socket_read_line(socket, NULL);

        if (line == NULL || strcmp(line, ".") == 0)
            return line != NULL;
        g_string_append(g_string_append(text, line + (*line == '.')), "\r\n");
    }
    return false;
}

/* True once DATA has been answered. */
static bool read_envelope(ProbeSocket *socket, GString *text)
{
    const char *reply = "220 localhost";

    for (int i = 0; i < COMMANDS_MAX && probe_socket_write_line(socket, reply, NULL); i++) {
        g_autofree char *command = probe_socket_read_line(socket, NULL);

        if (command == NULL)
            return false;
        if (strcmp(command, "DATA") == 0)
            return text->len > 0 && probe_socket_write_line(socket, "354 go on", NULL);
        if (g_str_has_prefix(command, "MAIL "))
            g_string_printf(text, "%s\n", command);
        reply = "250 ok";
    }
    return false;
}

static void *serve(void *pointer)
{
    ProbeReceiver *receiver = pointer;
    int fd;

    while ((fd = accept4(receiver->fd, NULL, NULL, SOCK_CLOEXEC)) >= 0) {
        g_autoptr(ProbeSocket) socket = probe_socket_new(fd);
        g_autoptr(GString) text = g_string_new(NULL);

        if (read_envelope(socket, text) && read_content(socket, text)
            && probe_socket_write_line(socket, "250 ok", NULL))
            g_async_queue_push(receiver->received, g_strdup(text->str));
    }
    return NULL;
}

ProbeReceiver *probe_receiver_new(GError **error)
{
    g_autoptr(ProbeReceiver) receiver = g_new0(ProbeReceiver, 1);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t len = sizeof(address);

    receiver->received = g_async_queue_new_full(g_free);
    receiver->fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (receiver->fd < 0 || bind(receiver->fd, (struct sockaddr *)&address, len) != 0
        || listen(receiver->fd, BACKLOG) != 0
        || getsockname(receiver->fd, (struct sockaddr *)&address, &len) != 0)
        return fail_null(error, ERROR_SYSTEM, "cannot listen on 127.0.0.1: %s", g_strerror(errno));
    receiver->port = ntohs(address.sin_port);
    receiver->thread = g_thread_new("probe", serve, receiver);
    return g_steal_pointer(&receiver);
}

void probe_receiver_free(ProbeReceiver *receiver)
{
    if (receiver == NULL)
        return;
    if (receiver->thread != NULL) {
        shutdown(receiver->fd, SHUT_RDWR); /* ends accept4() */
        g_thread_join(receiver->thread);
    }
    if (receiver->fd >= 0)
        close(receiver->fd);
    g_async_queue_unref(receiver->received);
    g_free(receiver);
}

uint16_t probe_receiver_port(const ProbeReceiver *receiver)
{
    return receiver->port;
}

Entity *probe_receiver_wait(ProbeReceiver *receiver, const char *token, int64_t seconds)
{
    g_autofree char *mail = g_strdup_printf("MAIL FROM:<%s@", token);
    int64_t deadline = g_get_monotonic_time() + seconds * G_TIME_SPAN_SECOND;

    for (int64_t left; (left = deadline - g_get_monotonic_time()) > 0;) {
        g_autofree char *text = g_async_queue_timeout_pop(receiver->received, (uint64_t)left);

        if (text == NULL || !g_str_has_prefix(text, mail))
            continue;

        const char *message = strchr(text, '\n') + 1;
        g_autoptr(GBytes) bytes = g_bytes_new(message, strlen(message));

        return entity_parse(bytes, NULL);
    }
    return NULL;
}
