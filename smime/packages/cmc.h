/*
 * Writes CMC Full PKI Requests and reads the responses: RFC 5272 sections 3.2, 4.2 and 6. The
 * caller verifies the signature, and compares the nonces against replay. Unknown controls are
 * ignored, and bad input is ERROR_MALFORMED.
 */
#pragma once

#include "smime/ber/reader.h"
#include "smime/content/outline.h"

#define OID_PKI_DATA     "1.3.6.1.5.5.7.12.2"
#define OID_PKI_RESPONSE "1.3.6.1.5.5.7.12.3"

/* The choices of TaggedRequest. */
#define CMC_PKCS10 BER_CONSTRUCTED(0)
#define CMC_CRMF   BER_CONSTRUCTED(1)

typedef enum {
    CMC_SUCCESS = 0,
    CMC_FAILED = 2,
    CMC_PENDING = 3,
} CmcStatus;

/* The controls that we use. Slices borrow, and are empty if the control is absent. */
typedef struct {
    Slice transaction; /* big-endian, without leading zeros */
    Slice sender_nonce;
    Slice recipient_nonce;
    Slice token; /* of a pending request */

    /* In a response: the first status that is no success, if there is one. */
    int64_t status;
    Slice status_text;
    const char *failure; /* the name of its failInfo, or NULL */
    Timestamp retry_at;  /* or 0 */
} CmcControls;

/* A PKIData with a PKCS #10 request; or without one, to poll for `controls->token`. */
GBytes *cmc_request_write(const CmcControls *controls, Slice pkcs10);

/* Opens the reqSequence of a PKIData. */
bool cmc_enter_requests(Slice pki_data, BerReader *requests, GError **error);

bool cmc_response_read(Slice pki_response, CmcControls *controls, GError **error);

/* Such as "failed (badIdentity): Unknown user". Printable; the caller frees it. */
char *cmc_describe_status(const CmcControls *controls);

bool cmc_request_outline(GBytes *pki_data, Outline *group, GError **error);
bool cmc_response_outline(GBytes *pki_response, Outline *group, GError **error);
