/*
 * Getting and renewing identities, from whichever issuer is set. Safe for threads. However many
 * processes ask for one owner at once, one identity results. A pending or refused order is a
 * result, not an error. Bad settings are ERROR_CONFIG, and an owner outside our domains is
 * ERROR_USAGE. Other errors come from the store or from the issuer (issuer.h).
 */
#pragma once

#include "pki/directory/lookup_options.h"
#include "pki/enroll/options.h"
#include "smime/x509/crl.h"
#include "smime/x509/identity.h"
#include "smime/x509/path.h"
#include "store/store.h"

typedef struct Enroller Enroller;

/* All of it outlives the Enroller. */
typedef struct {
    const IssuerOptions *options;
    char *const *domains;
    PathJudge validator;         /* for a CA's answers */
    GHashTable *allowed;         /* the owners in issue_allow_list, or NULL for all */
    const LookupOptions *lookup; /* for issue_ldap_filter */
} EnrollerConfig;

/* With no issuer set, commands use the built-in CA. */
Enroller *enroller_new(Store *store, const EnrollerConfig *config, GError **error);
void enroller_free(Enroller *enroller);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Enroller, enroller_free)

#define EVERY_USAGE UINT32_MAX

/* By itself it asks for the keys that the owner lacks, or that are about to expire. */
typedef struct {
    const char *owner; /* see store/owner.h */
    uint32_t forced;   /* also replace the keys with any of these usages */
    bool only_renew;   /* do nothing unless a key is about to expire */
    bool lift_hold;    /* although the owner's last identity was revoked */
    bool dry_run;      /* order and store nothing */
} EnrollRequest;

typedef enum {
    ENROLL_UNNEEDED,
    ENROLL_ISSUED,
    ENROLL_PENDING,
    ENROLL_REFUSED,
    ENROLL_HELD,
    ENROLL_EXCLUDED,    /* by issue_allow_list */
    ENROLL_LIMITED,     /* mail only: past the hourly limit */
    ENROLL_WOULD_ISSUE, /* a dry run only: it would be issued or, by a command, ordered */
} EnrollStatus;

const char *enroll_status_name(EnrollStatus status);

/* It starts as zeros. */
typedef struct {
    EnrollStatus status;
    char *reason; /* from ENROLL_PENDING on: printable, and fit for a sender to read */
} EnrollResult;

void enroll_result_clear(EnrollResult *result);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(EnrollResult, enroll_result_clear)

/* Places the order now, whatever the hourly limit and earlier answers. It may use the network. */
bool enroll_now(Enroller *enroller, const EnrollRequest *request, EnrollResult *result,
                GError **error);

/* Gets one owner's result or error. Calls come one at a time. False stops the work. */
typedef bool (*EnrollReport)(void *context, const char *owner, const EnrollResult *result,
                             const GError *error);

/* enroll_now() for each of `requests`, an array of EnrollRequest, on several threads. */
void enroll_many(Enroller *enroller, const GArray *requests, unsigned threads, EnrollReport report,
                 void *context);

/* For an author with no signing identity of their own. It never uses the network. */
bool enroll_for_mail(Enroller *enroller, const Address *author, bool dry_run, EnrollResult *result,
                     GError **error);
/* Whether the issuer is synchronous, so that a message waits for its author's new identity. */
bool enroll_is_synchronous(const Enroller *enroller, const Address *author);

/* Both list owners, as strings: whose order is due, and who may need a renewal. */
GPtrArray *enroll_list_ordered(Enroller *enroller, GError **error);
GPtrArray *enroll_list_expiring(Enroller *enroller, GError **error);

/*
 * If the owner now lacks a key, nothing is issued without `lift_hold`. `event` says why, as in "its
 * certificate was revoked".
 */
bool enroll_hold(Enroller *enroller, Store *transaction, const char *owner, const char *event,
                 GError **error);

/*
 * Asks the issuer named `origin` to revoke. ERROR_UNSUPPORTED if it cannot, or is no longer set. It
 * changes nothing in the store.
 */
bool enroll_revoke_at_issuer(Enroller *enroller, const char *origin, const Identity *identity,
                             RevocationReason reason, GError **error);

/* What the domain's issuer says of it; `*status` stays NULL if it has no way to. */
bool enroll_describe_domain(Enroller *enroller, const char *domain, char **status, GError **error);
