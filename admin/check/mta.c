/* Checks of the MTA's side. A fault that several listeners share is reported for the first. */
#include "admin/account.h"
#include "admin/check/context.h"

#include <sys/stat.h>
#include <unistd.h>

#define OPENDKIM_PORT ":8891@" /* by custom */

static const MtaListener *listener_at(const CheckContext *context, size_t index)
{
    const GPtrArray *listeners = context->mta->listeners;

    return index < listeners->len ? listeners->pdata[index] : NULL;
}

static const MtaMilter *our_milter(const CheckContext *context, const MtaListener *listener)
{
    return mta_find_milter(listener, context->settings->socket);
}

/* The first listener that calls Sealwax, through a milter that `fits`; or NULL. */
static const MtaListener *find_listener_with_us(const CheckContext *context,
                                                bool (*fits)(const MtaMilter *milter))
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        const MtaMilter *ours = our_milter(context, listener);

        if (ours != NULL && (fits == NULL || fits(ours)))
            return listener;
    }
    return NULL;
}

static bool mentions(const MtaMilter *milter, const char *word)
{
    return strcasestr(milter->text, word) != NULL;
}

/* One that was evidently meant to be Sealwax, at a listener where none is. */
static const MtaMilter *find_misconfigured(const CheckContext *context, const MtaListener *listener)
{
    for (size_t i = 0; i < listener->milters->len; i++) {
        const MtaMilter *milter = listener->milters->pdata[i];

        if ((mentions(milter, "sealwax") && !mentions(milter, "dkim"))
            || g_strcmp0(milter->unchrooted, context->settings->socket) == 0)
            return milter;
    }
    return NULL;
}

static void report_misconfigured(CheckContext *context, const MtaListener *listener,
                                 const MtaMilter *misconfigured)
{
    const char *socket = context->settings->socket;
    const char *queue = context->mta->folder;
    bool chrooted = g_strcmp0(misconfigured->socket, misconfigured->unchrooted) != 0;

    check_report(context, SEVERITY_ERROR, "for %s, %s leads to %s%s, but Sealwax's socket is %s",
                 listener->name, misconfigured->text,
                 misconfigured->socket != NULL ? misconfigured->socket : "nothing",
                 chrooted ? " because of the chroot" : "", socket);
    if (!chrooted)
        check_fix(context, "%s", context->mta->fixes->add_milter);
    else if (socket_path(socket) != NULL && g_str_has_prefix(socket_path(socket), queue))
        check_fix(context, "write unix:%s there", socket_path(socket) + strlen(queue) + 1);
    else
        check_fix(context,
                  "set socket = unix:%s/sealwax/sealwax.sock, and write "
                  "unix:sealwax/sealwax.sock there",
                  queue);
}

static bool has_old_protocol(const MtaMilter *milter)
{
    return milter->old_protocol;
}

/* Listeners on loopback are for reinject and for content filters, and need no milter. */
static void report_bypasses(CheckContext *context)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        if (listener->loopback || our_milter(context, listener) != NULL)
            continue;
        check_report(context, SEVERITY_WARNING, "mail from %s does not pass through Sealwax",
                     listener->name);
        check_fix(context, "%s", context->mta->fixes->add_milter);
    }
}

void check_wiring(CheckContext *context)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        const MtaMilter *misconfigured = find_misconfigured(context, listener);

        if (misconfigured != NULL && our_milter(context, listener) == NULL) {
            report_misconfigured(context, listener, misconfigured);
            return;
        }
    }
    if (find_listener_with_us(context, NULL) == NULL) {
        check_report(context, SEVERITY_ERROR, "%s does not call Sealwax: no milter leads to %s",
                     context->mta->fixes->name, context->settings->socket);
        check_fix(context, "%s", context->mta->fixes->add_milter);
        return;
    }
    if (find_listener_with_us(context, has_old_protocol) != NULL) {
        check_report(context, SEVERITY_ERROR, "milter_protocol is too old for Sealwax");
        check_fix(context, "set milter_protocol = 6");
    }
    report_bypasses(context);
}

static void check_safe_folder(CheckContext *context, const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    struct stat status;

    if (stat(folder, &status) != 0 || (status.st_mode & (S_IWGRP | S_IWOTH)) == 0)
        return;
    check_report(context, SEVERITY_ERROR,
                 "%s takes the socket for unsafe, since others can write to its folder",
                 context->mta->fixes->name);
    check_fix(context, "chmod go-w %s", folder);
}

