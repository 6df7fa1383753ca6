/* Formatting messages. Control characters go, against terminal escape injection. */
#include "admin/reporter.h"

#include "smime/base/text.h"

#define MESSAGE_LEN_MAX 8192

G_GNUC_PRINTF(3, 0)
static void add(Reporter reporter, MessageKind kind, const char *format, va_list arguments)
{
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    g_autofree char *line = text_printable(slice_of_string(text), MESSAGE_LEN_MAX);

    reporter.add(reporter.context, kind, line);
}

void report_result(Reporter reporter, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(reporter, MESSAGE_RESULT, format, arguments);
    va_end(arguments);
}

void report_notice(Reporter reporter, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add(reporter, MESSAGE_NOTICE, format, arguments);
    va_end(arguments);
}
