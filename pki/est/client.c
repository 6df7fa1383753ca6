/*
 * EST over HTTP, RFC 7030 section 3. Redirects are followed here, so that credentials and POST
 * bodies never leak to another origin, and another origin meets the check against SSRF.
 */
#include "pki/est/client.h"

#include "smime/base/base64.h"
#include "smime/base/file.h"
#include "smime/base/text.h"
#include "smime/ber/tag.h"

#define REDIRECTS_MAX 5
#define QUOTE_MAX     300
#define RETRY_DEFAULT 300
#define RETRY_MAX     (7 * SECONDS_PER_DAY)

static int cancelled;

typedef struct {
    const EstOptions *options;
    const char *accept;
    const char *media_type; /* NULL for a GET */
    Slice body;
    bool public;
} EstCall;

void est_reply_clear(EstReply *reply)
{
    http_response_clear(&reply->http);
    g_clear_pointer(&reply->request, g_free);
}

void est_cancel(void)
{
    g_atomic_int_set(&cancelled, true);
}

static bool is_https(const char *url)
{
    g_autofree char *origin = http_origin(url);

    return origin != NULL && g_str_has_prefix(origin, "https:");
}

bool est_check_options(const EstOptions *options, GError **error)
{
    if (options->url == NULL || !is_https(options->url) || strpbrk(options->url, "?#") != NULL)
        return fail(
            error, ERROR_CONFIG,
            "set est_url to the server's URL, such as https://pki.example.com/.well-known/est");
    if (options->ca == NULL)
        return fail(error, ERROR_CONFIG,
                    "set est_ca to a PEM file with the CA of the EST server's TLS certificate");
    if ((options->user == NULL) != (options->password_file == NULL))
        return fail(error, ERROR_CONFIG, "est_user and est_password_file go together");
    if (options->user != NULL && strchr(options->user, ':') != NULL)
        return fail(error, ERROR_CONFIG, "est_user cannot have a colon");
    if (options->client_key != NULL && options->client_cert == NULL)
        return fail(error, ERROR_CONFIG, "est_client_key needs est_client_cert");
    return options->timeout > 0
        || fail(error, ERROR_CONFIG, "est_timeout must be a second or more");
}

char *est_url(const EstOptions *options, const char *target)
{
    if (*target != '/')
        return g_strdup(target);
    return g_strconcat(options->url, target + g_str_has_suffix(options->url, "/"), NULL);
}

bool est_is_same_origin(const EstOptions *options, const char *url)
{
    g_autofree char *configured = http_origin(options->url);
    g_autofree char *origin = http_origin(url);

    return origin != NULL && g_strcmp0(origin, configured) == 0;
}

static GBytes *read_password(const EstOptions *options, GError **error)
{
    g_autoptr(GError) cause = NULL;
    GBytes *password = file_read_password(options->password_file, &cause);

    if (password == NULL)
        error_set(error, ERROR_CONFIG, "est_password_file: %s", cause->message);
    return password;
}

static bool check_cross_origin(const EstCall *call, const char *url, GError **error)
{
    if (call->media_type != NULL)
        return fail(error, ERROR_UNTRUSTED, "nothing is posted outside the origin of est_url");
    return call->public || is_https(url)
        || fail(error, ERROR_UNTRUSTED, "only certificates and CRLs are fetched without https");
}

static bool run_hop(const EstCall *call, const char *url, HttpResponse *response, GError **error)
{
    const EstOptions *options = call->options;
    bool same_origin = est_is_same_origin(options, url);
    g_autoptr(GBytes) password = NULL;
    g_autofree char *accept = g_strconcat("Accept: ", call->accept, NULL);

    /* RFC 8951 has dropped the second field, but older servers look for it. */
    const char *const fields[] = {
        accept, call->media_type != NULL ? "Content-Transfer-Encoding: base64" : NULL, NULL};
    HttpRequest request = {.url = url,
                           .content_type = call->media_type,
                           .body = call->body,
                           .fields = fields,
                           .ca_file = options->ca,
                           .modern_tls = true, /* RFC 7030 section 3.3 rules out 1.0 */
                           .proxy = options->proxy,
                           .allow_private = same_origin || options->trust->fetching.allow_private,
                           .size_max = (size_t)options->size_limit,
                           .seconds_max = options->timeout,
                           .report_redirect = true,
                           .cancelled = &cancelled};

    if (!same_origin)
        return check_cross_origin(call, url, error) && http_exchange(&request, response, error);
    if (options->user != NULL && (password = read_password(options, error)) == NULL)
        return false;
    request.user = options->user;
    request.password = (const char *)slice_of_bytes(password).data;
    request.cert_file = options->client_cert;
    request.key_file = options->client_key != NULL ? options->client_key : options->client_cert;
    return http_exchange(&request, response, error);
}

/* libest sends the NUL that ends its C string. */
static bool is_filler(uint8_t byte)
{
    return byte == '\0' || g_ascii_isspace(byte);
}

static bool is_blank(Slice text)
{
    for (size_t i = 0; i < text.len; i++)
        if (!is_filler(text.data[i]))
            return false;
    return true;
}

static EstReplyKind classify(const EstCall *call, const HttpResponse *response)
{
    long status = response->status;

    if (status == 202 || ((status == 429 || status == 503) && response->retry_at != 0))
        return REPLY_LATER;
    if (status / 100 == 2 && is_blank(slice_of_bytes(response->body)))
        return REPLY_EMPTY;
    if (status / 100 == 2) /* a download needs a 200: RFC 7030 section 4.1.3 */
        return status == 200 || call->media_type != NULL ? REPLY_CONTENT : REPLY_ERROR;
    if (status == 404 || status == 501)
        return REPLY_ABSENT;
    if (status == 401 || status == 407 || status == 408 || status == 429)
        return REPLY_ERROR;
    return status / 100 == 4 ? REPLY_REFUSED : REPLY_ERROR;
}

