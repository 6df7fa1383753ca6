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
    bool is_fresh;   /* there were no settings, or only those of the package, which lack domains */
    bool had_milter; /* Postfix called Sealwax before */
    bool had_exit;
    bool has_return_listener;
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

/* The steps. The first three and the last are in plan_settings.c, the others in a file each. */
bool plan_request(SetupPlan *plan, GError **error);
bool plan_socket(SetupPlan *plan, GError **error);
bool plan_postfix_settings(SetupPlan *plan, GError **error);
bool plan_snippets(SetupPlan *plan, GError **error);
bool plan_listeners(SetupPlan *plan, GError **error);
bool plan_internal_mail(SetupPlan *plan, GError **error);
bool plan_validate_settings(SetupPlan *plan, GError **error);

/* The planned settings. A relative path in them does not start at the file's folder. */
Settings *plan_load_settings(const SetupPlan *plan, GError **error);

/* The socket in `config`, spelled as Settings has it. NULL if the value is wrong. */
char *plan_get_socket(const SetupPlan *plan, const SetupConfig *config);

/* Gives `service` the options of `source` that the snippet's service `model` does not set. */
void plan_inherit_options(SetupPlan *plan, const char *service, const char *model,
                          const char *source);

/* The cleanup service behind `service`, as "name/unix". */
char *plan_get_cleanup(const SetupPlan *plan, const char *service);
