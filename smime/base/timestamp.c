/* Parsing and formatting times in ISO 8601. */
#include "smime/base/timestamp.h"

#include <string.h>
#include <time.h>

#define END_OF_9999 INT64_C(253402300799) /* ASN.1 has four digits for the year */

Timestamp timestamp_now(void)
{
    return g_get_real_time() / G_USEC_PER_SEC;
}

TimestampText timestamp_iso(Timestamp time)
{
    TimestampText out = {"never"};
    time_t seconds = (time_t)time;
    struct tm fields;

    if (time != TIMESTAMP_NEVER && gmtime_r(&seconds, &fields) != NULL)
        strftime(out.text, sizeof(out.text), "%Y-%m-%dT%H:%M:%SZ", &fields);
    return out;
}

TimestampText timestamp_date(Timestamp time)
{
    TimestampText out = timestamp_iso(time);

    out.text[strcspn(out.text, "T")] = '\0';
    return out;
}

bool timestamp_parse(const char *text, Timestamp *time, GError **error)
{
    g_autofree char *full =
        g_strconcat(text, strpbrk(text, "Tt ") != NULL ? "" : "T00:00:00", NULL);
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    g_autoptr(GDateTime) parsed = g_date_time_new_from_iso8601(full, utc);

    if (parsed != NULL)
        *time = g_date_time_to_unix(parsed);
    return ((parsed != NULL || g_ascii_string_to_signed(text, 10, 0, G_MAXINT64, time, NULL))
            && *time <= END_OF_9999)
        || fail(error, ERROR_USAGE,
                "\"%s\" is not a time; write 2031-05-04 or 2031-05-04T12:00:00Z", text);
}
