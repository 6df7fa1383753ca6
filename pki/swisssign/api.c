/* The transport and the login of SwissSign's RA API. Every operation is a POST. */
#include "pki/swisssign/api.h"

#include "net/http.h"
#include "smime/base/file.h"
#include "smime/base/secret.h"
#include "smime/base/text.h"

#define ANSWER_SIZE_MAX ((size_t)16 * 1024 * 1024)
#define TEXT_LEN_MAX    200
#define TOKEN_LEN_MAX   8192
#define UUID_LEN        36
#define TYPE_FORM       "application/x-www-form-urlencoded"
#define TYPE_JSON       "application/json"

enum {
    STATUS_OK = 200,
    STATUS_NO_CONTENT = 204,
    STATUS_BAD_REQUEST = 400,
    STATUS_UNAUTHORIZED = 401,
    STATUS_NOT_FOUND = 404,
};

struct SwisssignApi {
    const IssuerOptions *options;
    GMutex lock;
    GBytes *token; /* or NULL */
};

bool swisssign_is_reference(const char *text, const char *prefix)
{
    size_t len = strlen(prefix);

    return g_str_has_prefix(text, prefix) && text[len] == '-' && strlen(text + len + 1) == UUID_LEN
        && strspn(text + len + 1, "0123456789abcdef-") == UUID_LEN;
}

static bool check_options(const SwisssignOptions *options, GError **error)
{
    if (options->url == NULL || options->user == NULL || options->key_file == NULL
        || options->product == NULL)
        return fail(error, ERROR_CONFIG,
                    "issuer = swisssign needs swisssign_url, swisssign_user, swisssign_key_file "
                    "and swisssign_product");

    g_autofree char *origin = http_origin(options->url);

    if (origin == NULL || !g_regex_match_simple("^https://[^/?#]+/?$", options->url, 0, 0))
        return fail(error, ERROR_CONFIG,
                    "swisssign_url must be https:// and a host, without a login or a path");
    return swisssign_is_reference(options->product, "pma")
        || fail(error, ERROR_CONFIG, "swisssign_product must be pma- and a UUID in lower case");
}

SwisssignApi *swisssign_api_new(const IssuerOptions *options, GError **error)
{
    if (!check_options(&options->swisssign, error))
        return NULL;

    SwisssignApi *api = g_new0(SwisssignApi, 1);

    api->options = options;
    g_mutex_init(&api->lock);
    return api;
}

void swisssign_api_free(SwisssignApi *api)
{
    g_bytes_unref(api->token);
    g_mutex_clear(&api->lock);
    g_free(api);
}

GBytes *swisssign_read_key(const IssuerOptions *options, GError **error)
{
    const char *path = options->swisssign.key_file;
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) line = file_read_password(path, &cause);
    Slice key = slice_trim(slice_of_bytes(line));

    if (line == NULL)
        return fail_null(error, ERROR_CONFIG, "swisssign_key_file: %s", cause->message);
    if (key.len == 0)
        return fail_null(error, ERROR_CONFIG, "swisssign_key_file: the first line of %s is empty",
                         path);
    return secret_copy(key);
}

const char *swisssign_string(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));

    return text != NULL ? text : "";
}

char *swisssign_printable(const SwisssignSession *session, const char *text)
{
    Slice slice = slice_of_string(text);

    if (slice_find(slice, slice_of_bytes(session->key), NULL)
        || slice_find(slice, slice_of_bytes(session->token), NULL))
        return g_strdup("(text that repeats our credentials)");
    return text_printable(slice, TEXT_LEN_MAX);
}

static char *make_url(const SwisssignSession *session, const char *path, const char *argument)
{
    const char *base = session->options->url;
    g_autofree char *escaped = g_uri_escape_string(argument != NULL ? argument : "", NULL, false);
    g_auto(GStrv) parts = g_strsplit(path, "{}", 2);

    return g_strconcat(base, g_str_has_suffix(base, "/") ? "v2/" : "/v2/", parts[0], escaped,
                       parts[1], NULL);
}

/* Adds what all requests have in common. The URL is the administrator's, so it may be private. */
static bool send_request(const SwisssignSession *session, HttpRequest *request,
                         HttpResponse *response, GError **error)
{
    int64_t left = session->deadline - g_get_monotonic_time();
    g_autoptr(GError) cause = NULL;

    if (left <= 0)
        return fail(error, ERROR_SYSTEM, "SwissSign did not answer within issuer_timeout");
    request->https_only = request->modern_tls = true;
    request->allow_private = request->report_redirect = true;
    request->proxy = session->api->options->proxy;
    request->size_max = ANSWER_SIZE_MAX;
    request->seconds_max = (left + G_TIME_SPAN_SECOND - 1) / G_TIME_SPAN_SECOND;
    request->seconds_setting = "rest of issuer_timeout";
    return http_exchange(request, response, &cause)
        || fail(error, ERROR_SYSTEM, "SwissSign: %s", cause->message);
}

/* By hand, since g_uri_escape_string() would leave copies of the key in freed memory. */
static GBytes *write_login_form(Slice key)
{
    static const char name[] = "userSecret=";
    uint8_t *form;
    g_autoptr(GBytes) buffer = secret_new(sizeof(name) + 3 * key.len, &form);
    size_t len = g_strlcpy((char *)form, name, sizeof(name));

    for (size_t i = 0; i < key.len; i++)
        if (g_ascii_isalnum(key.data[i]))
            form[len++] = key.data[i];
        else
            len += (size_t)g_snprintf((char *)form + len, sizeof("%00"), "%%%02X", key.data[i]);
    return secret_copy(SLICE(form, len));
}

