/* Checks of the MTA's side. A fault that several entrances share is reported for the first. */
#include "cli/check/account.h"
#include "cli/check/context.h"

#include <sys/stat.h>
#include <unistd.h>

#define OPENDKIM_PORT ":8891@" /* by custom */

static const Entrance *entrance_at(const Checkup *checkup, size_t index)
{
    const GPtrArray *entrances = checkup->wiring->entrances;

    return index < entrances->len ? entrances->pdata[index] : NULL;
}

static const Milter *our_milter(const Checkup *checkup, const Entrance *entrance)
{
    return entrance_find_milter(entrance, checkup->settings->socket);
}

/* The first entrance that calls Sealwax, through a milter that `fits`; or NULL. */
static const Entrance *find_wired(const Checkup *checkup, bool (*fits)(const Milter *milter))
{
    const Entrance *entrance;

    for (size_t i = 0; (entrance = entrance_at(checkup, i)) != NULL; i++) {
        const Milter *ours = our_milter(checkup, entrance);

        if (ours != NULL && (fits == NULL || fits(ours)))
            return entrance;
    }
    return NULL;
}

static bool mentions(const Milter *milter, const char *word)
{
    return strcasestr(milter->text, word) != NULL;
}

/* One that was evidently meant to be Sealwax, at an entrance where none is. */
static const Milter *find_stray(const Checkup *checkup, const Entrance *entrance)
{
    for (size_t i = 0; i < entrance->milters->len; i++) {
        const Milter *milter = entrance->milters->pdata[i];

        if ((mentions(milter, "sealwax") && !mentions(milter, "dkim"))
            || g_strcmp0(milter->meant, checkup->settings->socket) == 0)
            return milter;
    }
    return NULL;
}

static void report_stray(Checkup *checkup, const Entrance *entrance, const Milter *stray)
{
    const char *socket = checkup->settings->socket;
    const char *queue = checkup->wiring->folder;
    bool jailed = g_strcmp0(stray->socket, stray->meant) != 0;

    checkup_find(checkup, SEVERITY_ERROR, "for %s, %s leads to %s%s, but Sealwax's socket is %s",
                 entrance->name, stray->text, stray->socket != NULL ? stray->socket : "nothing",
                 jailed ? " because of the chroot" : "", socket);
    if (!jailed)
        checkup_mend(checkup, "%s", checkup->wiring->words->to_wire);
    else if (socket_path(socket) != NULL && g_str_has_prefix(socket_path(socket), queue))
        checkup_mend(checkup, "write unix:%s there", socket_path(socket) + strlen(queue) + 1);
    else
        checkup_mend(checkup,
                     "set socket = unix:%s/sealwax/sealwax.sock, and write "
                     "unix:sealwax/sealwax.sock there",
                     queue);
}

static bool has_old_protocol(const Milter *milter)
{
    return milter->old_protocol;
}

/* Listeners on loopback are for reinject and for content filters, and rightly go without. */
static void report_bypasses(Checkup *checkup)
{
    const Entrance *entrance;

    for (size_t i = 0; (entrance = entrance_at(checkup, i)) != NULL; i++) {
        if (entrance->loopback || our_milter(checkup, entrance) != NULL)
            continue;
        checkup_find(checkup, SEVERITY_WARNING, "mail from %s does not pass through Sealwax",
                     entrance->name);
        checkup_mend(checkup, "%s", checkup->wiring->words->to_wire);
    }
}

void check_wiring(Checkup *checkup)
{
    const Entrance *entrance;

    for (size_t i = 0; (entrance = entrance_at(checkup, i)) != NULL; i++) {
        const Milter *stray = find_stray(checkup, entrance);

        if (stray != NULL && our_milter(checkup, entrance) == NULL) {
            report_stray(checkup, entrance, stray);
            return;
        }
    }
    if (find_wired(checkup, NULL) == NULL) {
        checkup_find(checkup, SEVERITY_ERROR, "%s does not call Sealwax: no milter leads to %s",
                     checkup->wiring->words->name, checkup->settings->socket);
        checkup_mend(checkup, "%s", checkup->wiring->words->to_wire);
        return;
    }
    if (find_wired(checkup, has_old_protocol) != NULL) {
        checkup_find(checkup, SEVERITY_ERROR, "milter_protocol is too old for Sealwax");
        checkup_mend(checkup, "set milter_protocol = 6");
    }
    report_bypasses(checkup);
}

