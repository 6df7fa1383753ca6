/*
 * An SMTP client, RFC 5321. libcurl connects and sends EHLO. The other commands are written here,
 * because libcurl's cannot carry ESMTP parameters, and it rewrites addresses.
 */
#include "net/smtp.h"

#include <curl/curl.h>
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#define REPLY_LEN_MAX 8192
#define WRITE_BATCH   ((size_t)64 * 1024)

struct Smtp {
    CURL *curl;
    curl_socket_t socket;
    char curl_error[CURL_ERROR_SIZE];
    int timeout_ms;
    GString *reply;
    GString *output;
    char last;              /* the last byte of the text so far */
    bool synchronized;      /* every command has had its reply */
    GHashTable *extensions; /* each EHLO keyword in upper case, to its parameters */
};

bool smtp_init(GError **error)
{
    return curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK
        || fail(error, ERROR_SYSTEM, "cannot set libcurl up");
}

static bool check(const Smtp *smtp, CURLcode code, GError **error)
{
    return code == CURLE_OK
        || fail(error, ERROR_SYSTEM, "%s",
                *smtp->curl_error != '\0' ? smtp->curl_error : curl_easy_strerror(code));
}

/* libcurl shows us each line of the replies to its own commands. Section 4.1.1.1. */
static size_t read_ehlo_line(char *data, G_GNUC_UNUSED size_t one, size_t len, void *smtp)
{
    g_autofree char *line = g_strndup(data, len);

    if (g_str_has_prefix(line, "250") && line[3] != '\0') {
        size_t keyword_len = strcspn(line + 4, " \r\n");

        g_hash_table_insert(((Smtp *)smtp)->extensions,
                            g_ascii_strup(line + 4, (gssize)keyword_len),
                            g_strdup(line + 4 + keyword_len));
    }
    return len;
}

Smtp *smtp_connect(const char *endpoint, const char *helo_name, int64_t timeout, GError **error)
{
    g_autoptr(Smtp) smtp = g_new0(Smtp, 1);
    g_autofree char *path = g_uri_escape_string(helo_name, NULL, false);
    g_autofree char *url = g_strdup_printf("smtp://%s/%s", endpoint, path);
    CURL *curl = smtp->curl = curl_easy_init();

    smtp->socket = CURL_SOCKET_BAD;
    smtp->timeout_ms = (int)CLAMP(timeout, 1, INT_MAX / 1000) * 1000;
    smtp->reply = g_string_new(NULL);
    smtp->output = g_string_new(NULL);
    smtp->extensions = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    smtp->synchronized =
        check(smtp, curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, smtp->curl_error), error)
        && check(smtp, curl_easy_setopt(curl, CURLOPT_URL, url), error)
        && check(smtp, curl_easy_setopt(curl, CURLOPT_PROXY, ""), error)
        && check(smtp, curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L), error)
        && check(smtp, curl_easy_setopt(curl, CURLOPT_CONNECT_ONLY, 1L), error)
        && check(smtp, curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)smtp->timeout_ms), error)
        && check(smtp, curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, read_ehlo_line), error)
        && check(smtp, curl_easy_setopt(curl, CURLOPT_HEADERDATA, smtp), error)
        && check(smtp, curl_easy_perform(curl), error)
        && check(smtp, curl_easy_getinfo(curl, CURLINFO_ACTIVESOCKET, &smtp->socket), error);
    return smtp->synchronized ? g_steal_pointer(&smtp) : NULL;
}

static bool await(const Smtp *smtp, short event, GError **error)
{
    struct pollfd wanted = {.fd = smtp->socket, .events = event};
    int ready;

    do
        ready = poll(&wanted, 1, smtp->timeout_ms);
    while (ready < 0 && errno == EINTR);
    return ready > 0
        || fail(error, ERROR_SYSTEM, "no answer within %d seconds", smtp->timeout_ms / 1000);
}

static bool flush(Smtp *smtp, GError **error)
{
    Slice rest = SLICE(smtp->output->str, smtp->output->len);

    smtp->synchronized = false;
    while (rest.len > 0) {
        size_t sent = 0;
        CURLcode code = curl_easy_send(smtp->curl, rest.data, rest.len, &sent);

        if (code == CURLE_AGAIN ? !await(smtp, POLLOUT, error) : !check(smtp, code, error))
            return false;
        rest = slice_skip(rest, sent);
    }
    g_string_truncate(smtp->output, 0);
    return true;
}

