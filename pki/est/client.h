/*
 * The HTTP client for the EST server. RFC 7030 section 3, RFC 8951 section 3. Credentials go only
 * to the origin of est_url. Safe for threads. Bad settings are ERROR_CONFIG, a forbidden request to
 * another origin ERROR_UNTRUSTED, and too many redirects ERROR_LIMIT. Other errors are those of
 * net/http.h.
 */
#pragma once

#include "net/http.h"
#include "pki/est/options.h"

/* What a response means to us. */
typedef enum {
    REPLY_CONTENT,
    REPLY_EMPTY,   /* a success without a body */
    REPLY_LATER,   /* 202; or 429 or 503 with Retry-After */
    REPLY_ABSENT,  /* the server does not offer this */
    REPLY_REFUSED, /* it will say the same to the same request */
    REPLY_ERROR,
} EstReplyKind;

typedef struct {
    EstReplyKind kind;
    HttpResponse http; /* `retry_at` is always set for REPLY_LATER */
    char *request;     /* the method and the URL, printable */
} EstReply;

void est_reply_clear(EstReply *reply);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(EstReply, est_reply_clear)

/* ERROR_CONFIG if a setting is missing, or one contradicts another. Reads no file. */
bool est_check_options(const EstOptions *options, GError **error);

/* A `target` is an operation's path, such as "/cacerts", or a whole URL. The caller frees this. */
char *est_url(const EstOptions *options, const char *target);
bool est_is_same_origin(const EstOptions *options, const char *url); /* at the origin of est_url */

/*
 * Any status is a success. Another origin gets no credentials and no POST. It must use TLS under
 * est_ca too, except that est_get_public() is for what carries its own signature.
 */
bool est_get(const EstOptions *options, const char *target, const char *accept, EstReply *reply,
             GError **error);
bool est_get_public(const EstOptions *options, const char *target, EstReply *reply, GError **error);
bool est_post(const EstOptions *options, const char *target, const char *media_type, Slice der,
              EstReply *reply, GError **error);

/* For the GET of an optional operation: whether the server lacks it. */
bool est_reply_is_unsupported(const EstReply *reply);

/* The request, the status and the server's text, printable. The caller frees it. */
char *est_reply_describe(const EstReply *reply);
bool est_reply_fail(const EstReply *reply, GError **error); /* the same, as ERROR_SYSTEM */

/* The DER in a body. Anything but base64, white space and NUL, or DER itself, is ERROR_MALFORMED.
 */
GBytes *est_decode(GBytes *bytes, GError **error);
GBytes *est_reply_content(const EstReply *reply, GError **error); /* fails unless there is some */

/* When to ask again, if the server said `wanted`, which is 0 if it said nothing. */
Timestamp est_retry_time(Timestamp wanted);

/* For a process that is stopping: ends the exchanges in progress, and fails all later ones. */
void est_cancel(void);
