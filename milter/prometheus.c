/* Writing the Prometheus text exposition format, version 0.0.4. */
#include "milter/prometheus.h"

#define PREFIX "sealwax_"

void prometheus_begin_family(PrometheusText *page, const char *family, const char *type,
                             const char *help)
{
    page->family = family;
    g_string_append_printf(page->text, "# HELP " PREFIX "%s %s.\n# TYPE " PREFIX "%s %s\n", family,
                           help, family, type);
}

G_GNUC_PRINTF(2, 0)
static void add_name(PrometheusText *page, const char *format, va_list arguments)
{
    g_string_append_printf(page->text, PREFIX "%s", page->family);
    g_string_append_vprintf(page->text, format, arguments);
}

void prometheus_add_sample(PrometheusText *page, int64_t value, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add_name(page, format, arguments);
    va_end(arguments);
    g_string_append_printf(page->text, " %" G_GINT64_FORMAT "\n", value);
}

void prometheus_add_seconds(PrometheusText *page, GTimeSpan value, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    add_name(page, format, arguments);
    va_end(arguments);
    g_string_append_printf(page->text, " %.6f\n", (double)value / G_TIME_SPAN_SECOND);
}

void prometheus_add_single(PrometheusText *page, const char *family, const char *type,
                           const char *help, int64_t value)
{
    prometheus_begin_family(page, family, type, help);
    prometheus_add_sample(page, value, "%s", "");
}
