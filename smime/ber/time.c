/* UTCTime and GeneralizedTime. X.680 sections 46 and 47, RFC 5280 section 4.1.2.5. */
#include "smime/ber/reader.h"
#include "smime/ber/writer.h"

#include <time.h>

#define START_OF_1950 (-631152000LL)
#define START_OF_2050 2524608000LL

static bool at_digit(Slice text)
{
    return text.len > 0 && g_ascii_isdigit(text.data[0]);
}

static bool take_char(Slice *text, char c)
{
    bool found = text->len > 0 && text->data[0] == (uint8_t)c;

    *text = slice_skip(*text, found);
    return found;
}

static bool take_number(Slice *text, int digits, int min, int max, int *value)
{
    for (*value = 0; digits > 0; digits--) {
        if (!at_digit(*text))
            return false;
        *value = *value * 10 + (text->data[0] - '0');
        *text = slice_skip(*text, 1);
    }
    return *value >= min && *value <= max;
}

/* A time without a zone is local to an unknown place, and is refused. */
static bool take_zone(Slice *text, int *offset)
{
    int hours;
    int minutes;
    bool east = take_char(text, '+');

    *offset = 0;
    if (!east && !take_char(text, '-'))
        return take_char(text, 'Z');
    if (!take_number(text, 2, 0, 23, &hours) || !take_number(text, 2, 0, 59, &minutes))
        return false;
    *offset = (east ? 60 : -60) * (hours * 60 + minutes);
    return true;
}

static bool parse_time(Slice text, bool generalized, Timestamp *time)
{
    struct tm fields = {0};
    int year;
    int month;
    int offset;

    if (!take_number(&text, generalized ? 4 : 2, generalized, 9999, &year))
        return false;
    if (!generalized)
        year += year >= 50 ? 1900 : 2000;
    if (!take_number(&text, 2, 1, 12, &month)
        || !take_number(&text, 2, 1, g_date_get_days_in_month(month, (GDateYear)year),
                        &fields.tm_mday)
        || !take_number(&text, 2, 0, 23, &fields.tm_hour)
        || !take_number(&text, 2, 0, 59, &fields.tm_min)
        || (at_digit(text) && !take_number(&text, 2, 0, 60, &fields.tm_sec)))
        return false;
    if (generalized && (take_char(&text, '.') || take_char(&text, ',')))
        while (at_digit(text))
            text = slice_skip(text, 1);
    if (!take_zone(&text, &offset) || text.len > 0)
        return false;
    fields.tm_year = year - 1900;
    fields.tm_mon = month - 1;
    *time = (Timestamp)timegm(&fields) - offset;
    return true;
}

bool ber_read_time(BerReader *in, Timestamp *time, GError **error)
{
    bool generalized = ber_peek_string(in, BER_GENERALIZED_TIME);
    BerTag tag = generalized ? BER_GENERALIZED_TIME : BER_UTC_TIME;
    g_autoptr(GBytes) joined = NULL;
    Slice text = SLICE_NONE;

    if (ber_peek(in, tag) ? !ber_read_value(in, tag, &text, error)
                          : !ber_read_string(in, tag, &joined, error))
        return false;
    return parse_time(joined != NULL ? slice_of_bytes(joined) : text, generalized, time)
        || fail(error, ERROR_MALFORMED, "an ASN.1 time is invalid");
}

void der_add_time(DerWriter *out, Timestamp time)
{
    bool is_utc_time = time >= START_OF_1950 && time < START_OF_2050;
    time_t seconds = (time_t)time;
    struct tm fields = {0};
    char text[32];

    gmtime_r(&seconds, &fields);

    size_t len = strftime(text, sizeof(text), "%04Y%m%d%H%M%SZ", &fields);

    der_add_value(out, is_utc_time ? BER_UTC_TIME : BER_GENERALIZED_TIME,
                  slice_skip(SLICE(text, len), is_utc_time ? 2 : 0));
}
