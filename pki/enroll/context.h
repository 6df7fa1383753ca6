/* One wish on its way, for the files of this folder: survey, then obtain, then file. */
#pragma once

#include "pki/enroll/enroll.h"
#include "pki/enroll/issuer.h"
#include "store/orders.h"

#define SUITE_KEYS_MAX 2

#define TEXT_ORDERED      "its certificate has been ordered"
#define TEXT_RATE_LIMITED "too many identities were issued this hour (issue_hourly_limit)"

struct Enroller {
    Store *store;
    const IssuerOptions *options;
    char *const *domains;
    const IssuerBackend *backend;
    void *state;

    GMutex lock;
    GCond changed;
    GHashTable *busy; /* the owners for whom some message is having keys made */
};

/* One key of the suite. */
typedef struct {
    const char *key_name;
    uint32_t key_usage;
    Cert *old; /* the owner's longest-lived certificate for the purpose, or NULL */
    bool wanted;
    bool answered;
    Identity *old_identity;
    IssuerResponse response;
} EnrollKey;

typedef struct {
    Enroller *enroller;
    EnrollRequest request;
    Address *address; /* NULL for a domain */
    GBytes *subject;
    OrderRecord record;
    EnrollKey keys[SUITE_KEYS_MAX];
    size_t key_count;

    bool for_mail;   /* it renews nothing, and counts against the hourly limit */
    bool leased;     /* its record says ORDER_IN_PROGRESS on our account */
    GError *failure; /* of the back end */
    EnrollResult result;
} EnrollContext;

size_t suite_key_count(KeySuite suite);

/* Fails for an owner outside our domains. It borrows the wish's owner. */
EnrollContext *enroll_context_new(Enroller *enroller, const EnrollRequest *request, GError **error);
void enroll_context_free(EnrollContext *context);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(EnrollContext, enroll_context_free)

/* Reads the owner's record and identities, and marks the slots that are wanted. */
bool enroll_find_missing_keys(EnrollContext *context, Store *store, GError **error);
bool enroll_needs_keys(const EnrollContext *context);
bool enroll_lacks_key(const EnrollContext *context);
void enroll_set_result(EnrollContext *context, EnrollStatus status, const char *reason);

/* What the back end can tell beforehand. */
bool enroll_precheck(const EnrollContext *context, GError **error);

/* Surveys, and asks the back end, outside any transaction. Its error is kept in `failure`. */
bool enroll_call_issuer(EnrollContext *context, GError **error);

/* Files what was obtained, even after a failure, and sets the result. */
bool enroll_has_changes(const EnrollContext *context);
bool enroll_store_result(EnrollContext *context, Store *transaction, GError **error);
