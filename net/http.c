/*
 * An HTTP client (RFC 9110) on libcurl. Redirects are followed here and not by libcurl, so that
 * each one meets the checks against SSRF.
 */
#include "net/http.h"

#include "net/ssrf.h"
#include "smime/base/spool.h"
#include "smime/base/text.h"

#include <curl/curl.h>

#define CANCEL_POLL_MS 50
#define STATUS_OK      200

/* One request and its response. */
typedef struct {
    const HttpRequest *request;
    CURL *curl;
    CURLM *multi;
    struct curl_slist *headers;
    Spool *body;
    const char *refused; /* the kind of an address that we would not connect to */
    bool connecting;     /* to some other address */
    GError *failure;     /* from a callback */
    char message[CURL_ERROR_SIZE];
} HttpHop;

static void hop_clear(HttpHop *hop)
{
    if (hop->multi != NULL && hop->curl != NULL)
        curl_multi_remove_handle(hop->multi, hop->curl);
    curl_easy_cleanup(hop->curl);
    curl_multi_cleanup(hop->multi);
    curl_slist_free_all(hop->headers);
    spool_free(hop->body);
    g_clear_error(&hop->failure);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(HttpHop, hop_clear)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CURLU, curl_url_cleanup)

void http_response_clear(HttpResponse *response)
{
    g_clear_pointer(&response->body, g_bytes_unref);
    g_clear_pointer(&response->content_type, g_free);
    g_clear_pointer(&response->location, g_free);
    g_clear_pointer(&response->resource, g_free);
    g_clear_pointer(&response->replay_nonce, g_free);
}

static char *url_part(CURLU *url, CURLUPart which)
{
    char *part = NULL;

    curl_url_get(url, which, &part, CURLU_DEFAULT_PORT);

    char *copy = g_strdup(part != NULL ? part : "");

    curl_free(part);
    return copy;
}

static CURLU *url_parse(const char *text)
{
    g_autoptr(CURLU) url = curl_url();

    if (url == NULL || curl_url_set(url, CURLUPART_URL, text, CURLU_DISALLOW_USER) != CURLUE_OK)
        return NULL;

    g_autofree char *scheme = url_part(url, CURLUPART_SCHEME);

    return strcmp(scheme, "http") == 0 || strcmp(scheme, "https") == 0 ? g_steal_pointer(&url)
                                                                       : NULL;
}

char *http_server(const char *url)
{
    g_autoptr(CURLU) parsed = url_parse(url);

    if (parsed == NULL)
        return NULL;

    g_autofree char *host = url_part(parsed, CURLUPART_HOST);
    g_autofree char *port = url_part(parsed, CURLUPART_PORT);

    return g_strconcat(host, ":", port, NULL);
}

char *http_origin(const char *url)
{
    g_autoptr(CURLU) parsed = url_parse(url);

    if (parsed == NULL)
        return NULL;

    g_autofree char *scheme = url_part(parsed, CURLUPART_SCHEME);
    g_autofree char *server = http_server(url);
    g_autofree char *origin = g_strconcat(scheme, "://", server, NULL);

    return g_ascii_strdown(origin, -1);
}

static bool fail_forbidden(const char *kind, GError **error)
{
    return fail(error, ERROR_UNTRUSTED, "the address is not public (%s), and fetch_private is off",
                kind);
}

static bool fail_too_large(const HttpRequest *request, GError **error)
{
    const char *setting = request->size_setting;

    return fail(error, ERROR_LIMIT, "the answer is larger than %zu bytes%s%s", request->size_max,
                setting != NULL ? ", the " : "", setting != NULL ? setting : "");
}

static bool fail_too_slow(const HttpRequest *request, GError **error)
{
    const char *setting = request->seconds_setting;

    return fail(error, ERROR_SYSTEM, "no complete answer within %" G_GINT64_FORMAT " s%s%s",
                request->seconds_max, setting != NULL ? ", the " : "",
                setting != NULL ? setting : "");
}

/*
 * Against SSRF. A proxy resolves names itself, so behind one only the text of the host can be
 * checked.
 */
static bool check_url(const HttpRequest *request, const char *text, GError **error)
{
    g_autoptr(CURLU) url = url_parse(text);

    if (url == NULL)
        return fail(error, ERROR_MALFORMED, "only plain http and https URLs are followed");

    g_autofree char *scheme = url_part(url, CURLUPART_SCHEME);

    if (request->https_only && strcmp(scheme, "https") != 0)
        return fail(error, ERROR_UNTRUSTED, "it leads to an http URL, and only https is followed");

    g_autofree char *host = url_part(url, CURLUPART_HOST);
    const char *kind =
        request->allow_private || request->proxy == NULL ? NULL : ssrf_classify_host(host);

    return kind == NULL || fail_forbidden(kind, error);
}

