/* An HTTP server (RFC 9110) on libmicrohttpd, with one request for each connection. */
#include "milter/http_listener.h"

#include "smime/base/slice.h"

#include <errno.h>
#include <microhttpd.h>
#include <netdb.h>
#include <signal.h>

#define CLIENTS_MAX  64U
#define IDLE_SECONDS 10U
#define CONNECTION_MEMORY                                                  \
    ((size_t)16 * 1024) /* for the headers of the request and the response \
                         */

/*
 * A probe that is typed by hand often has no Host field, which libmicrohttpd 1.0 would refuse.
 * Lenient parsing allows no request smuggling here, since a connection carries only one request.
 */
#define LENIENT_PARSING (-1)

static bool listen_at(HttpListener *listener, const struct addrinfo *address)
{
    const int on = 1;

    listener->fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return listener->fd >= 0
        && setsockopt(listener->fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) == 0
        && bind(listener->fd, address->ai_addr, address->ai_addrlen) == 0
        && listen(listener->fd, SOMAXCONN) == 0;
}

bool http_listener_open(HttpListener *listener, const char *endpoint, GError **error)
{
    if (endpoint == NULL)
        return true;

    const char *colon = strrchr(endpoint, ':');
    g_autofree char *host = g_strndup(endpoint, (size_t)(colon - endpoint));
    struct addrinfo *address;
    int status = getaddrinfo(g_strstrip(g_strdelimit(host, "[]", ' ')), colon + 1,
                             &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &address);

    if (status != 0)
        return fail(error, ERROR_CONFIG, "%s: %s: %s", listener->setting, endpoint,
                    gai_strerror(status));

    listener->is_open = listen_at(listener, address)
        || fail(error, ERROR_SYSTEM, "%s: cannot listen on %s: %s", listener->setting, endpoint,
                g_strerror(errno));

    freeaddrinfo(address);
    return listener->is_open;
}

static enum MHD_Result respond(const HttpListener *listener, struct MHD_Connection *client,
                               HttpPage page)
{
    g_autoptr(GBytes) body = page.body;
    Slice content = slice_of_bytes(body);
    struct MHD_Response *response =
        MHD_create_response_from_buffer(content.len, (void *)content.data, MHD_RESPMEM_MUST_COPY);

    if (response == NULL)
        return MHD_NO;

    bool queued = MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, page.content_type)
        && MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW,
                                   listener->allows_head ? "GET, HEAD" : "GET")
        && MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close")
        && MHD_queue_response(client, page.status, response);

    MHD_destroy_response(response);
    return queued ? MHD_YES : MHD_NO;
}

/* Responds as soon as the header is complete, so the body of a request is never read. */
static enum MHD_Result on_request(void *pointer, struct MHD_Connection *client, const char *path,
                                  const char *method, G_GNUC_UNUSED const char *version,
                                  G_GNUC_UNUSED const char *body, G_GNUC_UNUSED size_t *body_len,
                                  G_GNUC_UNUSED void **state)
{
    const HttpListener *listener = pointer;
    bool allowed = strcmp(method, MHD_HTTP_METHOD_GET) == 0
        || (listener->allows_head && strcmp(method, MHD_HTTP_METHOD_HEAD) == 0);

    return respond(listener, client,
                   allowed ? listener->get(path)
                           : (HttpPage){MHD_HTTP_METHOD_NOT_ALLOWED, HTTP_LISTENER_TEXT, NULL});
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
 * could lock the others out. That limit is therefore set higher than ours, and at ours each new
 * client displaces the oldest.
 */
static void on_connection(void *pointer, struct MHD_Connection *client, G_GNUC_UNUSED void **state,
                          enum MHD_ConnectionNotificationCode event)
{
    HttpListener *listener = pointer;

    if (event == MHD_CONNECTION_NOTIFY_STARTED)
        g_queue_push_tail(&listener->clients, client);
    else
        g_queue_remove(&listener->clients, client);
    if (listener->clients.length > CLIENTS_MAX)
        disconnect(g_queue_pop_head(&listener->clients));
}

/*
 * When the process is out of descriptors, libmicrohttpd waits for a client to leave. If it has no
 * client, it reports the error and calls accept() again at once, which would use up a core.
 * Nothing is logged, since anyone who can connect could flood the log.
 */
static void on_error(void *pointer, G_GNUC_UNUSED const char *format,
                     G_GNUC_UNUSED va_list arguments)
{
    HttpListener *listener = pointer;

    if (g_queue_is_empty(&listener->clients))
        g_usleep(G_TIME_SPAN_SECOND / 10);
}

/* Unlike select(), poll() works with the high descriptor numbers of a busy daemon. */
static struct MHD_Daemon *start_server(HttpListener *listener)
{
    /* clang-format off */
    return MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC | MHD_USE_ERROR_LOG,
                            0, NULL, NULL, on_request, listener,
                            MHD_OPTION_EXTERNAL_LOGGER, on_error, listener,
                            MHD_OPTION_LISTEN_SOCKET, listener->fd,
                            MHD_OPTION_NOTIFY_CONNECTION, on_connection, listener,
                            MHD_OPTION_CONNECTION_LIMIT, 2 * CLIENTS_MAX,
                            MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS,
                            MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY,
                            MHD_OPTION_STRICT_FOR_CLIENT, LENIENT_PARSING,
                            MHD_OPTION_END);
    /* clang-format on */
}

bool http_listener_start(HttpListener *listener, GError **error)
{
    static const int daemon_signals[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR1};
    sigset_t blocked, previous;

    if (!listener->is_open)
        return true;

    /* The new thread inherits the mask, and so leaves these to the main thread and libmilter. */
    sigemptyset(&blocked);
    for (size_t i = 0; i < G_N_ELEMENTS(daemon_signals); i++)
        sigaddset(&blocked, daemon_signals[i]);
    pthread_sigmask(SIG_BLOCK, &blocked, &previous);
    listener->server = start_server(listener);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    return listener->server != NULL
        || fail(error, ERROR_SYSTEM, "%s: cannot start the HTTP server", listener->setting);
}

void http_listener_stop(HttpListener *listener)
{
    g_clear_pointer(&listener->server, MHD_stop_daemon);
    listener->is_open = false;
}