/* True once the reply's last line is there, which is then all that is kept. Section 4.2.1. */
static bool reduce_to_last_line(GString *reply)
{
    if (!g_str_has_suffix(reply->str, "\n"))
        return false;

    const char *end_of_previous = memrchr(reply->str, '\n', reply->len - 1);
    size_t start = end_of_previous != NULL ? (size_t)(end_of_previous + 1 - reply->str) : 0;

    if (reply->len - start > 3 && reply->str[start + 3] == '-')
        return false;
    g_string_erase(reply, 0, (gssize)start);
    g_string_truncate(reply, strcspn(reply->str, "\r\n"));
    return true;
}

static bool read_reply(Smtp *smtp, GError **error)
{
    g_string_truncate(smtp->reply, 0);
    while (!reduce_to_last_line(smtp->reply)) {
        char piece[512];
        size_t len = 0;

        if (!await(smtp, POLLIN, error))
            return false;

        CURLcode code = curl_easy_recv(smtp->curl, piece, sizeof(piece), &len);

        if (code == CURLE_AGAIN)
            continue;
        if (code != CURLE_OK || len == 0)
            return fail(error, ERROR_SYSTEM, "the server closed the connection");
        if (smtp->reply->len + len > REPLY_LEN_MAX)
            return fail(error, ERROR_SYSTEM, "a reply is over %d bytes", REPLY_LEN_MAX);
        g_string_append_len(smtp->reply, piece, (gssize)len);
    }
    smtp->synchronized = true;
    return true;
}

/* Sends what is waiting and then `line`. The reply's code must start with `digit`. */
static bool exchange(Smtp *smtp, const char *line, char digit, GError **error)
{
    g_string_append(g_string_append(smtp->output, line), "\r\n");
    if (flush(smtp, error) && read_reply(smtp, error)
        && (*smtp->reply->str == digit || fail(error, ERROR_SYSTEM, "%s", smtp->reply->str)))
        return true;
    g_prefix_error(error, "after %s: ", *line == '.' ? "the end of data" : line);
    return false;
}

bool smtp_command(Smtp *smtp, const char *command, GError **error)
{
    /* Against SMTP command injection through an address or a parameter. */
    if (strpbrk(command, "\r\n") != NULL)
        return fail(error, ERROR_SYSTEM, "an address or a parameter holds a line break");
    return exchange(smtp, command, '2', error);
}

/*
 * Dot-stuffing, section 4.5.2. Against SMTP smuggling, a bare LF becomes CRLF, so that no server
 * can see the end of data in the text.
 */
static bool write_text(void *context, Slice piece, GError **error)
{
    Smtp *smtp = context;

    while (piece.len > 0) {
        Slice line = slice_take_line(&piece);
        bool ends = line.data[line.len - 1] == '\n';

        if (smtp->last == '\n' && line.data[0] == '.')
            g_string_append_c(smtp->output, '.');
        line.len -= ends;
        g_string_append_len(smtp->output, (const char *)line.data, (gssize)line.len);
        if (line.len > 0)
            smtp->last = (char)line.data[line.len - 1];
        if (ends) {
            g_string_append(smtp->output, smtp->last == '\r' ? "\n" : "\r\n");
            smtp->last = '\n';
        }
    }
    return smtp->output->len < WRITE_BATCH || flush(smtp, error);
}

bool smtp_data(Smtp *smtp, const Body *text, GError **error)
{
    smtp->last = '\n';
    return exchange(smtp, "DATA", '3', error) && body_write(text, (Sink){write_text, smtp}, error)
        && (smtp->last == '\n' || write_text(smtp, SLICE_LITERAL("\r\n"), error))
        && exchange(smtp, ".", '2', error);
}

const char *smtp_reply(const Smtp *smtp)
{
    return smtp->reply->str;
}

bool smtp_offers(const Smtp *smtp, const char *keyword)
{
    return g_hash_table_contains(smtp->extensions, keyword);
}

/* RFC 1870 section 4. */
uint64_t smtp_size_limit(const Smtp *smtp)
{
    const char *limit = g_hash_table_lookup(smtp->extensions, "SIZE");

    return limit != NULL ? g_ascii_strtoull(limit, NULL, 10) : 0;
}

void smtp_free(Smtp *smtp)
{
    if (smtp == NULL)
        return;

    /* We do not wait for the reply to QUIT, and libcurl must not either. */
    if (smtp->synchronized) {
        g_string_assign(smtp->output, "QUIT\r\n");
        flush(smtp, NULL);
    }
    if (smtp->socket != CURL_SOCKET_BAD)
        shutdown(smtp->socket, SHUT_RDWR);
    curl_easy_cleanup(smtp->curl);
    g_hash_table_unref(smtp->extensions);
    g_string_free(smtp->reply, true);
    g_string_free(smtp->output, true);
    g_free(smtp);
}