static void check_safe_folder(Checkup *checkup, const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    struct stat status;

    if (stat(folder, &status) != 0 || (status.st_mode & (S_IWGRP | S_IWOTH)) == 0)
        return;
    checkup_find(checkup, SEVERITY_ERROR,
                 "%s takes the socket for unsafe, since others can write to its folder",
                 checkup->wiring->words->name);
    checkup_mend(checkup, "chmod go-w %s", folder);
}

void check_socket_access(Checkup *checkup)
{
    const char *path = socket_path(checkup->settings->socket);
    g_autoptr(Account) mta = account_find(checkup->wiring->user, NULL);

    if (path == NULL || mta == NULL)
        return;
    if (checkup->wiring->wants_safe_folder)
        check_safe_folder(checkup, path);

    g_autofree char *obstacle = account_find_obstacle(mta, checkup->wiring->folder, path, W_OK);

    if (obstacle == NULL)
        return;
    checkup_find(checkup, SEVERITY_ERROR, "%s, as the user %s, has no permission to connect to %s",
                 checkup->wiring->words->name, account_name(mta), path);
    if (strcmp(obstacle, path) == 0)
        checkup_mend(
            checkup,
            "set socket_group to a group of %s and socket_mode = 0660, and restart Sealwax",
            account_name(mta));
    else
        checkup_mend(checkup, "let %s enter %s, with chgrp or chmod", account_name(mta), obstacle);
}

static bool is_optional(const Milter *milter)
{
    return milter->optional;
}

void check_default_action(Checkup *checkup)
{
    const Entrance *entrance = find_wired(checkup, is_optional);
    const Rule *demand = checkup_first_rule(checkup, rule_has_must);

    if (entrance == NULL)
        return;
    if (demand != NULL)
        checkup_find(
            checkup, SEVERITY_ERROR,
            "while Sealwax is down, %s accepts mail from %s, against the \"must\" of %s:%u",
            checkup->wiring->words->name, entrance->name, checkup->settings->policy, demand->line);
    else
        checkup_find(checkup, SEVERITY_WARNING,
                     "while Sealwax is down, %s accepts mail from %s unprotected and unchecked",
                     checkup->wiring->words->name, entrance->name);
    checkup_mend(checkup, "%s", checkup->wiring->words->to_wait);
}

/* The MTA's files do not say what a milter does, so this goes by names. */
static bool may_sign_dkim(const Milter *milter)
{
    return !mentions(milter, "verif")
        && (mentions(milter, "dkim")
            || (milter->socket != NULL && strstr(milter->socket, OPENDKIM_PORT) != NULL));
}

/* The last DKIM signer, and whether it comes before `ours`, which may be NULL. */
static const Milter *find_signer(const Entrance *entrance, const Milter *ours, bool *before)
{
    *before = false;
    for (size_t i = entrance->milters->len; i-- > 0;) {
        const Milter *milter = entrance->milters->pdata[i];

        if (milter == ours)
            *before = true;
        else if (may_sign_dkim(milter))
            return milter;
    }
    return NULL;
}

void check_dkim(Checkup *checkup)
{
    const Entrance *further = wiring_find_entrance(checkup->wiring, checkup->settings->reinject);
    const Entrance *entrance;
    const Milter *rightful = NULL;
    bool before;

    for (size_t i = 0; (entrance = entrance_at(checkup, i)) != NULL; i++) {
        const Milter *ours = our_milter(checkup, entrance);
        const Milter *signer = ours != NULL ? find_signer(entrance, ours, &before) : NULL;

        if (signer != NULL && before) {
            checkup_find(checkup, severity_of(mentions(signer, "dkim")),
                         "for %s, %s comes before Sealwax, whose changes break a DKIM signature",
                         entrance->name, signer->text);
            checkup_mend(checkup,
                         "put the DKIM signer after Sealwax; if this milter only "
                         "verifies, put \"verify\" in its name or its socket's");
            return;
        }
        rightful = signer != NULL ? signer : rightful;
    }
    if (rightful != NULL && further != NULL && find_signer(further, NULL, &before) == NULL) {
        checkup_find(checkup, SEVERITY_WARNING,
                     "the further copies of a split message get no DKIM signature");
        checkup_mend(checkup, "make %s the one milter of %s", rightful->text, further->name);
    }
}

void check_mime_mending(Checkup *checkup)
{
    if (!checkup->wiring->mends_mime)
        return;
    checkup_find(checkup, SEVERITY_ERROR,
                 "MaxMimeHeaderLength is not 0/0, so Sendmail rewrites MIME fields and boundaries "
                 "inside signed mail, which breaks signatures");
    checkup_mend(checkup, "add define(`confMAX_MIME_HEADER_LENGTH', `0/0') to sendmail.mc");
}
