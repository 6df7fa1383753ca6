/* Comparing, splitting and copying borrowed byte ranges, and writing them to a sink. */
#include "smime/base/slice.h"

#include "smime/base/mapping.h"
#include "smime/base/secret.h"

Slice slice_of_string(const char *string)
{
    return SLICE(string, string != NULL ? strlen(string) : 0);
}

Slice slice_of_bytes(GBytes *bytes)
{
    Slice slice = SLICE_NONE;

    if (bytes != NULL)
        slice.data = g_bytes_get_data(bytes, &slice.len);
    return slice;
}

Slice slice_head(Slice slice, size_t len)
{
    return SLICE(slice.data, MIN(len, slice.len));
}

Slice slice_skip(Slice slice, size_t len)
{
    len = MIN(len, slice.len);
    return len == 0 ? slice : SLICE(slice.data + len, slice.len - len);
}

Slice slice_trim(Slice text)
{
    while (text.len > 0 && g_ascii_isspace(text.data[0]))
        text = slice_skip(text, 1);
    while (text.len > 0 && g_ascii_isspace(text.data[text.len - 1]))
        text.len--;
    return text;
}

Slice slice_skip_zeros(Slice number)
{
    while (number.len > 0 && number.data[0] == 0)
        number = slice_skip(number, 1);
    return number;
}

bool slice_equal(Slice a, Slice b)
{
    return a.len == b.len && slice_compare(a, b) == 0;
}

int slice_compare(Slice a, Slice b)
{
    int order = a.len > 0 && b.len > 0 ? memcmp(a.data, b.data, MIN(a.len, b.len)) : 0;

    return order != 0 ? order : (a.len > b.len) - (a.len < b.len);
}

bool slice_starts_with(Slice slice, Slice prefix)
{
    return slice_equal(slice_head(slice, prefix.len), prefix);
}

bool slice_ends_with(Slice slice, Slice suffix)
{
    return slice.len >= suffix.len
        && slice_equal(slice_skip(slice, slice.len - suffix.len), suffix);
}

bool slice_find(Slice slice, Slice needle, size_t *offset)
{
    const uint8_t *found =
        slice.len > 0 ? memmem(slice.data, slice.len, needle.data, needle.len) : NULL;

    if (found != NULL && offset != NULL)
        *offset = (size_t)(found - slice.data);
    return found != NULL;
}

Slice slice_take_line(Slice *rest)
{
    const uint8_t *end = rest->len > 0 ? memchr(rest->data, '\n', rest->len) : NULL;
    Slice line = end != NULL ? slice_head(*rest, (size_t)(end - rest->data) + 1) : *rest;

    *rest = slice_skip(*rest, line.len);
    return line;
}

Slice slice_chomp(Slice line)
{
    if (line.len > 0 && line.data[line.len - 1] == '\n')
        line.len -= line.len > 1 && line.data[line.len - 2] == '\r' ? 2 : 1;
    return line;
}

GBytes *slice_copy(Slice slice)
{
    return g_bytes_new(slice.data, slice.len);
}

GBytes *slice_share(Slice slice, GBytes *owner)
{
    if (slice.len == 0)
        return g_bytes_new(NULL, 0);
    return g_bytes_new_from_bytes(owner, (size_t)(slice.data - slice_of_bytes(owner).data),
                                  slice.len);
}

char *slice_to_string(Slice slice)
{
    return slice.len > 0 ? g_strndup((const char *)slice.data, slice.len) : g_strdup("");
}

char *slice_to_hex(Slice slice)
{
    static const char digits[] = "0123456789abcdef";
    char *hex = g_malloc0(2 * slice.len + 1);

    for (size_t i = 0; i < slice.len; i++) {
        hex[2 * i] = digits[slice.data[i] >> 4];
        hex[2 * i + 1] = digits[slice.data[i] & 15];
    }
    return hex;
}

GBytes *bytes_from_hex(const char *hex, GError **error)
{
    uint8_t *data;
    g_autoptr(GBytes) buffer = secret_new(strlen(hex) / 2, &data);
    size_t len = 0;

    while (*hex != '\0') {
        if (*hex == ':') {
            hex++;
            continue;
        }
        if (!g_ascii_isxdigit(hex[0]) || !g_ascii_isxdigit(hex[1]))
            return fail_null(error, ERROR_MALFORMED, "expected pairs of hexadecimal digits");
        data[len++] = (uint8_t)(g_ascii_xdigit_value(hex[0]) << 4 | g_ascii_xdigit_value(hex[1]));
        hex += 2;
    }
    return g_bytes_new_from_bytes(buffer, 0, len);
}

bool sink_write(Sink sink, Slice slice, GError **error)
{
    const uint8_t *mark = slice.data;

    while (slice.len > 0) {
        if (!sink.write(sink.context, slice_head(slice, SINK_PIECE_MAX), error))
            return false;
        slice = slice_skip(slice, SINK_PIECE_MAX);
        mapping_evict_behind(&mark, slice.data);
    }
    return true;
}
