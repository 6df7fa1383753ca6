/*
 * Requests to an ACME server, RFC 8555 section 6, by HTTPS and only to the directory's origin. One
 * session ends within issuer_timeout. ERROR_UNTRUSTED means that the request was certainly not
 * carried out, and that repeating it will not help. After ERROR_SYSTEM its outcome is unknown.
 */
#pragma once

#include "net/http.h"
#include "pki/acme/jws.h"
#include "pki/enroll/options.h"
#include "store/store.h"

#define ACME_NAME "acme"

/* It starts as zeros. */
typedef struct {
    Store *store;
    const IssuerOptions *options;
    int64_t deadline;
    json_t *directory;
    PrivateKey *key; /* account.h sets these two */
    char *account;
    char *nonce;

    HttpResponse response; /* the last one */
    json_t *answer;        /* its body, if that is JSON */
} AcmeSession;

void acme_session_clear(AcmeSession *session);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(AcmeSession, acme_session_clear)

/* Reads the directory. */
bool acme_session_begin(AcmeSession *session, Store *store, const IssuerOptions *options,
                        GError **error);

/* Fails unless the status is 2xx. A NULL `payload` is a POST-as-GET. */
bool acme_post(AcmeSession *session, const char *url, const json_t *payload, GError **error);

/* The same, for an answer that is an object with a status. */
json_t *acme_post_for_object(AcmeSession *session, const char *url, const json_t *payload,
                             GError **error);

/* The URL of what the last request made. */
char *acme_created_url(const AcmeSession *session, GError **error);

/* Whether the last answer is that problem of section 6.7, such as "badNonce". */
bool acme_problem_is(const AcmeSession *session, const char *name);
char *acme_problem_text(const json_t *problem); /* printable */
