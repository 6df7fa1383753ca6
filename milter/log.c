/* Formatting log lines, and writing them to standard error, syslog or the journal. */
#include "milter/log.h"

#include "smime/base/file.h"
#include "smime/base/text.h"

#include <unistd.h>

#define VALUE_LEN_MAX 1000
#define IDENTIFIER    "sealwax"

static int chosen_target = LOG_TO_STDERR;

GString *log_begin(const char *event)
{
    return g_string_append(g_string_new("event="), event);
}

/*
 * Log injection: control characters are replaced, and a value that could pass for more keys is
 * quoted.
 */
void log_add(GString *line, const char *name, const char *value)
{
    if (value == NULL)
        return;

    g_autofree char *text = text_printable(slice_of_string(value), VALUE_LEN_MAX);
    bool plain = *text != '\0' && g_str_is_ascii(text) && strpbrk(text, " \"\\=") == NULL;
    const char *quote = plain ? "" : "\"";

    g_string_append_printf(line, " %s=%s", name, quote);
    for (const char *p = text; *p != '\0'; p++) {
        if (*p == '"' || *p == '\\')
            g_string_append_c(line, '\\');
        g_string_append_c(line, *p);
    }
    g_string_append(line, quote);
}

void log_add_number(GString *line, const char *name, int64_t value)
{
    g_string_append_printf(line, " %s=%" G_GINT64_FORMAT, name, value);
}

static bool write_to_journal(const char *text, int priority)
{
    const char level[] = {(char)('0' + priority), '\0'};
    const GLogField fields[] = {
        {"MESSAGE", text, -1},
        {"PRIORITY", level, -1},
        {"SYSLOG_IDENTIFIER", IDENTIFIER, -1},
        {"SYSLOG_FACILITY", "2", -1}, /* mail */
    };

    return g_log_writer_journald(G_LOG_LEVEL_MESSAGE, fields, G_N_ELEMENTS(fields), NULL)
        == G_LOG_WRITER_HANDLED;
}

static void write_to_stderr(const char *text)
{
    static GMutex lock; /* a pipe would mix long lines */
    g_autofree char *line =
        g_strdup_printf("time=%s %s\n", timestamp_iso(timestamp_now()).text, text);
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&lock);

    sink_write(file_sink(STDERR_FILENO), slice_of_string(line), NULL);
}

void log_end(GString *line, int priority)
{
    g_autofree char *text = g_string_free(line, false);
    int target = g_atomic_int_get(&chosen_target);

    if (target == LOG_TO_SYSLOG)
        syslog(priority, "%s", text);
    else if (target == LOG_TO_STDERR || !write_to_journal(text, priority))
        write_to_stderr(text);
}

static void log_for_glib(const char *domain, GLogLevelFlags level, const char *text,
                         G_GNUC_UNUSED void *context)
{
    if ((level & G_LOG_LEVEL_DEBUG) != 0)
        return;

    bool notice = (level & (G_LOG_LEVEL_MESSAGE | G_LOG_LEVEL_INFO)) != 0;
    GString *line = log_begin(notice ? "notice" : "warning");

    log_add(line, "library", domain);
    log_add(line, "text", text);
    log_end(line, notice ? LOG_NOTICE : LOG_WARNING);
}

void log_open(LogTarget target)
{
    openlog(IDENTIFIER, LOG_PID, LOG_MAIL); /* whatever the target: libmilter knows only syslog */
    g_atomic_int_set(&chosen_target, (int)target);
    g_log_set_default_handler(log_for_glib, NULL);
}