/*
 * Against SSRF and DNS rebinding: this checks the address that is being connected to, so a name
 * cannot resolve differently after its check.
 */
static curl_socket_t open_public_socket(void *context, G_GNUC_UNUSED curlsocktype purpose,
                                        struct curl_sockaddr *address)
{
    HttpHop *hop = context;
    const char *kind = ssrf_classify(&address->addr);

    if (kind != NULL) {
        hop->refused = kind;
        return CURL_SOCKET_BAD;
    }
    hop->connecting = true;
    return socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
}

/* Counts the bytes itself, since a hostile server may send no Content-Length and never stop. */
static size_t receive(char *data, G_GNUC_UNUSED size_t one, size_t len, void *context)
{
    HttpHop *hop = context;
    bool ok = len <= hop->request->size_max - spool_size(hop->body)
        ? spool_write(hop->body, SLICE(data, len), &hop->failure)
        : fail_too_large(hop->request, &hop->failure);

    return ok ? len : 0;
}

#define SET(option, value) (curl_easy_setopt(hop->curl, CURLOPT_##option, value) == CURLE_OK)

static bool set_limits(HttpHop *hop, int64_t deadline)
{
    const HttpRequest *request = hop->request;
    long milliseconds = (long)((deadline - g_get_monotonic_time()) / G_TIME_SPAN_MILLISECOND);

    return SET(PROTOCOLS_STR, "http,https") && SET(NOSIGNAL, 1L)
        && SET(TIMEOUT_MS, MAX(milliseconds, 1L))
        && SET(QUICK_EXIT, 1L) /* or a time-out would still wait for the resolver */
        && SET(MAXFILESIZE_LARGE, (curl_off_t)request->size_max)
        && SET(PROXY, request->proxy != NULL ? request->proxy : "") && SET(NOPROXY, "")
        && (request->allow_private || request->proxy != NULL
            || (SET(OPENSOCKETFUNCTION, open_public_socket) && SET(OPENSOCKETDATA, hop)));
}

static bool add_field(HttpHop *hop, const char *start, const char *value)
{
    g_autofree char *field = g_strconcat(start, value, NULL);
    struct curl_slist *headers = curl_slist_append(hop->headers, field);

    if (headers != NULL)
        hop->headers = headers;
    return headers != NULL && SET(HTTPHEADER, headers);
}

static bool set_body(HttpHop *hop)
{
    const HttpRequest *request = hop->request;

    return add_field(hop, "Content-Type: ", request->content_type)
        && SET(POSTFIELDSIZE_LARGE, (curl_off_t)request->body.len)
        && SET(POSTFIELDS, request->body.len > 0 ? (const char *)request->body.data : "");
}

/* RFC 7617. With CURLOPT_PASSWORD, libcurl would write it into the URL of a redirect. */
static bool set_login(HttpHop *hop)
{
    g_autofree char *login = g_strconcat(hop->request->user, ":", hop->request->password, NULL);
    g_autofree char *encoded = g_base64_encode((const uint8_t *)login, strlen(login));

    return add_field(hop, "Authorization: Basic ", encoded);
}

static bool set_request(HttpHop *hop, const char *url, bool first)
{
    const HttpRequest *request = hop->request;

    for (const char *const *field = request->fields; field != NULL && *field != NULL; field++)
        if (!add_field(hop, *field, ""))
            return false;
    return SET(URL, url) && SET(USERAGENT, "Sealwax") && SET(ERRORBUFFER, hop->message)
        && SET(WRITEFUNCTION, receive) && SET(WRITEDATA, hop)
        && (request->content_type == NULL || set_body(hop))
        && (request->ca_file == NULL || (SET(CAINFO, request->ca_file) && SET(CAPATH, NULL)))
        && (!request->modern_tls || SET(SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2))
        && (request->cert_file == NULL || !first
            || (SET(SSLCERT, request->cert_file) && SET(SSLKEY, request->key_file)))
        && (request->user == NULL || !first || set_login(hop));
}

static CURLcode perform(HttpHop *hop)
{
    const int *cancelled = hop->request->cancelled;
    int count;

    while (cancelled == NULL || !g_atomic_int_get(cancelled)) {
        if (curl_multi_perform(hop->multi, &count) != CURLM_OK)
            return CURLE_FAILED_INIT;

        const CURLMsg *done = curl_multi_info_read(hop->multi, &count);

        if (done != NULL)
            return done->data.result;
        if (curl_multi_poll(hop->multi, NULL, 0, CANCEL_POLL_MS, NULL) != CURLM_OK)
            return CURLE_FAILED_INIT;
    }
    return CURLE_ABORTED_BY_CALLBACK;
}

