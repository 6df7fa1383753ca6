/* Collecting findings. They quote files and certificates, so their text is made printable. */
#include "admin/check/context.h"

G_GNUC_PRINTF(1, 0) static json_t *format_text(const char *format, va_list arguments)
{
    g_autofree char *text = g_strdup_vprintf(format, arguments);

    return text_to_json(text);
}

void check_report(CheckContext *context, Severity severity, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    json_array_append_new(context->findings,
                          json_pack("{s:s, s:s, s:o}", "severity",
                                    severity == SEVERITY_ERROR ? "error" : "warning", "check",
                                    context->check, "problem", format_text(format, arguments)));
    va_end(arguments);
    if (severity == SEVERITY_ERROR)
        context->errors++;
}

void check_fix(CheckContext *context, const char *format, ...)
{
    json_t *finding = json_array_get(context->findings, json_array_size(context->findings) - 1);
    va_list arguments;

    va_start(arguments, format);
    json_object_set_new(finding, "fix", format_text(format, arguments));
    json_object_set(finding, "mend", json_object_get(finding, "fix")); /* its released name */
    va_end(arguments);
}

void check_note(CheckContext *context, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    json_array_append_new(
        context->notes,
        json_pack("{s:s, s:o}", "check", context->check, "text", format_text(format, arguments)));
    va_end(arguments);
}

void check_fail(CheckContext *context, const GError *cause, const char *fix)
{
    check_report(context, SEVERITY_ERROR, "%s", cause->message);
    check_fix(context, "%s", fix);
}

Severity severity_of(bool is_error)
{
    return is_error ? SEVERITY_ERROR : SEVERITY_WARNING;
}
