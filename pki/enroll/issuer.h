/*
 * Where identities come from. A back end turns one order into one key with its certificate.
 * enroll.h decides what to order and when, keeps two from ordering the same, and files the result.
 */
#pragma once

#include "pki/enroll/options.h"
#include "smime/x509/identity.h"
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
} IssuerOrder;

typedef enum {
    RESPONSE_ISSUED,
    RESPONSE_PENDING, /* the server has the order; it is placed again at `retry_at` */
    RESPONSE_REFUSED, /* asking again will not help until someone changes something */
} IssuerStatus;

/* It starts as zeros, and the caller frees what the back end puts in. */
typedef struct {
    IssuerStatus status;
    Identity *identity; /* if issued: with its chain, without the root */
    Timestamp retry_at; /* if pending */
    char *reason;       /* unless issued: printable, and fit for a sender to read */
} IssuerResponse;

/* Threads share the state. */
struct IssuerBackend {
    const char *name; /* the origin of its identities */
    bool synchronous; /* if not, a message only leaves an order for the daemon to place */

    /* Uses no network. `options` outlives the state. */
    void *(*open)(Store *store, const IssuerOptions *options, GError **error);
    void (*close)(void *state);

    /*
     * Makes the key and gets its certificate, outside any transaction. False is a failure for now.
     * The back end itself keeps the key of a pending order, by `owner` and `key_usage`.
     */
    bool (*issue)(void *state, const IssuerOrder *order, IssuerResponse *response, GError **error);

    /* Runs in the transaction that files an issued identity. May be NULL. */
    bool (*record_issued)(void *state, Store *transaction, const IssuerOrder *order,
                          const Identity *identity, GError **error);

    /* Fails if obtain() is sure to. It changes nothing, and uses no network. May be NULL. */
    bool (*precheck)(void *state, const IssuerOrder *order, GError **error);
};
