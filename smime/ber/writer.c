/* Writing DER, X.690 section 10. An element's length is inserted when the element ends. */
#include "smime/ber/writer.h"

#include "smime/base/secret.h"
#include "smime/ber/reader.h"

typedef struct {
    size_t start; /* of the contents */
    bool holds_body;
} DerOpenElement;

struct DerWriter {
    GBytes *buffer; /* owns `data` */
    uint8_t *data;
    size_t len;
    DerOpenElement open[BER_DEPTH_MAX + 1];
    size_t depth;
    Body *body; /* belongs at `body_offset` */
    size_t body_offset;
};

DerWriter *der_new(void)
{
    return g_new0(DerWriter, 1);
}

static void reset(DerWriter *out)
{
    g_bytes_unref(out->buffer);
    body_unref(out->body);
    *out = (DerWriter){0};
}

void der_free(DerWriter *out)
{
    if (out != NULL)
        reset(out);
    g_free(out);
}

static void insert(DerWriter *out, size_t offset, Slice bytes)
{
    if (bytes.len == 0)
        return;
    if (out->len + bytes.len > slice_of_bytes(out->buffer).len) {
        g_autoptr(GBytes) old = out->buffer;

        out->buffer = secret_new(MAX(2 * (out->len + bytes.len), 256), &out->data);
        if (out->len > 0)
            memcpy(out->data, g_bytes_get_data(old, NULL), out->len);
    }
    memmove(out->data + offset + bytes.len, out->data + offset, out->len - offset);
    memcpy(out->data + offset, bytes.data, bytes.len);
    out->len += bytes.len;
}

void der_add_raw(DerWriter *out, Slice encoded)
{
    insert(out, out->len, encoded);
}

static void add_byte(DerWriter *out, uint32_t byte)
{
    uint8_t octet = (uint8_t)byte;

    der_add_raw(out, SLICE(&octet, 1));
}

void der_begin(DerWriter *out, BerTag tag)
{
    uint32_t high_number = tag >> 8;

    g_assert(out->depth < G_N_ELEMENTS(out->open));
    add_byte(out, tag);
    for (int shift = 21; shift >= 0; shift -= 7)
        if (high_number >> shift != 0)
            add_byte(out, (high_number >> shift & 0x7f) | (shift > 0 ? 0x80 : 0));
    out->open[out->depth++] = (DerOpenElement){.start = out->len};
}

void der_end(DerWriter *out)
{
    g_assert(out->depth > 0);

    DerOpenElement element = out->open[--out->depth];
    size_t len = out->len - element.start + (element.holds_body ? body_size(out->body) : 0);
    uint8_t octets[1 + sizeof(len)];
    size_t first = sizeof(octets);

    if (len >= 0x80) {
        for (; len > 0; len >>= 8)
            octets[--first] = (uint8_t)len;
        len = 0x80 | (sizeof(octets) - first);
    }
    octets[--first] = (uint8_t)len;
    insert(out, element.start, SLICE(octets + first, sizeof(octets) - first));
    if (element.holds_body)
        out->body_offset += sizeof(octets) - first;
}

static int compare_elements(const void *a, const void *b)
{
    return slice_compare(*(const Slice *)a, *(const Slice *)b);
}

void der_end_sorted(DerWriter *out)
{
    g_assert(out->depth > 0 && !out->open[out->depth - 1].holds_body);

    size_t start = out->open[out->depth - 1].start;
    g_autoptr(GBytes) contents = secret_copy(slice_skip(SLICE(out->data, out->len), start));
    g_autoptr(GArray) elements = g_array_new(false, false, sizeof(Slice));
    BerReader in = ber_reader_of_bytes(contents);
    Slice element;

    while (ber_read_element(&in, BER_ANY, &element, NULL))
        g_array_append_val(elements, element);
    g_array_sort(elements, compare_elements);
    out->len = start;
    for (size_t i = 0; i < elements->len; i++)
        der_add_raw(out, g_array_index(elements, Slice, i));
    der_add_raw(out, in.rest); /* empty, unless the caller added invalid BER */
    der_end(out);
}

void der_add_value(DerWriter *out, BerTag tag, Slice contents)
{
    der_begin(out, tag);
    der_add_raw(out, contents);
    der_end(out);
}

void der_add_bool(DerWriter *out, BerTag tag, bool value)
{
    der_add_value(out, tag, SLICE(value ? "\xff" : "\0", 1));
}

void der_add_int(DerWriter *out, BerTag tag, int64_t value)
{
    uint64_t big_endian = GUINT64_TO_BE((uint64_t)value);
    Slice bytes = SLICE(&big_endian, sizeof(big_endian));

    while (bytes.len > 1 && bytes.data[0] == (bytes.data[1] >= 0x80 ? 0xff : 0))
        bytes = slice_skip(bytes, 1);
    der_add_value(out, tag, bytes);
}

void der_add_unsigned(DerWriter *out, BerTag tag, Slice magnitude)
{
    magnitude = slice_skip_zeros(magnitude);
    der_begin(out, tag);
    if (magnitude.len == 0 || magnitude.data[0] >= 0x80)
        add_byte(out, 0);
    der_add_raw(out, magnitude);
    der_end(out);
}

void der_add_null(DerWriter *out)
{
    der_add_value(out, BER_NULL, SLICE_NONE);
}

void der_add_oid(DerWriter *out, const char *dotted)
{
    uint8_t contents[OID_TEXT_MAX];

    der_add_value(out, BER_OID, SLICE(contents, oid_encode(dotted, contents)));
}

void der_add_bits(DerWriter *out, BerTag tag, Slice bytes)
{
    der_begin(out, tag);
    add_byte(out, 0);
    der_add_raw(out, bytes);
    der_end(out);
}

void der_add_flags(DerWriter *out, BerTag tag, uint32_t flags)
{
    uint8_t contents[1 + sizeof(flags)] = {0};
    size_t bits = 0; /* section 11.2.2: trailing zero bits are dropped */

    for (; flags != 0; flags >>= 1, bits++)
        if ((flags & 1) != 0)
            contents[1 + bits / 8] |= (uint8_t)(0x80 >> bits % 8);
    contents[0] = (uint8_t)((8 - bits % 8) % 8);
    der_add_value(out, tag, SLICE(contents, 1 + (bits + 7) / 8));
}

void der_add_body(DerWriter *out, const Body *content)
{
    g_assert(out->body == NULL);
    out->body = body_ref(content);
    out->body_offset = out->len;
    for (size_t i = 0; i < out->depth; i++)
        out->open[i].holds_body = true;
}

GBytes *der_finish(DerWriter *out)
{
    g_assert(out->depth == 0 && out->body == NULL);

    GBytes *der = slice_share(SLICE(out->data, out->len), out->buffer);

    reset(out);
    return der;
}

Body *der_finish_body(DerWriter *out)
{
    g_assert(out->depth == 0);

    Slice written = SLICE(out->data, out->len);
    Body *der = body_new();

    body_add_slice(der, slice_head(written, out->body_offset), out->buffer);
    if (out->body != NULL)
        body_add_body(der, out->body);
    body_add_slice(der, slice_skip(written, out->body_offset), out->buffer);
    reset(out);
    return der;
}
