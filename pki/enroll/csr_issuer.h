/*
 * What the issuers that send a PKCS #10 request to a CA have in common. The key and the request are
 * stored before the CA first sees them, and every later try uses the same ones. The CA's answer is
 * stored before it is checked, so one that is refused is never paid for again: it is checked anew
 * at each try, until it expires or an order is forced.
 *
 * A backend's issue() calls csr_issue(), and its record_issued() calls csr_record_issued().
 */
#pragma once

#include "pki/enroll/issuer.h"
#include "store/csr_orders.h"

/* One try. */
typedef struct {
    Store *store;
    const IssuerOrder *order;
    CsrOrder *stored;
} CsrExchange;

typedef struct {
    const char *name; /* of the backend */

    /*
     * Places the order or polls for it. On success it has called csr_set_answer(),
     * csr_set_pending() or csr_set_refused(). After an error the order is tried again in a minute.
     */
    bool (*exchange)(void *state, CsrExchange *exchange, IssuerResponse *response, GError **error);

    /* Whether the CA has ended the order for good, so that a new one may follow. May be NULL. */
    bool (*is_over)(const CsrOrder *stored, bool forced);
} CsrProtocol;

bool csr_issue(const CsrProtocol *protocol, void *state, Store *store, const IssuerOrder *order,
               IssuerResponse *response, GError **error);
bool csr_record_issued(const char *name, Store *transaction, const IssuerOrder *order,
                       const Identity *identity, GError **error);

/* The request that is stored, with further Attribute elements that must not be. */
GBytes *csr_write_request(const IssuerOrder *order, const PrivateKey *key, Slice attributes,
                          GError **error);

/*
 * Stores the protocol's state at once. Call it before a step that must not be repeated, so that
 * the next try knows that its outcome has to be looked up.
 */
bool csr_save_state(CsrExchange *exchange, const char *state, GError **error);

/* `certs` is the certificate and its issuers, in any format that import_read() knows. */
void csr_set_answer(CsrExchange *exchange, Slice certs);
void csr_set_answer_certs(CsrExchange *exchange, const GPtrArray *certs); /* of Cert */

/* Both make the reason printable. With a `retry_at` of 0, the wait grows with the order's age. */
void csr_set_pending(const CsrExchange *exchange, IssuerResponse *response, Timestamp retry_at,
                     const char *format, ...) G_GNUC_PRINTF(4, 5);
void csr_set_refused(IssuerResponse *response, const char *format, ...) G_GNUC_PRINTF(2, 3);
