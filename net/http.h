/*
 * An HTTP client for untrusted URLs. Each exchange has limits on its size, time and redirects.
 * Against SSRF, it connects only to public addresses unless `allow_private` is set. Safe for
 * threads. A forbidden address or scheme is ERROR_UNTRUSTED, an exceeded limit on size or redirects
 * ERROR_LIMIT, a bad URL ERROR_MALFORMED, and a network failure or timeout ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"
#include "smime/base/timestamp.h"

typedef struct {
    const char *url;          /* http or https */
    const char *content_type; /* of `body`, for a POST; NULL for a GET */
    Slice body;
    const char *const *fields; /* further header lines, and then NULL; or NULL */

    const char *ca_file; /* the TLS anchors; NULL for the system's */
    const char *user;    /* for Basic authentication, or NULL; never sent after a redirect */
    const char *password;
    const char *cert_file; /* PEM, for TLS, or NULL; never shown after a redirect */
    const char *key_file;
    bool https_only;   /* against a downgrade by a redirect to http */
    bool modern_tls;   /* 1.2 or later */
    const char *proxy; /* NULL for none, whatever the environment says */

    bool allow_private; /* also go to addresses that ssrf_classify() names */
    size_t size_max;
    int64_t seconds_max;      /* for everything, from the first look-up to the last byte */
    const char *size_setting; /* for errors: the setting behind each of those two, or NULL */
    const char *seconds_setting;
    unsigned redirects_max;
    bool report_redirect; /* it is then a response like any other */
    const int *cancelled; /* NULL; or another thread sets it atomically to end the exchange */
} HttpRequest;

typedef struct {
    long status;
    GBytes *body;       /* a small one is wiped, since an EST server sends keys */
    char *content_type; /* or NULL */
    char *location;     /* where a redirect leads, as a whole URL; or NULL */
    Timestamp retry_at; /* by Retry-After; 0 without it */
    char *resource;     /* the Location field as it came, whatever the status; or NULL */
    char *replay_nonce; /* RFC 8555 section 6.5.1; or NULL */
} HttpResponse;

void http_response_clear(HttpResponse *response);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(HttpResponse, http_response_clear)

/* Any HTTP status is a success. Errors do not repeat the URL. */
bool http_exchange(const HttpRequest *request, HttpResponse *response, GError **error);

/* The body of a response with status 200. Any other status is ERROR_SYSTEM. */
GBytes *http_download(const HttpRequest *request, GError **error);

/* "host:port"; NULL if this is no URL that we could follow. */
char *http_server(const char *url);

/* "scheme://host:port" in lower case, RFC 6454; NULL for such a URL too. */
char *http_origin(const char *url);