void check_socket_access(CheckContext *context)
{
    const char *path = socket_path(context->settings->socket);
    g_autoptr(Account) mta = account_find(context->mta->user, NULL);

    if (path == NULL || mta == NULL)
        return;
    if (context->mta->wants_safe_folder)
        check_safe_folder(context, path);

    g_autofree char *denied = account_find_denied(mta, context->mta->folder, path, W_OK);

    if (denied == NULL)
        return;
    check_report(context, SEVERITY_ERROR, "%s, as the user %s, has no permission to connect to %s",
                 context->mta->fixes->name, account_name(mta), path);
    if (strcmp(denied, path) == 0)
        check_fix(context,
                  "set socket_group to a group of %s and socket_mode = 0660, and restart Sealwax",
                  account_name(mta));
    else
        check_fix(context, "let %s enter %s, with chgrp or chmod", account_name(mta), denied);
}

static bool is_optional(const MtaMilter *milter)
{
    return milter->optional;
}

void check_default_action(CheckContext *context)
{
    const MtaListener *listener = find_listener_with_us(context, is_optional);
    const Rule *requirement = check_first_rule(context, rule_has_must);

    if (listener == NULL)
        return;
    if (requirement != NULL)
        check_report(
            context, SEVERITY_ERROR,
            "while Sealwax is down, %s accepts mail from %s, against the \"must\" of %s:%u",
            context->mta->fixes->name, listener->name, context->settings->policy,
            requirement->line);
    else
        check_report(context, SEVERITY_WARNING,
                     "while Sealwax is down, %s accepts mail from %s unprotected and unchecked",
                     context->mta->fixes->name, listener->name);
    check_fix(context, "%s", context->mta->fixes->tempfail);
}

/* The MTA's files do not say what a milter does, so this goes by names. */
static bool may_sign_dkim(const MtaMilter *milter)
{
    return !mentions(milter, "verif")
        && (mentions(milter, "dkim")
            || (milter->socket != NULL && strstr(milter->socket, OPENDKIM_PORT) != NULL));
}

/* The last DKIM signer, and whether it comes before `ours`, which may be NULL. */
static const MtaMilter *find_signer(const MtaListener *listener, const MtaMilter *ours,
                                    bool *before)
{
    *before = false;
    for (size_t i = listener->milters->len; i-- > 0;) {
        const MtaMilter *milter = listener->milters->pdata[i];

        if (milter == ours)
            *before = true;
        else if (may_sign_dkim(milter))
            return milter;
    }
    return NULL;
}

void check_dkim(CheckContext *context)
{
    const MtaListener *reinject = mta_find_listener(context->mta, context->settings->reinject);
    const MtaListener *listener;
    const MtaMilter *working_signer = NULL;
    bool before;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        const MtaMilter *ours = our_milter(context, listener);
        const MtaMilter *signer = ours != NULL ? find_signer(listener, ours, &before) : NULL;

        if (signer != NULL && before) {
            check_report(context, severity_of(mentions(signer, "dkim")),
                         "for %s, %s comes before Sealwax, whose changes break a DKIM signature",
                         listener->name, signer->text);
            check_fix(context,
                      "put the DKIM signer after Sealwax; if this milter only "
                      "verifies, put \"verify\" in its name or its socket's");
            return;
        }
        working_signer = signer != NULL ? signer : working_signer;
    }
    if (working_signer != NULL && reinject != NULL
        && find_signer(reinject, NULL, &before) == NULL) {
        check_report(context, SEVERITY_WARNING,
                     "the split copies of a message get no DKIM signature");
        check_fix(context, "make %s the one milter of %s", working_signer->text, reinject->name);
    }
}

void check_mime_rewriting(CheckContext *context)
{
    if (!context->mta->rewrites_mime)
        return;
    check_report(context, SEVERITY_ERROR,
                 "MaxMimeHeaderLength is not 0/0, so Sendmail rewrites MIME fields and boundaries "
                 "inside signed mail, which breaks signatures");
    check_fix(context, "add define(`confMAX_MIME_HEADER_LENGTH', `0/0') to sendmail.mc");
}