Timestamp est_retry_time(Timestamp wanted)
{
    Timestamp now = timestamp_now();

    return wanted == 0 ? now + RETRY_DEFAULT : CLAMP(wanted, now, now + RETRY_MAX);
}

static bool send_call(EstCall call, const char *target, EstReply *reply, GError **error)
{
    if (!est_check_options(call.options, error))
        return false;

    g_autofree char *url = est_url(call.options, target);

    for (int redirects = 0; redirects <= REDIRECTS_MAX; redirects++) {
        g_autofree char *shown = text_printable(slice_of_string(url), QUOTE_MAX);

        est_reply_clear(reply);
        reply->request = g_strconcat(call.media_type != NULL ? "POST " : "GET ", shown, NULL);
        if (!run_hop(&call, url, &reply->http, error)) {
            g_prefix_error(error, "%s: ", reply->request);
            return false;
        }
        if (reply->http.location == NULL) {
            reply->kind = classify(&call, &reply->http);
            if (reply->kind == REPLY_LATER)
                reply->http.retry_at = est_retry_time(reply->http.retry_at);
            return true;
        }
        if (reply->http.status == 303) /* RFC 9110 section 15.4.4 */
            call.media_type = NULL;
        g_free(url);
        url = g_steal_pointer(&reply->http.location);
    }
    return fail(error, ERROR_LIMIT, "%s: more than %d redirects", reply->request, REDIRECTS_MAX);
}

bool est_get(const EstOptions *options, const char *target, const char *accept, EstReply *reply,
             GError **error)
{
    return send_call((EstCall){.options = options, .accept = accept}, target, reply, error);
}

bool est_get_public(const EstOptions *options, const char *target, EstReply *reply, GError **error)
{
    return send_call((EstCall){.options = options, .accept = "*/*", .public = true}, target, reply,
                     error);
}

bool est_post(const EstOptions *options, const char *target, const char *media_type, Slice der,
              EstReply *reply, GError **error)
{
    g_autoptr(Body) body = body_new();

    body_add_copy(body, der);

    g_autoptr(GBytes) text = base64_encode(body, error);

    return text != NULL
        && send_call((EstCall){options, "*/*", media_type, slice_of_bytes(text), false}, target,
                     reply, error);
}

/*
 * Whether the body may be quoted in a message without leaking a private key. Servers send keys as
 * text/plain, or with no media type at all, so of successful responses only a web page is quoted.
 */
static bool is_quotable(const EstReply *reply)
{
    const char *label = reply->http.content_type;
    g_autofree char *type = g_ascii_strdown(label != NULL ? label : "text/plain", -1);

    if (reply->kind == REPLY_CONTENT || (reply->kind == REPLY_ERROR && reply->http.status < 300))
        return g_str_has_prefix(type, "text/html")
            && slice_find(slice_of_bytes(reply->http.body), SLICE_LITERAL("<"), &(size_t){0});
    return g_str_has_prefix(type, "text/") || strstr(type, "json") != NULL;
}

static char *quote_body(const HttpResponse *response)
{
    g_autoptr(GString) words = g_string_new(NULL);
    Slice body = slice_head(slice_of_bytes(response->body), (size_t)16 * QUOTE_MAX);

    for (size_t i = 0; i < body.len; i++)
        if (!g_ascii_isspace(body.data[i]))
            g_string_append_c(words, (char)body.data[i]);
        else if (words->len > 0 && words->str[words->len - 1] != ' ')
            g_string_append_c(words, ' ');
    return g_strchomp(text_printable(SLICE(words->str, words->len), QUOTE_MAX));
}

char *est_reply_describe(const EstReply *reply)
{
    g_autofree char *quote = is_quotable(reply) ? quote_body(&reply->http) : g_strdup("");

    return g_strdup_printf(
        "%s: HTTP %ld%s%s%s", reply->request, reply->http.status, *quote != '\0' ? ": " : "", quote,
        reply->kind == REPLY_EMPTY      ? " without content"
            : reply->http.status == 401 ? " (check est_user, est_password_file and est_client_cert)"
                                        : "");
}

/* libest answers an unknown path with 400. */
bool est_reply_is_unsupported(const EstReply *reply)
{
    long status = reply->http.status;

    return reply->kind == REPLY_ABSENT || status == 400 || status == 405 || status == 410;
}

bool est_reply_fail(const EstReply *reply, GError **error)
{
    g_autofree char *text = est_reply_describe(reply);

    return fail(error, ERROR_SYSTEM, "%s", text);
}

/* The base64 of a SEQUENCE starts with "M", so the two forms cannot be mistaken. */
GBytes *est_decode(GBytes *bytes, GError **error)
{
    Slice body = slice_of_bytes(bytes);

    if (body.len > 0 && body.data[0] == BER_SEQUENCE)
        return g_bytes_ref(bytes);
    for (size_t i = 0; i < body.len; i++) {
        char c = (char)body.data[i];

        if (!g_ascii_isalnum(c) && !is_filler(body.data[i]) && c != '+' && c != '/' && c != '=')
            return fail_null(error, ERROR_MALFORMED, "the body is not base64");
    }
    return base64_decode_wiped(body, error);
}

GBytes *est_reply_content(const EstReply *reply, GError **error)
{
    if (reply->kind != REPLY_CONTENT) {
        est_reply_fail(reply, error);
        return NULL;
    }

    GBytes *der = est_decode(reply->http.body, error);

    if (der == NULL) {
        g_autofree char *text = est_reply_describe(reply);

        g_prefix_error(error, "%s: ", text);
    }
    return der;
}
