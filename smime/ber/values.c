/* The contents of simple types. X.690 sections 8.2 to 8.7 and 8.23. */
#include "smime/base/mapping.h"
#include "smime/base/spool.h"
#include "smime/ber/reader.h"

bool ber_read_bool(BerReader *in, BerTag tag, bool *value, GError **error)
{
    Slice contents;

    if (!ber_read_value(in, tag, &contents, error))
        return false;
    if (contents.len != 1)
        return fail(error, ERROR_MALFORMED, "a BOOLEAN is not one byte long");
    *value = contents.data[0] != 0;
    return true;
}

static bool read_integer(BerReader *in, BerTag tag, Slice *contents, GError **error)
{
    return ber_read_value(in, tag, contents, error)
        && (contents->len > 0 || fail(error, ERROR_MALFORMED, "an INTEGER is empty"));
}

bool ber_read_int(BerReader *in, BerTag tag, int64_t *value, GError **error)
{
    Slice contents;

    if (!read_integer(in, tag, &contents, error))
        return false;
    if (contents.len > sizeof(*value))
        return fail(error, ERROR_LIMIT, "an INTEGER is too large for its field");

    uint64_t bits = contents.data[0] >= 0x80 ? UINT64_MAX : 0;

    for (size_t i = 0; i < contents.len; i++)
        bits = bits << 8 | contents.data[i];
    *value = (int64_t)bits;
    return true;
}

bool ber_read_unsigned(BerReader *in, BerTag tag, Slice *magnitude, GError **error)
{
    if (!read_integer(in, tag, magnitude, error))
        return false;
    if (magnitude->data[0] >= 0x80)
        return fail(error, ERROR_MALFORMED, "an INTEGER is negative");
    *magnitude = slice_skip_zeros(*magnitude);
    return true;
}

bool ber_read_oid(BerReader *in, Oid *oid, GError **error)
{
    Slice contents;

    return ber_read_value(in, BER_OID, &contents, error) && oid_decode(contents, oid, error);
}

static bool read_bit_string(BerReader *in, BerTag tag, Slice *bytes, size_t *unused, GError **error)
{
    Slice contents;

    if (!ber_read_value(in, tag, &contents, error))
        return false;
    if (contents.len == 0 || contents.data[0] > (contents.len > 1 ? 7 : 0))
        return fail(error, ERROR_MALFORMED, "a BIT STRING has a wrong count of unused bits");
    *unused = contents.data[0];
    *bytes = slice_skip(contents, 1);
    return true;
}

bool ber_read_bits(BerReader *in, BerTag tag, Slice *bytes, GError **error)
{
    size_t unused;

    return read_bit_string(in, tag, bytes, &unused, error)
        && (unused == 0 || fail(error, ERROR_MALFORMED, "a BIT STRING is not of whole bytes"));
}

bool ber_read_flags(BerReader *in, BerTag tag, uint32_t *flags, GError **error)
{
    Slice bytes;
    size_t unused;

    if (!read_bit_string(in, tag, &bytes, &unused, error))
        return false;
    *flags = 0;
    for (size_t bit = 0; bit < MIN(8 * bytes.len - unused, 32); bit++)
        if ((bytes.data[bit / 8] & 0x80 >> bit % 8) != 0)
            *flags |= 1U << bit;
    return true;
}

bool ber_stream_string(BerReader *in, BerTag tag, Sink sink, GError **error)
{
    Slice contents;
    BerReader segments;

    if (!ber_peek(in, tag | BER_CONSTRUCTED_BIT))
        return ber_read_value(in, tag & ~(BerTag)BER_CONSTRUCTED_BIT, &contents, error)
            && sink_write(sink, contents, error);
    if (!ber_enter(in, BER_ANY, &segments, error))
        return false;

    /* Whatever the string's type, its segments are OCTET STRINGs: sections 8.7.3 and 8.23.3. */
    for (const uint8_t *mark = segments.rest.data; !ber_at_end(&segments);) {
        if (!ber_stream_string(&segments, BER_OCTET_STRING, sink, error))
            return false;
        mapping_evict_behind(&mark, segments.rest.data);
    }
    return true;
}

bool ber_read_string(BerReader *in, BerTag tag, GBytes **value, GError **error)
{
    Slice contents;

    if (ber_peek(in, tag & ~(BerTag)BER_CONSTRUCTED_BIT)) {
        if (!ber_read_value(in, BER_ANY, &contents, error))
            return false;
        *value = in->owner != NULL ? slice_share(contents, in->owner) : slice_copy(contents);
        return true;
    }

    g_autoptr(Spool) spool = spool_new();

    *value =
        ber_stream_string(in, tag, spool_sink(spool), error) ? spool_finish(spool, error) : NULL;
    return *value != NULL;
}
