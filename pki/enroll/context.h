/*
 * The state of one enrolment, for the files of this folder. It has three stages: find the missing
 * keys, call the issuer, store the result. The issuer is never called in a transaction. Its error
 * goes into `failure`, so that keys that it has already issued are stored all the same.
 */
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
    EnrollerConfig config;
    GHashTable *states; /* from each IssuerBackend that is set to its state */

    GMutex lock;
    GCond changed;
    GHashTable *busy; /* the owners whose keys are being made for a message */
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
    const IssuerBackend *backend; /* of the owner's domain */
    void *state;
    EnrollRequest request;
    Address *address; /* NULL for a domain */
    GBytes *subject;
    OrderRecord record;
    EnrollKey keys[SUITE_KEYS_MAX];
    size_t key_count;

    bool for_mail;   /* it renews nothing, and counts against the hourly limit */
    bool leased;     /* its record says ORDER_IN_PROGRESS because of this enrolment */
    GError *failure; /* of the backend */
    EnrollResult result;
} EnrollContext;

bool enroller_has_asynchronous(const Enroller *enroller);

size_t suite_key_count(KeySuite suite);

/* An owner outside our domains is ERROR_USAGE. It borrows the request's owner. */
EnrollContext *enroll_context_new(Enroller *enroller, const EnrollRequest *request, GError **error);
void enroll_context_free(EnrollContext *context);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(EnrollContext, enroll_context_free)

/* Reads the owner's record and identities, and marks the keys that are wanted. */
bool enroll_find_missing_keys(EnrollContext *context, Store *store, GError **error);
bool enroll_needs_keys(const EnrollContext *context);
bool enroll_lacks_key(const EnrollContext *context);
void enroll_set_result(EnrollContext *context, EnrollStatus status, const char *reason);

/* Sets the result if issue_ldap_filter excludes the owner. It uses the network. */
bool enroll_check_directory(EnrollContext *context, GError **error);

/* Runs the backend's precheck(), if it has one. */
bool enroll_precheck(const EnrollContext *context, GError **error);

/* For a dry run: sets the result that says what would be ordered. */
bool enroll_foresee(EnrollContext *context, GError **error);

/* Finds the missing keys and requests them, outside any transaction. See `failure`. */
bool enroll_call_issuer(EnrollContext *context, GError **error);

/* Stores what was issued, even after a failure, and sets the result. */
bool enroll_has_changes(const EnrollContext *context);
bool enroll_store_result(EnrollContext *context, Store *transaction, GError **error);
