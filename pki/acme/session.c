/* The transport, nonces and problem documents: RFC 8555 sections 6.1 to 6.7. */
#include "pki/acme/session.h"

#include "smime/base/text.h"

#define ANSWER_SIZE_MAX ((size_t)1024 * 1024)
#define TEXT_LEN_MAX    240
#define URL_LEN_MAX     2048
#define NONCE_TRIES     10
#define PROBLEM_PREFIX  "urn:ietf:params:acme:error:"

enum {
    STATUS_OK = 200,
    STATUS_REDIRECT = 300,
    STATUS_BAD_REQUEST = 400,
    STATUS_NOT_FOUND = 404,
    STATUS_TOO_MANY_REQUESTS = 429,
    STATUS_SERVER_ERROR = 500,
};

void acme_session_clear(AcmeSession *session)
{
    json_decref(session->directory);
    private_key_unref(session->key);
    g_free(session->account);
    g_free(session->nonce);
    http_response_clear(&session->response);
    json_decref(session->answer);
}

static const char *problem_name(const json_t *problem)
{
    const char *type = acme_string(problem, "type");

    return g_str_has_prefix(type, PROBLEM_PREFIX) ? type + strlen(PROBLEM_PREFIX) : type;
}

bool acme_problem_is(const AcmeSession *session, const char *name)
{
    return session->response.status >= STATUS_BAD_REQUEST
        && strcmp(problem_name(session->answer), name) == 0;
}

static void append_problem(GString *text, const json_t *problem)
{
    const char *const parts[] = {problem_name(problem), acme_string(problem, "detail"),
                                 acme_string(problem, "instance")};

    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++)
        if (*parts[i] != '\0')
            g_string_append_printf(text, "%s%s", text->len > 0 ? ": " : "", parts[i]);
}

char *acme_problem_text(const json_t *problem)
{
    const json_t *subproblems = json_object_get(problem, "subproblems");
    g_autoptr(GString) text = g_string_new(NULL);

    append_problem(text, problem);
    for (size_t i = 0; i < json_array_size(subproblems); i++)
        append_problem(text, json_array_get(subproblems, i));
    return text_printable(slice_of_string(text->len > 0 ? text->str : "no cause is given"),
                          TEXT_LEN_MAX);
}

/* SSRF: acme_url may be private, so the server must not be able to name another host or port. */
static bool check_url(const AcmeSession *session, const char *url, GError **error)
{
    g_autofree char *ours = http_origin(session->options->acme.url);
    g_autofree char *theirs =
        g_str_is_ascii(url) && strlen(url) <= URL_LEN_MAX ? http_origin(url) : NULL;
    g_autofree char *shown = text_printable(slice_of_string(url), TEXT_LEN_MAX);

    return (theirs != NULL && g_strcmp0(ours, theirs) == 0)
        || fail(error, ERROR_UNTRUSTED, "the ACME server's URL \"%s\" is not on %s", shown, ours);
}

static void read_response(AcmeSession *session)
{
    Slice body = slice_of_bytes(session->response.body);
    const char *nonce = session->response.replay_nonce;

    session->answer = json_loadb((const char *)body.data, body.len, JSON_REJECT_DUPLICATES, NULL);
    if (nonce != NULL && *nonce != '\0' && nonce[strspn(nonce, BASE64URL_ALPHABET)] == '\0') {
        g_free(session->nonce);
        session->nonce = g_strdup(nonce);
    }
}

