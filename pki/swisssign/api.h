/*
 * Requests to SwissSign's RA API: HTTPS, a bearer token that is fetched with the API key, and JSON.
 * No redirect is followed, and no error has the key or the token. Wrong settings and a refused
 * login are ERROR_CONFIG. Every other failure is ERROR_SYSTEM.
 */
#pragma once

#include "pki/enroll/options.h"
#include "smime/base/slice.h"

#include <jansson.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_t, json_decref)

/* Holds the token, for all threads. It uses no network until a session begins. */
typedef struct SwisssignApi SwisssignApi;

SwisssignApi *swisssign_api_new(const IssuerOptions *options, GError **error);
void swisssign_api_free(SwisssignApi *api);

GBytes *swisssign_read_key(const IssuerOptions *options, GError **error);

/* A series of requests, which together take at most issuer_timeout. It starts as zeros. */
typedef struct {
    SwisssignApi *api;
    const SwisssignOptions *options;
    int64_t deadline;
    GBytes *key;
    GBytes *token;

    /* About the last request, if it failed. With neither, the server may have acted on it. */
    bool refused;      /* by one of the API's own errors, with status 400 or 404 */
    bool unauthorized; /* with status 401 */
} SwisssignSession;

bool swisssign_session_begin(SwisssignSession *session, SwisssignApi *api, GError **error);
void swisssign_session_clear(SwisssignSession *session);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SwisssignSession, swisssign_session_clear)

typedef struct {
    const char *path;     /* below /v2/; "{}" stands for `argument`, which is escaped */
    const char *argument; /* or NULL */
    const json_t *body;   /* or NULL */
    json_type answer;     /* JSON_NULL for status 204 */
} SwisssignRequest;

/* After status 401 it logs in again, and repeats the request once. */
json_t *swisssign_post(SwisssignSession *session, const SwisssignRequest *request, GError **error);

/* A member of an object, borrowed; "" if it is missing or no string. */
const char *swisssign_string(const json_t *object, const char *name);

/* The server's text, printable and without our secrets. */
char *swisssign_printable(const SwisssignSession *session, const char *text);

/* Whether it is the prefix, such as "ord", a hyphen and a UUID. */
bool swisssign_is_reference(const char *text, const char *prefix);
