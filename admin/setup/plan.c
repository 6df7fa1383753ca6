/* The steps that make the plan. */
#include "admin/setup/plan.h"

#include "admin/setup/hosted.h"

#include <string.h>

static bool is_overridden(const SetupPlan *plan, const char *name)
{
    for (char *const *override = plan->request->overrides; *override != NULL; override++) {
        g_autofree char *other = g_strstrip(g_strndup(*override, strcspn(*override, "=")));

        if (g_ascii_strcasecmp(other, name) == 0)
            return true;
    }
    return false;
}

void plan_set_setting(SetupPlan *plan, const char *name, const char *value)
{
    if (!is_overridden(plan, name))
        setup_config_set(plan->after, SECTION_SETTINGS, name, value);
}

void plan_set_parameter(SetupPlan *plan, const char *name, const char *value)
{
    setup_config_set(plan->after, SECTION_MAIN, name, value);
}

void plan_add_services(SetupPlan *plan, const char *master_cf)
{
    setup_config_add_master(plan->after, master_cf);
}

void plan_set_option(SetupPlan *plan, const char *service, const char *name, const char *value)
{
    setup_config_set(plan->after, service, name, value);
}

/* A listener that a step adds before the wiring becomes an entry, like any other. */
static bool (*const steps[])(SetupPlan *plan, GError **error) = {
    plan_request,        plan_socket,   plan_postfix_settings,
    plan_hosted_request, plan_snippets, plan_listeners,
    plan_internal_mail,  plan_hosted,   plan_validate_settings,
};

SetupPlan *plan_make(const SetupRequest *request, const char *settings_path,
                     const SetupConfig *before, GError **error)
{
    g_autoptr(SetupPlan) plan = g_new(SetupPlan, 1);

    *plan = (SetupPlan){.request = request,
                        .settings_path = settings_path,
                        .before = before,
                        .after = setup_config_copy(before)};
    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++)
        if (!steps[i](plan, error))
            return NULL;
    return g_steal_pointer(&plan);
}

void plan_free(SetupPlan *plan)
{
    setup_config_free(plan->after);
    setup_config_free(plan->snippets);
    for (size_t i = 0; i < LISTENER_COUNT; i++)
        g_free(plan->listeners[i]);
    g_free(plan);
}
