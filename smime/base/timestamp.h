/*
 * Points in time, as seconds since 1970 in UTC, and their ISO 8601 text. The type has 64 bits on
 * every platform, since certificates have dates up to the year 9999. Only timestamp_parse() can
 * fail, with ERROR_USAGE.
 */
#pragma once

#include "smime/base/error.h"

#include <stdint.h>

G_BEGIN_DECLS

typedef int64_t Timestamp;

#define TIMESTAMP_NEVER INT64_MAX
#define SECONDS_PER_DAY ((Timestamp)86400)

/* Returned by value, so that timestamp_iso(t).text can be an argument of printf. */
typedef struct {
    char text[32];
} TimestampText;

Timestamp timestamp_now(void);
TimestampText timestamp_iso(Timestamp time);  /* 2031-05-04T12:00:00Z */
TimestampText timestamp_date(Timestamp time); /* 2031-05-04 */

/* Reads an ISO 8601 date, with or without a time and a zone, or seconds since 1970. */
bool timestamp_parse(const char *text, Timestamp *time, GError **error);

G_END_DECLS
