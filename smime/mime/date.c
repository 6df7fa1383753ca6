/* Comparing the Date field with a signing time. RFC 5322 section 3.3, RFC 8551 section 2.5.1. */
#include "smime/mime/date.h"

#include "smime/mime/content_type.h"

#define DIFFERENCE_MAX (55 * 60) /* seconds: Thunderbird's hour, less a margin */

/*
 * The usual form only. Parsers disagree on two-digit years, zone names, unusual offsets, folds and
 * comments, so the only comment allowed is a zone's abbreviation at the end.
 */
static const char usual_form[] =
    "\\A(?i:Date): *(?:(?<weekday>[A-Z][a-z]{2}), +)?"
    "(?<day>\\d\\d?) (?<month>[A-Z][a-z]{2}) (?<year>\\d{4}) "
    "(?<hour>\\d\\d):(?<minute>\\d\\d)(?::(?<second>\\d\\d))? "
    "(?:GMT|(?<sign>[+-])(?<zone_hours>0\\d|1[0-4])(?<zone_minutes>00|30|45))"
    "(?: \\([A-Z]{3,5}\\))? *(?:\\r\\n)?\\z";

static const char *const weekdays[] = {"Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun", NULL};
static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul",
                                     "Aug", "Sep", "Oct", "Nov", "Dec", NULL};

/* 0 for a group that is absent. */
static int group_number(const GMatchInfo *match, const char *group)
{
    g_autofree char *text = g_match_info_fetch_named(match, group);

    return text != NULL ? (int)g_ascii_strtoll(text, NULL, 10) : 0;
}

/* The position among `names`, from 1. It is 0 for a group that is absent, and -1 for other text. */
static int group_position(const GMatchInfo *match, const char *group, const char *const *names)
{
    g_autofree char *text = g_match_info_fetch_named(match, group);

    if (text == NULL || *text == '\0')
        return 0;
    for (int i = 0; names[i] != NULL; i++)
        if (strcmp(text, names[i]) == 0)
            return i + 1;
    return -1;
}

static int zone_offset(const GMatchInfo *match)
{
    g_autofree char *sign = g_match_info_fetch_named(match, "sign");
    int minutes = 60 * group_number(match, "zone_hours") + group_number(match, "zone_minutes");

    return (g_strcmp0(sign, "-") == 0 ? -60 : 60) * minutes;
}

static bool read_date(const Field *field, Timestamp *time)
{
    g_autoptr(GRegex) regex = g_regex_new(usual_form, G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;

    if (!g_regex_match_full(regex, (const char *)field->raw.data, (gssize)field->raw.len, 0, 0,
                            &match, NULL))
        return false;

    int weekday = group_position(match, "weekday", weekdays);
    g_autoptr(GDateTime) local =
        g_date_time_new_utc(group_number(match, "year"), group_position(match, "month", months),
                            group_number(match, "day"), group_number(match, "hour"),
                            group_number(match, "minute"), group_number(match, "second"));

    if (local == NULL || (weekday != 0 && weekday != g_date_time_get_day_of_week(local)))
        return false;
    *time = g_date_time_to_unix(local) - zone_offset(match);
    return true;
}

/*
 * A client may take the Date of such content for the protected one: RFC 8551 section 3.1, RFC 9788
 * section 4. The header protection that we add only repeats the outer Date.
 */
static bool may_enclose_date(const Header *header)
{
    g_autoptr(ContentType) type = content_type_of(header);

    return content_type_is(type, "message/") || content_is_cryptographic(header);
}

bool date_matches_signing_time(const Header *header, Timestamp time)
{
    Timestamp date;

    return header_count_named(header, "Date") == 1 && read_date(header_find(header, "Date"), &date)
        && ABS(date - time) <= DIFFERENCE_MAX && !may_enclose_date(header);
}
