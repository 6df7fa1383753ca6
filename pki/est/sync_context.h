/* One sync in progress, for the files that take part in it. */
#pragma once

#include "pki/est/cacerts.h"
#include "pki/est/package_list.h"
#include "pki/est/sync.h"
#include "pki/packages/package.h"

#define TYPE_NEXT_LIST 1
#define TYPE_CA_CERTS  2
#define TYPE_ARLS      4
#define TYPE_CRLS      5

typedef struct {
    const SyncRequest *request;
    Store *store;
    const EstOptions *options;
    bool dry_run;

    GPtrArray *ca_certs;   /* of Cert: untrusted material from this sync's packages */
    PathPool *authority;   /* fetched when a key needs it */
    GPtrArray *identities; /* of IdentityRecord; read when a notice first names one */
    GHashTable *notices;   /* the journal's names for those in the list */
    bool tamp_stalled;
    unsigned failures;
} SyncContext;

typedef struct EntryType EntryType;

/* One entry in hand. */
typedef struct {
    SyncContext *run;
    const EntryType *type;
    const ListEntry *entry;
    SyncStep step;
    char *answer; /* its name in the outbox, if the task has left one to post */
} SyncTask;

/* Each sets the step's result and lines. An error makes it STEP_FAILED. */
typedef bool TaskFunction(SyncTask *task, GError **error);

/* Runs in a transaction. An error that is not ours refuses the package, and undoes the changes. */
typedef bool ApplyFunction(SyncTask *task, Store *transaction, const EstReply *reply,
                           PackageResult *result, GError **error);

struct EntryType {
    unsigned number;
    const char *name;
    const char *path;
    TaskFunction *act;
    ApplyFunction *apply; /* for task_package() */
    CertPurpose purpose;  /* for a notice */
};

const EntryType *entry_type_find(unsigned number); /* or NULL */
const EntryType *entry_type_of_path(const char *name, GError **error);

/* Sets the result, and adds a line. Always true. */
bool step_conclude(SyncStep *step, StepResult result, const char *format, ...) G_GNUC_PRINTF(3, 4);
void step_clear(SyncStep *step);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SyncStep, step_clear)

SyncStep step_start(const char *what, const char *source);

/* Reports the step; as a failed one, if `failure` is set. */
void run_report(SyncContext *run, SyncStep *step, const GError *failure);
void run_post_answer(SyncContext *run, const char *name, const char *path);

/* A GET that keeps to Retry-After. While that lasts, the step is STEP_WAITING, with no reply. */
bool run_download(SyncContext *run, const char *target, const char *accept, bool public,
                  SyncStep *step, EstReply *reply, GError **error);

TaskFunction task_package, task_answer;                         /* download.c */
TaskFunction task_enrol, task_renew, task_collect, task_denied; /* notices.c */

ApplyFunction apply_package, apply_server_key;              /* download.c */
ApplyFunction apply_ca_certs, apply_peer_certs, apply_crls; /* public.c */
