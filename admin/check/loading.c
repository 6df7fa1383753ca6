/* The checks that load what the others look at. What stops other commands is a finding here. */
#include "admin/check/context.h"
#include "store/integrity.h"
#include "store/vault.h"

#include <unistd.h>

#define POSTFIX_FOLDER "/etc/postfix"
#define SENDMAIL_FILE  "/etc/mail/sendmail.cf"

static void report_warnings(CheckContext *context, const Settings *settings, size_t first)
{
    for (size_t i = first; i < settings->warnings->len; i++) {
        const ConfigWarning *warning = settings->warnings->pdata[i];

        check_report(context, SEVERITY_WARNING, "%s", warning->text);
        check_fix(context, "%s", warning->fix);
    }
}

void check_settings(CheckContext *context)
{
    g_autoptr(GError) error = NULL;

    context->settings = cli_settings(context->cli, &error);
    if (context->settings == NULL)
        check_fail(context, error, "correct that, and check again; see sealwax.conf(5)");
    else
        report_warnings(context, context->settings, 0);
}

void check_policy(CheckContext *context)
{
    g_autoptr(GError) error = NULL;
    size_t reported = context->settings->warnings->len;

    context->table = table_load(context->settings, &error);
    if (context->table == NULL)
        check_fail(context, error, "correct the table; see sealwax-policy(5)");
    else
        report_warnings(context, context->settings, reported);
}

void check_store(CheckContext *context)
{
    g_autoptr(GError) error = NULL;
    Store *store = cli_store(context->cli, &error);
    g_autoptr(GBytes) secret = store != NULL ? vault_site_secret(store, &error) : NULL;

    if (store == NULL)
        check_fail(context, error,
                   "see that store and store_key name the right places, and that the database "
                   "is up; \"sealwax init\" makes a new store");
    else if (secret == NULL)
        check_fail(context, error, "set store_key to the file that was made with this store");
    else if (!integrity_check(store, &error))
        check_fail(context, error, "stop the daemon, move the file away, and restore a backup");
    else
        context->store = store;
}

/* All else that the daemon loads at its start. */
void check_gateway(CheckContext *context)
{
    g_autoptr(GError) error = NULL;

    if (context->table == NULL)
        return;
    context->gateway = cli_gateway(context->cli, &error);
    if (context->gateway == NULL)
        check_fail(context, error, "correct that setting, or the file that it names");
    else /* It has read the settings and the table again, so only the maps' warnings are new. */
        report_warnings(context, context->gateway->settings, context->settings->warnings->len);
}

static void look_in_usual_places(CheckContext *context)
{
    if (g_getenv("MAIL_CONFIG") != NULL)
        context->postfix_folder = g_strdup(g_getenv("MAIL_CONFIG"));
    else if (access(POSTFIX_FOLDER "/main.cf", F_OK) == 0)
        context->postfix_folder = g_strdup(POSTFIX_FOLDER);
    else if (access(SENDMAIL_FILE, F_OK) == 0)
        context->sendmail_file = g_strdup(SENDMAIL_FILE);
}

void check_mta(CheckContext *context)
{
    g_autoptr(GError) error = NULL;

    if (context->no_mta)
        return;
    if (context->postfix_folder == NULL && context->sendmail_file == NULL)
        look_in_usual_places(context);
    if (context->postfix_folder != NULL) {
        context->mta = mta_config_read_postfix(context->postfix_folder, &error);
    } else if (context->sendmail_file != NULL) {
        context->mta = mta_config_read_sendmail(context->sendmail_file, &error);
    } else {
        check_report(context, SEVERITY_WARNING,
                     "there is neither " POSTFIX_FOLDER "/main.cf nor " SENDMAIL_FILE
                     ", so the MTA's side is unchecked");
        check_fix(context, "give --postfix DIR or --sendmail FILE, or else --no-mta");
    }
    if (error != NULL)
        check_fail(context, error, "name the MTA's files with --postfix DIR or --sendmail FILE");
}
