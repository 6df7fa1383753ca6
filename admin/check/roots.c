/* Checks that the public roots load, and that their list is not out of date. */
#include "admin/check/context.h"
#include "pki/trust/root_module.h"
#include "pki/trust/system_roots.h"

static const char *fix_for(const TrustOptions *options, const GError *cause)
{
    if (!error_is(cause, ERROR_CONFIG))
        return "run \"sealwax trust update\" to store the list of public roots again";
    if (options->roots_file != NULL)
        return "let system_roots name a certdata.txt or a new file, and run \"sealwax trust "
               "update\"";
    return "install NSS (Debian's libnss3), or run \"sealwax trust update\", or set "
           "system_trust_module, or set system_trust = no";
}

static void check_age(CheckContext *context, const RootList *list)
{
    Timestamp now = timestamp_now();
    g_autofree char *description = system_roots_describe(list, now);

    if (!system_roots_are_old(list, now)) {
        check_note(context, "the public roots are those of %s", description);
        return;
    }
    check_report(context, SEVERITY_WARNING,
                 "the list of public roots seems over a year old, so it may lack new roots and "
                 "trust dropped ones: it is %s",
                 description);
    check_fix(context, "run \"sealwax trust update\", and then monthly from cron");
}

static void compare_with_module(CheckContext *context, const RootList *list)
{
    g_autoptr(RootList) module = root_module_load(context->settings->trust.system_module, NULL);

    if (module == NULL || module->newest <= list->newest)
        return;

    g_autofree char *description = system_roots_describe(module, timestamp_now());

    check_report(context, SEVERITY_WARNING,
                 "the list of public roots in use has no certificate from after %s, and so seems "
                 "older than %s",
                 timestamp_date(list->newest).text, description);
    check_fix(context, "run \"sealwax trust update\", or go back to the module: %s",
              list->place == ROOTS_IN_FILE ? "unset system_roots"
                                           : "\"sealwax trust update --remove\"");
}

void check_system_roots(CheckContext *context)
{
    const TrustOptions *options = &context->settings->trust;
    g_autoptr(GError) error = NULL;
    g_autoptr(RootList) list =
        options->system_roots ? system_roots_load(options, context->store, &error) : NULL;

    context->has_system_roots = list != NULL;
    if (error != NULL)
        check_fail(context, error, fix_for(options, error));

    /* Without the store, it is unknown whether the module is in use. */
    if (list == NULL || (list->place == ROOTS_IN_MODULE && context->store == NULL))
        return;
    check_age(context, list);
    if (list->place != ROOTS_IN_MODULE)
        compare_with_module(context, list);
}
