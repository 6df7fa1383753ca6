/* The checks that load what the others look at. What stops other commands is a finding here. */
#include "cli/check/context.h"
#include "store/integrity.h"
#include "store/vault.h"

#include <unistd.h>

#define POSTFIX_FOLDER "/etc/postfix"
#define SENDMAIL_FILE  "/etc/mail/sendmail.cf"

static void report_warnings(Checkup *checkup, const Settings *settings, size_t first)
{
    for (size_t i = first; i < settings->warnings->len; i++) {
        const ConfigWarning *warning = settings->warnings->pdata[i];

        checkup_find(checkup, SEVERITY_WARNING, "%s", warning->text);
        checkup_mend(checkup, "%s", warning->fix);
    }
}

void check_settings(Checkup *checkup)
{
    g_autoptr(GError) error = NULL;

    checkup->settings = cli_settings(checkup->cli, &error);
    if (checkup->settings == NULL)
        checkup_fail(checkup, error, "correct that, and check again; see sealwax.conf(5)");
    else
        report_warnings(checkup, checkup->settings, 0);
}

void check_policy(Checkup *checkup)
{
    g_autoptr(GError) error = NULL;
    size_t reported = checkup->settings->warnings->len;

    checkup->table = table_load(checkup->settings, &error);
    if (checkup->table == NULL)
        checkup_fail(checkup, error, "correct the table; see sealwax-policy(5)");
    else
        report_warnings(checkup, checkup->settings, reported);
}

void check_store(Checkup *checkup)
{
    g_autoptr(GError) error = NULL;
    Store *store = cli_store(checkup->cli, &error);
    g_autoptr(GBytes) secret = store != NULL ? vault_site_secret(store, &error) : NULL;

    if (store == NULL)
        checkup_fail(checkup, error,
                     "see that store and store_key name the right places, and that the database "
                     "is up; \"sealwax init\" makes a new store");
    else if (secret == NULL)
        checkup_fail(checkup, error, "set store_key to the file that was made with this store");
    else if (!integrity_check(store, &error))
        checkup_fail(checkup, error, "stop the daemon, move the file away, and restore a backup");
    else
        checkup->store = store;
}

/* All else that the daemon loads at its start. */
void check_gateway(Checkup *checkup)
{
    g_autoptr(GError) error = NULL;

    if (checkup->table == NULL)
        return;
    checkup->gateway = cli_gateway(checkup->cli, &error);
    if (checkup->gateway == NULL)
        checkup_fail(checkup, error, "correct that setting, or the file that it names");
    else /* It has read the settings and the table again, so only the maps' warnings are new. */
        report_warnings(checkup, checkup->gateway->settings, checkup->settings->warnings->len);
}

static void look_in_usual_places(Checkup *checkup)
{
    if (g_getenv("MAIL_CONFIG") != NULL)
        checkup->postfix_folder = g_strdup(g_getenv("MAIL_CONFIG"));
    else if (access(POSTFIX_FOLDER "/main.cf", F_OK) == 0)
        checkup->postfix_folder = g_strdup(POSTFIX_FOLDER);
    else if (access(SENDMAIL_FILE, F_OK) == 0)
        checkup->sendmail_file = g_strdup(SENDMAIL_FILE);
}

void check_mta(Checkup *checkup)
{
    g_autoptr(GError) error = NULL;

    if (checkup->no_mta)
        return;
    if (checkup->postfix_folder == NULL && checkup->sendmail_file == NULL)
        look_in_usual_places(checkup);
    if (checkup->postfix_folder != NULL) {
        checkup->wiring = wiring_read_postfix(checkup->postfix_folder, &error);
    } else if (checkup->sendmail_file != NULL) {
        checkup->wiring = wiring_read_sendmail(checkup->sendmail_file, &error);
    } else {
        checkup_find(checkup, SEVERITY_WARNING,
                     "there is neither " POSTFIX_FOLDER "/main.cf nor " SENDMAIL_FILE
                     ", so the MTA's side is unchecked");
        checkup_mend(checkup, "give --postfix DIR or --sendmail FILE, or else --no-mta");
    }
    if (error != NULL)
        checkup_fail(checkup, error, "name the MTA's files with --postfix DIR or --sendmail FILE");
}
