/*
 * Writes metrics in the Prometheus text exposition format, version 0.0.4, with "sealwax_" before
 * each name. Nothing is escaped, so labels and help texts must not come from untrusted input.
 * Nothing here can fail.
 */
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
