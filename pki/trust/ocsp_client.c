/* OCSP over HTTP. RFC 6960 appendix A.1, RFC 5019 section 5. */
#include "pki/trust/ocsp_client.h"

#define GET_URL_LEN_MAX 255

/* NULL if it would be too long, or the responder's URL does not end in its path. */
static char *url_for_get(const char *responder, Slice request)
{
    g_autofree char *base64 = g_base64_encode(request.data, request.len);
    g_autofree char *escaped = g_uri_escape_string(base64, NULL, false);
    g_autofree char *url =
        g_strconcat(responder, g_str_has_suffix(responder, "/") ? "" : "/", escaped, NULL);

    return strlen(url) <= GET_URL_LEN_MAX && strpbrk(responder, "?#") == NULL
        ? g_steal_pointer(&url)
        : NULL;
}

static OcspResponse *post(HttpRequest request, GBytes *der, GError **error)
{
    request.content_type = "application/ocsp-request";
    request.body = slice_of_bytes(der);

    g_autoptr(GBytes) body = http_download(&request, error);

    return body != NULL ? ocsp_response_parse(body, error) : NULL;
}

static bool is_current(const OcspResponse *response, const Cert *cert, const Cert *issuer)
{
    OcspAnswer answer;

    return response != NULL && ocsp_response_find(response, cert, issuer, &answer)
        && timestamp_now() < answer.next_update;
}

/* Rounded to the nearest, since libcurl's timeout may come a little early. */
static int64_t seconds_since(int64_t start)
{
    return (g_get_monotonic_time() - start + G_TIME_SPAN_SECOND / 2) / G_TIME_SPAN_SECOND;
}

/*
 * A responder without GET answers with an HTTP error, a web page or malformedRequest, or closes the
 * connection, and a cache may serve an expired response. A POST gets past all of these.
 */
static OcspResponse *get_or_post(HttpRequest request, const char *url, GBytes *der,
                                 const Cert *cert, const Cert *issuer, GError **error)
{
    g_autoptr(GError) cause = NULL;
    HttpRequest get = request;
    int64_t start = g_get_monotonic_time();

    get.url = url;

    g_autoptr(GBytes) body = http_download(&get, &cause);
    g_autoptr(OcspResponse) first = body != NULL ? ocsp_response_parse(body, &cause) : NULL;
    bool refused = body != NULL ? ocsp_is_refusal(body) : error_is(cause, ERROR_UNTRUSTED);

    request.seconds_max -= seconds_since(start);
    if (is_current(first, cert, issuer) || refused || request.seconds_max < 1) {
        if (first == NULL)
            error_pass(error, &cause);
        return g_steal_pointer(&first);
    }

    /* An expired response can still revoke, so it is kept if the POST fails. */
    OcspResponse *second = post(request, der, first == NULL ? error : NULL);

    return second != NULL ? second : g_steal_pointer(&first);
}

OcspResponse *ocsp_client_query(const HttpRequest *responder, const Cert *cert, const Cert *issuer,
                                GError **error)
{
    g_autoptr(GBytes) der = ocsp_request_new(cert, issuer);
    g_autofree char *url = url_for_get(responder->url, slice_of_bytes(der));
    HttpRequest request = *responder;

    request.size_max = OCSP_SIZE_MAX;
    request.size_setting = NULL;
    return url != NULL ? get_or_post(request, url, der, cert, issuer, error)
                       : post(request, der, error);
}
