/* A page of metrics in Prometheus's text format, version 0.0.4. */
#pragma once

#include <glib.h>
#include <stdint.h>

typedef struct {
    GString *text;
    const char *family;
} Page;

void page_begin_family(Page *page, const char *family, const char *type, const char *help);

/* The format gives what follows the family's name: a suffix, and the labels. */
void page_add_sample(Page *page, int64_t value, const char *format, ...) G_GNUC_PRINTF(3, 4);
void page_add_seconds(Page *page, GTimeSpan value, const char *format, ...) G_GNUC_PRINTF(3, 4);

/* A family of one sample, without labels. */
void page_add_single(Page *page, const char *family, const char *type, const char *help,
                     int64_t value);
