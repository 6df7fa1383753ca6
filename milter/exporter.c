/* Serving the metrics over HTTP (RFC 9110) with libmicrohttpd, one request for each connection. */
#include "milter/exporter.h"

#include "milter/daemon_state.h"
#include "milter/metrics.h"

#include <errno.h>
#include <microhttpd.h>
#include <netdb.h>
#include <signal.h>

#define CLIENTS_MAX  64U
#define IDLE_SECONDS 10U
#define CONNECTION_MEMORY                                                  \
    ((size_t)16 * 1024) /* for the headers of the request and the response \
                         */
#define CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

/*
 * A probe that is typed by hand often has no Host field, which libmicrohttpd 1.0 would refuse.
 * Lenient parsing allows no request smuggling here, since a connection carries only one request.
 */
#define LENIENT_PARSING (-1)

static struct {
    int listen_fd;
    struct MHD_Daemon *server;
    GQueue clients; /* of MHD_Connection, oldest first; only the server's callbacks use it */
} exporter = {.listen_fd = -1};

static bool listen_at(const struct addrinfo *address)
{
    const int on = 1;

    exporter.listen_fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return exporter.listen_fd >= 0
        && setsockopt(exporter.listen_fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) == 0
        && bind(exporter.listen_fd, address->ai_addr, address->ai_addrlen) == 0
        && listen(exporter.listen_fd, SOMAXCONN) == 0;
}

bool exporter_open(const char *endpoint, GError **error)
{
    if (endpoint == NULL)
        return true;

    const char *colon = strrchr(endpoint, ':');
    g_autofree char *host = g_strndup(endpoint, (size_t)(colon - endpoint));
    struct addrinfo *address;
    int status = getaddrinfo(g_strstrip(g_strdelimit(host, "[]", ' ')), colon + 1,
                             &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &address);

    if (status != 0)
        return fail(error, ERROR_CONFIG, "metrics: %s: %s", endpoint, gai_strerror(status));

    bool opened = listen_at(address)
        || fail(error, ERROR_SYSTEM, "metrics: cannot listen on %s: %s", endpoint,
                g_strerror(errno));

    freeaddrinfo(address);
    return opened;
}

/* Takes `body`. */
static enum MHD_Result respond(struct MHD_Connection *client, unsigned status, char *body)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer_with_free_callback(strlen(body), body, g_free);

    if (response == NULL) {
        g_free(body);
        return MHD_NO;
    }

    bool queued = MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, CONTENT_TYPE)
        && MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, MHD_HTTP_METHOD_GET)
        && MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close")
        && MHD_queue_response(client, status, response);

    MHD_destroy_response(response);
    return queued ? MHD_YES : MHD_NO;
}

/* Responds as soon as the header is complete, so the body of a request is never read. */
static enum MHD_Result on_request(G_GNUC_UNUSED void *nothing, struct MHD_Connection *client,
                                  const char *path, const char *method,
                                  G_GNUC_UNUSED const char *version, G_GNUC_UNUSED const char *body,
                                  G_GNUC_UNUSED size_t *body_len, G_GNUC_UNUSED void **state)
{
    if (strcmp(method, MHD_HTTP_METHOD_GET) != 0)
        return respond(client, MHD_HTTP_METHOD_NOT_ALLOWED, g_strdup(""));
    if (strcmp(path, "/metrics") != 0)
        return respond(client, MHD_HTTP_NOT_FOUND, g_strdup("The metrics are at /metrics\n"));

    g_autoptr(Gateway) gateway = daemon_gateway();

    return respond(client, MHD_HTTP_OK, metrics_render(gateway->settings));
}

/* libmicrohttpd then reads the end of the stream, and closes the descriptor itself. */
static void disconnect(struct MHD_Connection *client)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(client, MHD_CONNECTION_INFO_CONNECTION_FD);

    if (info != NULL)
        shutdown(info->connect_fd, SHUT_RDWR);
}

/*
 * Slowloris defence. At its own connection limit, libmicrohttpd stops accepting, so slow clients
 * could lock Prometheus out. That limit is therefore set higher than ours, and at ours each new
 * client displaces the oldest.
 */
static void on_connection(G_GNUC_UNUSED void *nothing, struct MHD_Connection *client,
                          G_GNUC_UNUSED void **state, enum MHD_ConnectionNotificationCode event)
{
    if (event == MHD_CONNECTION_NOTIFY_STARTED)
        g_queue_push_tail(&exporter.clients, client);
    else
        g_queue_remove(&exporter.clients, client);
    if (exporter.clients.length > CLIENTS_MAX)
        disconnect(g_queue_pop_head(&exporter.clients));
}

/*
 * When the process is out of descriptors, libmicrohttpd waits for a client to leave. If it has no
 * client, it reports the error and calls accept() again at once, which would use up a core.
 * Nothing is logged, since anyone who can connect could flood the log.
 */
static void on_error(G_GNUC_UNUSED void *nothing, G_GNUC_UNUSED const char *format,
                     G_GNUC_UNUSED va_list arguments)
{
    if (g_queue_is_empty(&exporter.clients))
        g_usleep(G_TIME_SPAN_SECOND / 10);
}

/* Unlike select(), poll() works with the high descriptor numbers of a busy daemon. */
static struct MHD_Daemon *start_server(void)
{
    /* clang-format off */
    return MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC | MHD_USE_ERROR_LOG,
                            0, NULL, NULL, on_request, NULL,
                            MHD_OPTION_EXTERNAL_LOGGER, on_error, NULL,
                            MHD_OPTION_LISTEN_SOCKET, exporter.listen_fd,
                            MHD_OPTION_NOTIFY_CONNECTION, on_connection, NULL,
                            MHD_OPTION_CONNECTION_LIMIT, 2 * CLIENTS_MAX,
                            MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS,
                            MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY,
                            MHD_OPTION_STRICT_FOR_CLIENT, LENIENT_PARSING,
                            MHD_OPTION_END);
    /* clang-format on */
}

bool exporter_start(GError **error)
{
    static const int daemon_signals[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR1};
    sigset_t blocked, previous;

    if (exporter.listen_fd < 0)
        return true;

    /* The new thread inherits the mask, and so leaves these to the main thread and libmilter. */
    sigemptyset(&blocked);
    for (size_t i = 0; i < G_N_ELEMENTS(daemon_signals); i++)
        sigaddset(&blocked, daemon_signals[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, &previous);
    exporter.server = start_server();
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    return exporter.server != NULL
        || fail(error, ERROR_SYSTEM, "metrics: cannot start the HTTP server");
}

void exporter_stop(void)
{
    g_clear_pointer(&exporter.server, MHD_stop_daemon);
    exporter.listen_fd = -1;
}
