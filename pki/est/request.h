/*
 * Makes the key and the certificate request for an order. RFC 7030 sections 4.2 to 4.5. It stores
 * nothing. Fetching /csrattrs fails as client.h describes. Missing settings for server-side key
 * generation are ERROR_CONFIG, and a required key type that cannot serve the order is
 * ERROR_UNSUPPORTED.
 */
#pragma once

#include "pki/enroll/issuer.h"
#include "pki/est/cacerts.h"
#include "smime/cms/csr_attrs.h"
#include "smime/packages/cmc.h"
#include "store/est_pending.h"

/* An order, with what the EST backend needs to place it. All borrowed. */
typedef struct {
    Store *store;
    const EstOptions *options;
    const IssuerOrder *order;
    PathPool *authority;
} EstOrder;

/* `*der` is NULL if the server asks for nothing. `target` is "/csrattrs" or a URL. */
bool est_fetch_csr_attrs(const EstOptions *options, const char *target, GBytes **der,
                         GError **error);

/* Asks what the CA wants, and makes a key and a request to suit. */
PendingRequest *est_request_new(const EstOrder *context, GError **error);

/* Replaces a Full PKI Request by one with a queryPending control for the token in `response`. */
bool est_request_follow_up(const EstOrder *context, PendingRequest *pending,
                           const CmcControls *response, GError **error);

const char *est_request_media_type(const PendingRequest *pending);

/*
 * Whether a Full PKI Response belongs to this request, by its transaction ID and nonce, against
 * replay.
 */
bool est_request_matches(const PendingRequest *pending, const CmcControls *response);