/* A GET if `jws` is NULL. */
static bool send_request(AcmeSession *session, const char *url, const json_t *jws, GError **error)
{
    int64_t left = session->deadline - g_get_monotonic_time();
    g_autofree char *body = jws != NULL ? json_dumps(jws, JSON_COMPACT) : NULL;
    g_autoptr(GError) cause = NULL;
    HttpRequest request = {.url = url,
                           .content_type = jws != NULL ? "application/jose+json" : NULL,
                           .body = slice_of_string(body),
                           .ca_file = session->options->acme.ca,
                           .https_only = true,
                           .modern_tls = true,
                           .proxy = session->options->proxy,
                           .allow_private = true,
                           .size_max = ANSWER_SIZE_MAX,
                           .seconds_max = (left + G_TIME_SPAN_SECOND - 1) / G_TIME_SPAN_SECOND,
                           .seconds_setting = "rest of issuer_timeout",
                           .report_redirect = true};

    http_response_clear(&session->response);
    session->response = (HttpResponse){0};
    g_clear_pointer(&session->answer, json_decref);
    if (!check_url(session, url, error))
        return false;
    if (left <= 0)
        return fail(error, ERROR_SYSTEM, "the ACME server did not answer within issuer_timeout");
    if (!http_exchange(&request, &session->response, &cause))
        return fail(error, ERROR_SYSTEM, "the ACME server: %s", cause->message);
    read_response(session);
    return true;
}

/* Without a problem document, the status may be a proxy's, which cannot know the outcome. */
static bool is_refusal(const AcmeSession *session)
{
    long status = session->response.status;

    return status >= STATUS_BAD_REQUEST && status < STATUS_SERVER_ERROR
        && status != STATUS_TOO_MANY_REQUESTS && *problem_name(session->answer) != '\0'
        && !acme_problem_is(session, "badNonce") && !acme_problem_is(session, "rateLimited")
        && !acme_problem_is(session, "orderNotReady");
}

static bool check_status(const AcmeSession *session, bool refused, GError **error)
{
    long status = session->response.status;

    if (status >= STATUS_OK && status < STATUS_REDIRECT)
        return true;

    g_autofree char *text = acme_problem_text(session->answer);

    return fail(error, refused ? ERROR_UNTRUSTED : ERROR_SYSTEM,
                "the ACME server answered with HTTP status %ld: %s", status, text);
}

static bool get(AcmeSession *session, const char *url, GError **error)
{
    return send_request(session, url, NULL, error) && check_status(session, false, error);
}

bool acme_session_begin(AcmeSession *session, Store *store, const IssuerOptions *options,
                        GError **error)
{
    session->store = store;
    session->options = options;
    session->deadline = g_get_monotonic_time() + options->timeout * G_TIME_SPAN_SECOND;
    if (!get(session, options->acme.url, error))
        return false;
    session->directory = json_incref(session->answer);
    return *acme_string(session->directory, "newNonce") != '\0'
        || fail(error, ERROR_CONFIG, "acme_url does not lead to an ACME directory");
}

static bool post_once(AcmeSession *session, const char *url, const json_t *payload, GError **error)
{
    if (session->nonce == NULL && !get(session, acme_string(session->directory, "newNonce"), error))
        return false;

    g_autofree char *nonce = g_steal_pointer(&session->nonce);

    if (nonce == NULL)
        return fail(error, ERROR_SYSTEM, "the ACME server gave no valid Replay-Nonce");

    g_autoptr(json_t) jws = jws_sign(session->key, session->account, url, nonce, payload, error);

    return jws != NULL && send_request(session, url, jws, error);
}

bool acme_post(AcmeSession *session, const char *url, const json_t *payload, GError **error)
{
    unsigned tries = 0;

    do {
        if (!post_once(session, url, payload, error))
            return false;
    } while (acme_problem_is(session, "badNonce") && ++tries < NONCE_TRIES);

    bool gone = payload == NULL && session->response.status == STATUS_NOT_FOUND;

    return check_status(session, gone || is_refusal(session), error);
}

json_t *acme_post_for_object(AcmeSession *session, const char *url, const json_t *payload,
                             GError **error)
{
    if (!acme_post(session, url, payload, error))
        return NULL;
    if (*acme_string(session->answer, "status") == '\0')
        return fail_null(error, ERROR_SYSTEM,
                         "the ACME server's answer is no object with a status");
    return json_incref(session->answer);
}

char *acme_created_url(const AcmeSession *session, GError **error)
{
    const char *url = session->response.resource;

    if (url == NULL)
        return fail_null(error, ERROR_SYSTEM, "the ACME server's answer has no Location");
    return check_url(session, url, error) ? g_strdup(url) : NULL;
}
