/*
 * The interface of an issuer: it turns one order into one key with its certificate. enroll.h
 * decides what to order and when, prevents duplicate orders, and stores the result. A pending or
 * refused order is a response. An error means that the order may succeed later: ERROR_CONFIG for
 * wrong settings, or ERROR_SYSTEM for the network or the store.
 *
 * To add an issuer:
 *
 *   1. Make a folder pki/NAME/, and define a const IssuerBackend in its issuer.c. The Makefile
 *      finds the files. pki/ca/issuer.c is a synchronous example, and pki/command/issuer.c one
 *      that sends a request to a CA, with the help of csr_issuer.h.
 *   2. Add a row to the table in pki/issuers.c. Its name becomes a value of the setting `issuer`.
 *   3. If it has settings, add them to IssuerOptions (options.h), to the table in
 *      policy/settings/settings.c and to the man page. If it has records, add a module to store/.
 */
#pragma once

#include "pki/enroll/options.h"
#include "smime/x509/crl.h"
#include "smime/x509/identity.h"
#include "smime/x509/path.h"
#include "store/store.h"

/* All borrowed. An owner has one order for each key usage that its type of key calls for. */
typedef struct {
    const char *owner;      /* as store/owner.h has it: an address, or a domain */
    const Address *address; /* for the certificate to name; NULL for a domain */
    Slice subject;          /* the Name that we propose */
    const char *key_name;   /* for private_key_generate() */
    uint32_t key_usage;
    const Identity *old; /* the one that is being renewed, perhaps expired; or NULL */
    bool forced;         /* whether or not `old` is due */
    PathJudge validator; /* under the gateway's trust anchors */
} IssuerOrder;

typedef enum {
    RESPONSE_ISSUED,
    RESPONSE_PENDING, /* the server has the order; it is placed again at `retry_at` */
    RESPONSE_REFUSED, /* asking again will not help until someone changes something */
} IssuerStatus;

/* It starts as zeros, and the caller frees what the backend puts in. */
typedef struct {
    IssuerStatus status;
    Identity *identity; /* if issued: with its chain, without the root */
    Timestamp retry_at; /* if pending */
    char *reason;       /* unless issued: printable, and fit for a sender to read */
} IssuerResponse;

/* All threads share the state that open() returns. */
struct IssuerBackend {
    const char *name; /* stored as the origin of its identities */

    /*
     * Whether issue() is quick and local, so that a message can wait for it. If not, a message only
     * queues an order, which the daemon places later.
     */
    bool synchronous;

    /* Uses no network. `options` outlives the state. */
    void *(*open)(Store *store, const IssuerOptions *options, GError **error);
    void (*close)(void *state);

    /*
     * Makes the key and gets its certificate, outside any transaction. After RESPONSE_PENDING it is
     * called again with the same order, so the backend must store the key itself, by `owner` and
     * `key_usage`.
     */
    bool (*issue)(void *state, const IssuerOrder *order, IssuerResponse *response, GError **error);

    /*
     * Runs in the transaction that stores an issued identity, for the backend's own records. May be
     * NULL.
     */
    bool (*record_issued)(void *state, Store *transaction, const IssuerOrder *order,
                          const Identity *identity, GError **error);

    /*
     * For a dry run: fails if issue() is sure to. It changes nothing, and uses no network. May be
     * NULL.
     */
    bool (*precheck)(void *state, const IssuerOrder *order, GError **error);

    /* Asks the CA to revoke one of its certificates. NULL if the protocol has no way to. */
    bool (*revoke)(void *state, const Identity *identity, RevocationReason reason, GError **error);

    /* Asks the CA whether it will issue for a domain, and gives printable words. May be NULL. */
    char *(*describe_domain)(void *state, const char *domain, GError **error);
};
