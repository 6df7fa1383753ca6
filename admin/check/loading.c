/* The checks that load what the others look at. What stops other commands is a finding here. */
#include "admin/check/context.h"
#include "admin/settings_file.h"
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

static Settings *load_settings(const CheckOptions *options, GError **error)
{
    return settings_file_load(options->settings_path, options->overrides, true, error);
}

void check_settings(CheckContext *context)
{
    g_autoptr(GError) error = NULL;

    context->settings = load_settings(context->options, &error);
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
    g_autoptr(Store) store =
        store_open(context->settings->store, context->settings->store_key, &error);
    g_autoptr(GBytes) secret = store != NULL ? vault_site_secret(store, &error) : NULL;

    if (store == NULL)
        check_fail(context, error,
                   "check that store and store_key name the right places, and that the database "
                   "is up; \"sealwax init\" makes a new store");
    else if (secret == NULL)
        check_fail(context, error, "set store_key to the file that was made with this store");
    else if (!integrity_check(store, &error))
        check_fail(context, error, "stop the daemon, move the file away, and restore a backup");
    else
        context->store = g_steal_pointer(&store);
}

/* All else that the daemon loads at its start. */
void check_gateway(CheckContext *context)
{
    g_autoptr(GError) error = NULL;

    if (context->table == NULL)
        return;

    Settings *settings = load_settings(context->options, &error);

    context->gateway = settings != NULL ? gateway_new(settings, &error) : NULL;
    if (context->gateway == NULL)
        check_fail(context, error, "correct that setting, or the file that it names");
    else /* It has read the settings and the table again, so only the maps' warnings are new. */
        report_warnings(context, context->gateway->settings, context->settings->warnings->len);
}

static const char *default_postfix_folder(void)
{
    if (g_getenv("MAIL_CONFIG") != NULL)
        return g_getenv("MAIL_CONFIG");
    return access(POSTFIX_FOLDER "/main.cf", F_OK) == 0 ? POSTFIX_FOLDER : NULL;
}

void check_mta(CheckContext *context)
{
    const char *postfix = context->options->postfix_folder;
    const char *sendmail = context->options->sendmail_file;
    g_autoptr(GError) error = NULL;

    if (context->options->no_mta)
        return;
    if (postfix == NULL && sendmail == NULL) {
        postfix = default_postfix_folder();
        sendmail = access(SENDMAIL_FILE, F_OK) == 0 ? SENDMAIL_FILE : NULL;
    }
    if (postfix != NULL) {
        context->mta = mta_config_read_postfix(postfix, &error);
    } else if (sendmail != NULL) {
        context->mta = mta_config_read_sendmail(sendmail, &error);
    } else {
        check_report(context, SEVERITY_WARNING,
                     "there is neither " POSTFIX_FOLDER "/main.cf nor " SENDMAIL_FILE
                     ", so the MTA's side is unchecked");
        check_fix(context, "give --postfix DIR or --sendmail FILE, or else --no-mta");
    }
    if (error != NULL)
        check_fail(context, error, "name the MTA's files with --postfix DIR or --sendmail FILE");
}
