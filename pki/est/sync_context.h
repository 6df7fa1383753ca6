/*
 * The state of one sync, and the handlers for the entries of a Package Availability List (PAL), for
 * the files of this folder. entry_types.c has the table that picks a handler. A handler's error
 * fails its own step, and the sync goes on with the next entry.
 */
#pragma once

#include "pki/est/cacerts.h"
#include "pki/est/package_list.h"
#include "pki/est/sync.h"
#include "pki/packages/package.h"

#define PAL_TYPE_NEXT_LIST 1
#define PAL_TYPE_CA_CERTS  2
#define PAL_TYPE_ARLS      4
#define PAL_TYPE_CRLS      5

typedef struct {
    const SyncRequest *request;
    Store *store;
    const EstOptions *options;
    bool dry_run;

    GPtrArray *ca_certs;   /* of Cert: untrusted material from this sync's packages */
    PathPool *authority;   /* fetched when a key needs it */
    GPtrArray *identities; /* of IdentityRecord; read when a notice first names one */
    GHashTable *notices;   /* the history's names for those in the list */
    bool tamp_stalled;
    unsigned failures;
} SyncContext;

typedef struct PalEntryType PalEntryType;

/* The entry that is being handled. */
typedef struct {
    SyncContext *sync;
    const PalEntryType *type;
    const PalEntry *entry;
    SyncStep step;
    char *answer; /* its name in the outbox, if the handler has queued one to post */
} SyncItem;

/* Each sets the step's result and lines. An error makes it STEP_FAILED. */
typedef bool PalHandler(SyncItem *item, GError **error);

/*
 * Runs in a transaction. Any error undoes the changes. ERROR_SYSTEM and ERROR_CONFIG fail the step,
 * and any other refuses the package.
 */
typedef bool PalApplyFunction(SyncItem *item, Store *transaction, const EstReply *reply,
                              PackageResult *result, GError **error);

struct PalEntryType {
    unsigned number;
    const char *name;
    const char *path;
    PalHandler *handle;
    PalApplyFunction *apply; /* for pal_handle_package() */
    CertPurpose purpose;     /* for a notice */
};

const PalEntryType *pal_type_find(unsigned number); /* or NULL */
const PalEntryType *pal_type_of_path(const char *name, GError **error);

/* Sets the result, and adds a line. Always true. */
bool sync_step_record(SyncStep *step, SyncStepResult result, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
void sync_step_clear(SyncStep *step);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SyncStep, sync_step_clear)

SyncStep sync_step_new(const char *what, const char *source);

/* Reports the step; as a failed one, if `failure` is set. */
void sync_report_step(SyncContext *sync, SyncStep *step, const GError *failure);
void sync_post_answer(SyncContext *sync, const char *name, const char *path);

/* A GET that obeys Retry-After. While that lasts, the step is STEP_WAITING, with no reply. */
bool sync_download(SyncContext *sync, const char *target, const char *accept, bool public,
                   SyncStep *step, EstReply *reply, GError **error);

/* In download.c. */
PalHandler pal_handle_package, pal_handle_answer_request;
PalApplyFunction apply_package, apply_server_key;

/* In notices.c. */
PalHandler pal_handle_enroll, pal_handle_reenroll, pal_handle_granted, pal_handle_denied;

/* In public_packages.c. */
PalApplyFunction apply_ca_certs, apply_peer_certs, apply_crls;
