/* Child processes, and proc(5). */
#include "admin/setup/programs.h"

#include "pki/command/program.h"

#include <string.h>

#define POLL_MICROSECONDS 20000
#define RUN_SECONDS_MAX   180

char *program_run(char **arguments, char **environment, GError **error)
{
    g_auto(GStrv) argv = g_strdupv(arguments);
    g_auto(ProgramResult) result = {0};
    g_autoptr(GError) cause = NULL;

    g_free(argv[0]);
    if ((argv[0] = g_find_program_in_path(arguments[0])) == NULL)
        argv[0] = g_strdup(arguments[0]);
    if (!program_run_limited(
            &(ProgramRequest){argv, environment, SLICE_LITERAL(""), RUN_SECONDS_MAX}, &result,
            &cause))
        return fail_null(error, ERROR_SYSTEM, "%s", cause->message);
    if (result.timed_out || result.overflowed)
        return fail_null(error, ERROR_SYSTEM,
                         "%s did not end within %d seconds and %zu bytes of output", arguments[0],
                         RUN_SECONDS_MAX, PROGRAM_OUTPUT_MAX);
    if (g_spawn_check_wait_status(result.wait_status, &cause))
        return slice_to_string(slice_of_bytes(result.output));

    g_autofree char *diagnostics = slice_to_string(slice_of_bytes(result.diagnostics));
    const char *last = strrchr(g_strchomp(diagnostics), '\n');

    if (*diagnostics == '\0')
        return fail_null(error, ERROR_SYSTEM, "%s: %s; the system's log may say why", arguments[0],
                         cause->message);
    return fail_null(error, ERROR_SYSTEM, "%s: %s", arguments[0],
                     last != NULL ? last + 1 : diagnostics);
}

GArray *program_list_processes(void)
{
    GArray *processes = g_array_new(false, false, sizeof(pid_t));
    g_autoptr(GDir) proc = g_dir_open("/proc", 0, NULL);
    const char *name;

    while (proc != NULL && (name = g_dir_read_name(proc)) != NULL) {
        pid_t pid = (pid_t)g_ascii_strtoll(name, NULL, 10);

        if (pid > 0)
            g_array_append_val(processes, pid);
    }
    return processes;
}

char *program_read_proc(pid_t pid, const char *name)
{
    g_autofree char *path = g_strdup_printf("/proc/%d/%s", (int)pid, name);
    char *text = NULL;
    gsize len = 0;

    if (!g_file_get_contents(path, &text, &len, NULL))
        return g_strdup("");
    for (size_t i = 0; i < len; i++)
        if (text[i] == '\0')
            text[i] = '\n';
    return text;
}

bool program_is_running(pid_t pid)
{
    g_autofree char *status = program_read_proc(pid, "status");

    return *status != '\0' && strstr(status, "\nState:\tZ") == NULL;
}

int64_t program_deadline(int64_t seconds)
{
    return g_get_monotonic_time() + seconds * G_USEC_PER_SEC;
}

bool program_wait(int64_t deadline)
{
    if (g_get_monotonic_time() > deadline)
        return false;
    g_usleep(POLL_MICROSECONDS);
    return true;
}
