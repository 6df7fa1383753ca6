/* postfix reload, and the SMTP sessions that outlast it. */
#include "admin/setup/reload.h"

#include "admin/setup/programs.h"
#include "smime/base/slice.h"

#include <signal.h>

#define SESSION_SECONDS 5
#define STOP_SECONDS    15
#define DISABLE         "master_service_disable"

static GArray *list_receivers(pid_t master)
{
    g_autofree char *pattern =
        g_strdup_printf("^\\d+ \\((smtpd|pickup|qmqpd)\\) . %d ", (int)master);
    GArray *processes = program_list_processes();

    for (guint i = processes->len; i-- > 0;) {
        g_autofree char *line = program_read_proc(g_array_index(processes, pid_t, i), "stat");

        if (!g_regex_match_simple(pattern, line, G_REGEX_RAW, 0))
            g_array_remove_index_fast(processes, i);
    }
    return processes;
}

static bool wait_for_end(const GArray *processes, int64_t seconds)
{
    int64_t deadline = program_deadline(seconds);

    for (guint i = 0; i < processes->len; i++)
        while (program_is_running(g_array_index(processes, pid_t, i)))
            if (!program_wait(deadline))
                return false;
    return true;
}

static bool reload(const PostfixInstance *postfix, GError **error)
{
    g_autofree char *output = instance_run(postfix, "postfix", WORDS("reload"), error);

    if (output == NULL)
        g_prefix_error(error, "cannot reload Postfix: ");
    return output != NULL;
}

/* master(8) tells each process the name and the type of its service, unless the name is its own. */
static char *list_services(const GArray *processes)
{
    g_autoptr(GRegex) regex = g_regex_new("^(.+)\n(?:-n\n(.+)\n)?-t\n(.+)", G_REGEX_RAW, 0, NULL);
    GString *services = g_string_new(NULL);

    for (guint i = 0; i < processes->len; i++) {
        g_autofree char *words = program_read_proc(g_array_index(processes, pid_t, i), "cmdline");
        g_autoptr(GMatchInfo) match = NULL;

        if (!g_regex_match(regex, words, 0, &match))
            continue;

        g_autofree char *name = g_match_info_fetch(match, 2);
        g_autofree char *service =
            g_match_info_expand_references(match, *name != '\0' ? " \\2/\\3" : " \\1/\\3", NULL);

        if (strstr(services->str, service) == NULL)
            g_string_append(services, service);
    }
    return g_string_free(services, false);
}

static GBytes *with_disabled(const PostfixInstance *postfix, GBytes *main_cf, const char *services)
{
    g_autofree char *old = setup_config_effective(postfix->config, SECTION_MAIN, DISABLE);
    Slice text = slice_of_bytes(main_cf);
    GString *result = g_string_new_len((const char *)text.data, (gssize)text.len);

    g_string_append_printf(result, "\n" DISABLE " =%s %s\n", services, old);
    return g_string_free_to_bytes(result);
}

/*
 * master(8) ends the processes of a service that is disabled. If we killed one, it would take that
 * for a crash, and throttle the service for a minute.
 */
static bool restart_services(const PostfixInstance *postfix, const GArray *processes,
                             const char *services, GError **error)
{
    g_auto(InstanceFiles) files = {0};
    g_autoptr(GError) cause = NULL;

    if (!instance_files_read(postfix->folder, &files, error))
        return false;

    g_auto(InstanceFiles) disabled = {
        {[FILE_MAIN_CF] = with_disabled(postfix, files.content[FILE_MAIN_CF], services),
         [FILE_MASTER_CF] = g_bytes_ref(files.content[FILE_MASTER_CF])}};
    bool ended = instance_install(postfix, &disabled, &cause) && reload(postfix, &cause)
        && (wait_for_end(processes, STOP_SECONDS)
            || fail(&cause, ERROR_SYSTEM, "Postfix does not end the old sessions of%s", services));

    return instance_install(postfix, &files, error) && reload(postfix, error)
        && (ended || error_pass(error, &cause));
}

bool instance_reload(const PostfixInstance *postfix, bool end_sessions, Reporter reporter,
                     GError **error)
{
    /* Until a first reload, processes with the old configuration can still start. */
    if (end_sessions && !reload(postfix, error))
        return false;

    g_autoptr(GArray) old = list_receivers(instance_master(postfix));

    if (!reload(postfix, error))
        return false;
    report_result(reporter, "reloaded Postfix");
    if (wait_for_end(old, end_sessions ? SESSION_SECONDS : 1) || !end_sessions)
        return true;

    g_autofree char *services = list_services(old);
    sigset_t all;
    sigset_t usual;

    report_result(reporter, "ending   the SMTP sessions from before the reload, at%s", services);

    /* An interrupt must not leave the services disabled. */
    sigfillset(&all);
    sigdelset(&all, SIGCHLD);
    pthread_sigmask(SIG_BLOCK, &all, &usual);

    bool ended = restart_services(postfix, old, services, error);

    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    return ended;
}