/* RFC 6750 section 2.1. Against header injection. */
static bool is_token(Slice token)
{
    for (size_t i = 0; i < token.len; i++)
        if (!g_ascii_isalnum(token.data[i])
            && (token.data[i] == '\0' || strchr("-._~+/=", token.data[i]) == NULL))
            return false;
    return token.len > 0 && token.len <= TOKEN_LEN_MAX;
}

static void keep_token(SwisssignSession *session, Slice token)
{
    SwisssignApi *api = session->api;

    g_bytes_unref(session->token);
    session->token = secret_copy(token);
    g_mutex_lock(&api->lock);
    g_bytes_unref(api->token);
    api->token = g_bytes_ref(session->token);
    g_mutex_unlock(&api->lock);
}

/* The text of an error is not shown, since it may quote the form. */
static bool log_in(SwisssignSession *session, GError **error)
{
    g_autofree char *url = make_url(session, "jwt/{}", session->options->user);
    g_autoptr(GBytes) form = write_login_form(slice_of_bytes(session->key));
    HttpRequest request = {.url = url, .content_type = TYPE_FORM, .body = slice_of_bytes(form)};
    g_auto(HttpResponse) response = {0};

    if (!send_request(session, &request, &response, error))
        return false;

    long status = response.status;
    Slice token = slice_trim(slice_of_bytes(response.body));

    if (status == STATUS_BAD_REQUEST || status == STATUS_UNAUTHORIZED || status == STATUS_NOT_FOUND)
        return fail(error, ERROR_CONFIG,
                    "SwissSign refused the login with HTTP status %ld; check swisssign_url, "
                    "swisssign_user and swisssign_key_file",
                    status);
    if (status != STATUS_OK || !is_token(token))
        return fail(error, ERROR_SYSTEM,
                    "SwissSign answered the login with HTTP status %ld and no token", status);
    keep_token(session, token);
    return true;
}

bool swisssign_session_begin(SwisssignSession *session, SwisssignApi *api, GError **error)
{
    session->api = api;
    session->options = &api->options->swisssign;
    session->deadline = g_get_monotonic_time() + api->options->timeout * G_TIME_SPAN_SECOND;
    session->key = swisssign_read_key(api->options, error);
    g_mutex_lock(&api->lock);
    session->token = api->token != NULL ? g_bytes_ref(api->token) : NULL;
    g_mutex_unlock(&api->lock);
    return session->key != NULL && (session->token != NULL || log_in(session, error));
}

void swisssign_session_clear(SwisssignSession *session)
{
    g_clear_pointer(&session->key, g_bytes_unref);
    g_clear_pointer(&session->token, g_bytes_unref);
}

static GBytes *write_authorization(Slice token)
{
    static const char name[] = "Authorization: Bearer ";
    uint8_t *data;
    GBytes *field = secret_new(strlen(name) + token.len, &data);

    memcpy(data + g_strlcpy((char *)data, name, sizeof(name)), token.data, token.len);
    return field;
}

static bool send_with_token(SwisssignSession *session, const SwisssignRequest *request,
                            HttpResponse *response, GError **error)
{
    g_autofree char *url = make_url(session, request->path, request->argument);
    g_autofree char *body = request->body != NULL ? json_dumps(request->body, JSON_COMPACT) : NULL;
    g_autoptr(GBytes) authorization = write_authorization(slice_of_bytes(session->token));
    const char *const fields[] = {g_bytes_get_data(authorization, NULL), NULL};

    /* libcurl leaves out a field whose value is empty. */
    HttpRequest http = {.url = url,
                        .content_type = body != NULL ? TYPE_JSON : "",
                        .body = slice_of_string(body),
                        .fields = fields};

    http_response_clear(response);

    bool answered = send_request(session, &http, response, error);

    session->unauthorized = answered && response->status == STATUS_UNAUTHORIZED;
    return answered;
}

/* `answer` should be an APIError. Its code is what SwissSign's support asks for. */
static json_t *fail_status(SwisssignSession *session, long status, const json_t *answer,
                           GError **error)
{
    const json_t *messages = json_object_get(answer, "errorMessages");
    g_autoptr(GString) text = g_string_new(swisssign_string(answer, "errorCode"));

    for (size_t i = 0; i < json_array_size(messages); i++)
        if (json_is_string(json_array_get(messages, i)))
            g_string_append_printf(text, " %s", json_string_value(json_array_get(messages, i)));

    g_autofree char *printable = swisssign_printable(session, text->str);

    session->refused =
        json_is_array(messages) && (status == STATUS_BAD_REQUEST || status == STATUS_NOT_FOUND);
    return fail_null(error, ERROR_SYSTEM, "SwissSign answered with HTTP status %ld%s%s", status,
                     *printable != '\0' ? ": " : "", printable);
}

json_t *swisssign_post(SwisssignSession *session, const SwisssignRequest *request, GError **error)
{
    g_auto(HttpResponse) response = {0};

    session->refused = false;
    if (!send_with_token(session, request, &response, error)
        || (session->unauthorized
            && (!log_in(session, error) || !send_with_token(session, request, &response, error))))
        return NULL;

    Slice body = slice_of_bytes(response.body);
    g_autoptr(json_t) answer =
        json_loadb((const char *)body.data, body.len, JSON_REJECT_DUPLICATES, NULL);

    if (response.status != (request->answer == JSON_NULL ? STATUS_NO_CONTENT : STATUS_OK))
        return fail_status(session, response.status, answer, error);
    if (request->answer == JSON_NULL)
        return json_null();
    if (answer == NULL || json_typeof(answer) != request->answer)
        return fail_null(error, ERROR_SYSTEM, "SwissSign's answer is not a JSON %s",
                         request->answer == JSON_ARRAY ? "array" : "object");
    return g_steal_pointer(&answer);
}
