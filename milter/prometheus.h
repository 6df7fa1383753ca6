/* A page of metrics in Prometheus's text format, version 0.0.4. */
#pragma once

#include <glib.h>
#include <stdint.h>

typedef struct {
    GString *text;
    const char *family;
} PrometheusText;

void prometheus_begin_family(PrometheusText *page, const char *family, const char *type,
                             const char *help);

/* The format gives what follows the family's name: a suffix, and the labels. */
void prometheus_add_sample(PrometheusText *page, int64_t value, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
void prometheus_add_seconds(PrometheusText *page, GTimeSpan value, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* A family of one sample, without labels. */
void prometheus_add_single(PrometheusText *page, const char *family, const char *type,
                           const char *help, int64_t value);
