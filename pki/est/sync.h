/*
 * A sync reads the EST server's Package Availability List (PAL), and handles each entry. RFC 8295
 * section 2. Each package is applied once, on whichever node comes first. A failure of the server
 * or a bad package is reported as a step. A sync itself fails only for the settings (ERROR_CONFIG),
 * an unknown path (ERROR_USAGE) or the store (ERROR_SYSTEM).
 */
#pragma once

#include "pki/enroll/enroll.h"

typedef enum {
    STEP_DONE,      /* or, in a dry run, would be */
    STEP_UNCHANGED, /* it was done before, here or on another node; or there is nothing to do */
    STEP_SKIPPED,   /* the settings rule it out, or its type is unknown */
    STEP_WAITING,   /* the server has said when to ask again */
    STEP_REFUSED,
    STEP_FAILED, /* a temporary failure */
} SyncStepResult;

/* One entry of the list, one answer that was posted, or a list that could not be read. */
typedef struct {
    const char *what; /* "symmetric keys" */
    char *source;
    SyncStepResult result;
    GPtrArray *lines; /* of strings: the changes, or the reason. All text is printable. */
} SyncStep;

const char *sync_step_result_name(SyncStepResult result);
const char *est_type_name(unsigned type); /* of an entry in the list */

typedef struct {
    Store *store;
    const IssuerOptions *issuer;
    Enroller *enroller;
    bool dry_run;       /* downloads, but changes and posts nothing */
    char *const *paths; /* NULL; or to fetch in place of the list: "crls", "tamp" and so on */

    void (*report)(void *context, const SyncStep *step);
    void *context;
} SyncRequest;

/* Syncs now, and calls `report` for each step. */
bool est_sync(const SyncRequest *request, GError **error);

/* For a timer: syncs if est_sync_interval has passed since any node last did. */
bool est_sync_if_due(const SyncRequest *request, GError **error);

/* When that is next; 0 if it never has. */
bool est_next_sync(Store *store, Timestamp *due, GError **error);
