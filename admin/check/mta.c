/* Checks of the MTA's side. A fault that several listeners share is reported for the first. */
#include "admin/account.h"
#include "admin/check/routes.h"
#include "policy/settings/lines.h"

#include <sys/stat.h>
#include <unistd.h>

/* The first listener that calls Sealwax, through a milter that `fits`; or NULL. */
static const MtaListener *find_listener_with_us(const CheckContext *context,
                                                bool (*fits)(const MtaMilter *milter))
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        const MtaMilter *ours = listener_our_milter(context, listener);

        if (ours != NULL && (fits == NULL || fits(ours)))
            return listener;
    }
    return NULL;
}

/* One that was evidently meant to be Sealwax, at a listener where none is. */
static const MtaMilter *find_misconfigured(const CheckContext *context, const MtaListener *listener)
{
    for (size_t i = 0; i < listener->milters->len; i++) {
        const MtaMilter *milter = listener->milters->pdata[i];

        if ((milter_mentions(milter, "sealwax") && !milter_mentions(milter, "dkim"))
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

static bool is_in_use(const CheckContext *context, const char *parameter, const char *word)
{
    const MtaListener *listener;

    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++)
        for (size_t j = 0; j < listener->milters->len; j++)
            if (strstr(word, ((const MtaMilter *)listener->milters->pdata[j])->text) != NULL)
                return true;
    for (size_t i = 0; i < context->mta->services->len; i++)
        if (postconf_has_word(&((const MasterService *)context->mta->services->pdata[i])->conf,
                              parameter, word))
            return true;
    return false;
}

/* Appending a snippet to main.cf replaces the milters, filters and tables that were named above. */
static void check_overwritten(CheckContext *context, const char *line)
{
    g_autofree char *parameter = g_strndup(line, strcspn(line, " ="));

    if (strchr(line, '=') == NULL
        || !g_regex_match_simple("milters$|^content_filter$|^transport_maps$|_checks$", parameter,
                                 0, 0))
        return;

    g_autofree char *value = postconf_expand(&context->mta->conf, strchr(line, '=') + 1);
    g_autoptr(GPtrArray) words = postconf_split(value, LIST_SEPARATORS);

    for (size_t i = 0; i < words->len; i++) {
        /* The loss of Sealwax itself has a finding of its own. */
        if (strstr(words->pdata[i], "sealwax") != NULL
            || is_in_use(context, parameter, words->pdata[i]))
            continue;
        check_report(context, SEVERITY_WARNING,
                     "main.cf sets %s twice, and only the last counts, so %s is not used",
                     parameter, (const char *)words->pdata[i]);
        check_fix(context, "merge the two lines, or remove the first");
        return;
    }
}

void check_wiring(CheckContext *context)
{
    const MtaListener *listener;

    for (size_t i = 0; i < context->mta->overwritten->len; i++)
        check_overwritten(context, context->mta->overwritten->pdata[i]);
    for (size_t i = 0; (listener = listener_at(context, i)) != NULL; i++) {
        const MtaMilter *misconfigured = find_misconfigured(context, listener);

        if (misconfigured != NULL && listener_our_milter(context, listener) == NULL) {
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
    check_bypasses(context);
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

void check_mime_rewriting(CheckContext *context)
{
    if (!context->mta->rewrites_mime)
        return;
    check_report(context, SEVERITY_ERROR,
                 "MaxMimeHeaderLength is not 0/0, so Sendmail rewrites MIME fields and boundaries "
                 "inside signed mail, which breaks signatures");
    check_fix(context, "add define(`confMAX_MIME_HEADER_LENGTH', `0/0') to sendmail.mc");
}

/* It comes after the checks that read tables. */
void check_unread_tables(CheckContext *context)
{
    g_autoptr(GList) names =
        g_list_sort(g_hash_table_get_keys(context->mta->tables), (GCompareFunc)strcmp);

    for (const GList *name = names; name != NULL; name = name->next) {
        const LookupTable *table = lookup_table_get(context->mta, name->data);

        if (table->unread)
            check_note(context, "%s was not read, so what it holds is unchecked", table->name);
    }
}
