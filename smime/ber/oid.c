/*
 * Object identifiers, X.690 section 8.19. An arc may exceed 64 bits (UUIDs under 2.25 do), so arcs
 * are converted between base 10 and base 128 digit by digit.
 */
#include "smime/ber/oid.h"

/* Each byte of an encoding becomes at most four characters of text. */
#define CONTENTS_MAX ((OID_TEXT_MAX - 3) / 4)

typedef struct {
    uint8_t digits[OID_TEXT_MAX]; /* the least significant first */
    size_t len;
} OidArc;

/* arc = arc * factor + addend, with the digits in `base`. */
static void arc_scale(OidArc *arc, unsigned base, unsigned factor, unsigned addend)
{
    for (size_t i = 0; i < arc->len; i++) {
        addend += arc->digits[i] * factor;
        arc->digits[i] = (uint8_t)(addend % base);
        addend /= base;
    }
    for (; addend > 0 || arc->len == 0; addend /= base)
        arc->digits[arc->len++] = (uint8_t)(addend % base);
}

/* Subtracts a multiple of ten that is not above the decimal arc. */
static void arc_subtract_tens(OidArc *arc, unsigned tens)
{
    for (size_t i = 1; i < arc->len && tens > 0; i++) {
        bool borrow = arc->digits[i] < tens;

        arc->digits[i] = (uint8_t)(arc->digits[i] + (borrow ? 10U : 0U) - tens);
        tens = borrow;
    }
    while (arc->len > 1 && arc->digits[arc->len - 1] == 0)
        arc->len--;
}

bool oid_decode(Slice contents, Oid *oid, GError **error)
{
    OidArc arc;
    size_t len = 0;

    if (contents.len == 0 || contents.data[contents.len - 1] >= 0x80)
        return fail(error, ERROR_MALFORMED, "an object identifier is cut short");
    if (contents.len > CONTENTS_MAX)
        return fail(error, ERROR_LIMIT, "an object identifier is over %d bytes", CONTENTS_MAX);

    arc.len = 0;
    for (size_t i = 0; i < contents.len; i++) {
        if (arc.len == 0 && contents.data[i] == 0x80)
            return fail(error, ERROR_MALFORMED, "an object identifier has a padded arc");
        arc_scale(&arc, 10, 128, contents.data[i] & 0x7fU);
        if (contents.data[i] >= 0x80)
            continue;
        if (len == 0) { /* the first two arcs are packed as 40 * X + Y */
            unsigned first = MIN(contents.data[0] / 40U, 2U);

            oid->text[len++] = (char)('0' + first);
            arc_subtract_tens(&arc, 4 * first);
        }
        oid->text[len++] = '.';
        while (arc.len > 0)
            oid->text[len++] = (char)('0' + arc.digits[--arc.len]);
    }
    oid->text[len] = '\0';
    return true;
}

size_t oid_encode(const char *dotted, uint8_t contents[OID_TEXT_MAX])
{
    unsigned packed = 40U * (unsigned)(dotted[0] - '0');
    size_t len = 0;
    OidArc arc;

    for (const char *p = dotted + 1; *p == '.'; packed = 0) {
        arc.len = 0;
        while (g_ascii_isdigit(*++p))
            arc_scale(&arc, 128, 10, (unsigned)(*p - '0'));
        arc_scale(&arc, 128, 1, packed);
        while (arc.len-- > 0)
            contents[len++] = (uint8_t)(arc.digits[arc.len] | (arc.len > 0 ? 0x80 : 0));
    }
    return len;
}

bool oid_parse(const char *dotted, Oid *oid, GError **error)
{
    uint8_t contents[OID_TEXT_MAX] = {0};

    /* The text is valid if encoding it and decoding the result gives the same text. */
    return (strlen(dotted) < OID_TEXT_MAX && dotted[0] >= '0' && dotted[0] <= '2'
            && oid_decode(SLICE(contents, oid_encode(dotted, contents)), oid, NULL)
            && oid_is(oid, dotted))
        || fail(error, ERROR_USAGE, "\"%s\" is not an object identifier such as 1.2.3.4", dotted);
}
