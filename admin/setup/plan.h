/*
 * What setup is going to change. Each step of plan.c's table reads and changes `after`, with the
 * functions of config.h, and writes no file. The difference from `before` is then shown, applied,
 * and recorded for --undo. A step must give the same result when run on its own result. It refuses
 * with ERROR_CONFIG or ERROR_USAGE.
 */
#pragma once

#include "admin/setup/config.h"
#include "admin/setup/setup.h"
#include "policy/settings/settings.h"

/* The listeners of the snippets, in the order of their ports. */
typedef enum {
    LISTENER_REINJECT,
    LISTENER_EXIT,
    LISTENER_ENTRY_REINJECT,
    LISTENER_TLS_REINJECT,
    LISTENER_FORWARD,
    LISTENER_COUNT,
} OwnListener;

typedef struct {
    const SetupRequest *request;
    const char *settings_path; /* absolute */
    const SetupConfig *before;
    SetupConfig *after;

    /* The steps fill in the rest. */
    SetupConfig *snippets;           /* with the ports in use */
    char *listeners[LISTENER_COUNT]; /* as services */
    unsigned ports[LISTENER_COUNT];
    bool had_milter; /* Postfix called Sealwax before */
    bool had_exit;
} SetupPlan;

/* The plan borrows its arguments. */
SetupPlan *plan_make(const SetupRequest *request, const char *settings_path,
                     const SetupConfig *before, GError **error);
void plan_free(SetupPlan *plan);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SetupPlan, plan_free)

/* A setting that -o names keeps that value. */
void plan_set_setting(SetupPlan *plan, const char *name, const char *value);
void plan_set_parameter(SetupPlan *plan, const char *name, const char *value);
void plan_add_services(SetupPlan *plan, const char *master_cf);
void plan_set_option(SetupPlan *plan, const char *service, const char *name, const char *value);