static bool fail_hop(HttpHop *hop, CURLcode code, GError **error)
{
    if (hop->failure != NULL)
        return error_pass(error, &hop->failure);
    if (hop->refused != NULL && !hop->connecting)
        return fail_forbidden(hop->refused, error);
    if (code == CURLE_FILESIZE_EXCEEDED)
        return fail_too_large(hop->request, error);
    if (code == CURLE_OPERATION_TIMEDOUT)
        return fail_too_slow(hop->request, error);

    g_autofree char *text = text_printable(
        slice_of_string(*hop->message != '\0' ? hop->message : curl_easy_strerror(code)),
        CURL_ERROR_SIZE);

    return fail(error, ERROR_SYSTEM, "%s", text);
}

/* RFC 9110 section 10.2.3. libcurl's own reading cannot tell "0" from none. */
static Timestamp read_retry_after(CURL *curl)
{
    struct curl_header *field;
    gint64 seconds;

    if (curl_easy_header(curl, "Retry-After", 0, CURLH_HEADER, -1, &field) != CURLHE_OK)
        return 0;
    if (g_ascii_string_to_signed(field->value, 10, 0, INT32_MAX, &seconds, NULL))
        return timestamp_now() + seconds + (seconds > 0); /* part of this second is gone */

    Timestamp date = curl_getdate(field->value, NULL);

    return MAX(date, 0);
}

static char *read_field(CURL *curl, const char *name)
{
    struct curl_header *field;

    return curl_easy_header(curl, name, 0, CURLH_HEADER, -1, &field) == CURLHE_OK
        ? g_strdup(field->value)
        : NULL;
}

static bool take_response(HttpHop *hop, const char *location, HttpResponse *response,
                          GError **error)
{
    const char *type = NULL;

    curl_easy_getinfo(hop->curl, CURLINFO_CONTENT_TYPE, &type);
    response->content_type = g_strdup(type);
    response->location = g_strdup(location);
    response->retry_at = read_retry_after(hop->curl);
    response->resource = read_field(hop->curl, "Location");
    response->replay_nonce = read_field(hop->curl, "Replay-Nonce");
    response->body = spool_finish(hop->body, error);
    return response->body != NULL;
}

/* Fills in `response`, or else replaces `*url` with where the server sends us. */
static bool run_hop(const HttpRequest *request, char **url, bool first, int64_t deadline,
                    HttpResponse *response, GError **error)
{
    g_auto(HttpHop) hop = {.request = request,
                           .curl = curl_easy_init(),
                           .multi = curl_multi_init(),
                           .body = spool_new_wiped()};
    const char *next = NULL;

    if (hop.curl == NULL || hop.multi == NULL || !set_limits(&hop, deadline)
        || !set_request(&hop, *url, first)
        || curl_multi_add_handle(hop.multi, hop.curl) != CURLM_OK)
        return fail(error, ERROR_SYSTEM, "libcurl cannot set up the request");

    CURLcode code = perform(&hop);

    if (code != CURLE_OK)
        return fail_hop(&hop, code, error);
    curl_easy_getinfo(hop.curl, CURLINFO_RESPONSE_CODE, &response->status);
    curl_easy_getinfo(hop.curl, CURLINFO_REDIRECT_URL, &next);
    if (next == NULL || request->report_redirect)
        return take_response(&hop, next, response, error);
    g_free(*url);
    *url = g_strdup(next);
    return true;
}

static void *start_curl(G_GNUC_UNUSED void *nothing)
{
    return GINT_TO_POINTER(curl_global_init(CURL_GLOBAL_DEFAULT));
}

bool http_exchange(const HttpRequest *request, HttpResponse *response, GError **error)
{
    static GOnce started = G_ONCE_INIT;
    int64_t deadline = g_get_monotonic_time() + request->seconds_max * G_TIME_SPAN_SECOND;
    g_autofree char *url = g_strdup(request->url);

    *response = (HttpResponse){0};
    if (GPOINTER_TO_INT(g_once(&started, start_curl, NULL)) != CURLE_OK)
        return fail(error, ERROR_SYSTEM, "libcurl cannot start");
    for (unsigned redirects = 0; response->body == NULL; redirects++) {
        if (redirects > request->redirects_max)
            return fail(error, ERROR_LIMIT, "more than %u redirects", request->redirects_max);
        if (!check_url(request, url, error)
            || !run_hop(request, &url, redirects == 0, deadline, response, error))
            return false;
    }
    return true;
}

GBytes *http_download(const HttpRequest *request, GError **error)
{
    g_auto(HttpResponse) response = {0};

    if (!http_exchange(request, &response, error))
        return NULL;
    if (response.status != STATUS_OK)
        return fail_null(error, ERROR_SYSTEM, "the server answered with HTTP status %ld",
                         response.status);
    return g_steal_pointer(&response.body);
}
