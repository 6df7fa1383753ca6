/* Wiring the mail that Postfix makes itself, which takes no content filter: forwards and bounces.
 */
#include "admin/setup/plan.h"

#include <string.h>

/* Our cleanup service takes the place of the site's, so it also takes that one's options. */
static bool replace_cleanup(SetupPlan *plan, const char *command, const char *name, GError **error)
{
    g_auto(GStrv) services = setup_config_services(plan->after, command);
    g_autofree char *ours = g_strconcat(name, "/unix", NULL);
    g_autofree char *replaced = NULL;

    for (char **service = services; *service != NULL; service++) {
        g_autofree char *theirs = plan_get_cleanup(plan, *service);

        if (strcmp(theirs, ours) == 0)
            continue;

        /* Of the services that run bounce(8), an administrator often changes only the first. */
        bool is_own = setup_config_get(plan->after, *service, "cleanup_service_name") != NULL;

        if (is_own && replaced != NULL && strcmp(replaced, theirs) != 0)
            return fail(error, ERROR_CONFIG,
                        "the services that run %s use both %s and %s, and setup can replace only "
                        "one; give them the same cleanup_service_name",
                        command, replaced, theirs);
        if (is_own || replaced == NULL)
            plan_inherit_options(plan, ours, ours, theirs);
        if (is_own && replaced == NULL)
            replaced = g_steal_pointer(&theirs);
        plan_set_option(plan, *service, "cleanup_service_name", name);
    }
    return true;
}

/* A site that shows its bounces to milters does so for a DKIM signature. */
static bool signs_bounces(const SetupPlan *plan, const char *service)
{
    g_autofree char *cleanup = plan_get_cleanup(plan, service);
    const char *milters = setup_config_get(plan->before, cleanup, "non_smtpd_milters");

    if (strcmp(cleanup, "sealwax-bounce/unix") == 0)
        return milters != NULL && strstr(milters, "$sealwax_reinject_milters") != NULL;
    return setup_config_has_word(plan->before, service, "internal_mail_filter_classes", "bounce");
}

bool plan_internal_mail(SetupPlan *plan, GError **error)
{
    g_auto(GStrv) services = setup_config_services(plan->after, "bounce");

    for (char **service = services; *service != NULL; service++) {
        if (signs_bounces(plan, *service))
            plan_set_option(plan, "sealwax-bounce/unix", "non_smtpd_milters",
                            "$sealwax_milter,$sealwax_reinject_milters");
        plan_set_option(plan, *service, "internal_mail_filter_classes", "bounce");
    }
    return replace_cleanup(plan, "local", "sealwax-forward", error)
        && replace_cleanup(plan, "bounce", "sealwax-bounce", error);
}
