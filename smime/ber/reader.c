/* The structure of BER: identifiers, lengths and nesting. X.690 section 8.1. */
#include "smime/ber/reader.h"

#include "smime/base/mapping.h"

#define HIGH_TAG_FORM  0x1f
#define TAG_NUMBER_MAX 0xffffffU

/*
 * Contents of indefinite length are scanned once for each level around them. Against CPU
 * exhaustion, they may hold ELEMENTS_BASE_MAX elements, and one more for every ELEMENT_BYTES_MIN
 * bytes.
 */
#define ELEMENTS_BASE_MAX 1000000
#define ELEMENT_BYTES_MIN 16 /* on average, in the rest */

typedef struct {
    BerTag tag;
    bool indefinite;
    size_t len;
} BerHeader;

static bool take_byte(Slice *in, uint8_t *byte)
{
    if (in->len == 0)
        return false;
    *byte = *in->data++;
    in->len--;
    return true;
}

static bool take_tag(Slice *in, BerTag *tag)
{
    uint8_t byte;
    uint32_t number = 0;

    if (!take_byte(in, &byte))
        return false;
    *tag = byte;
    if ((byte & HIGH_TAG_FORM) != HIGH_TAG_FORM)
        return (byte & ~BER_CONSTRUCTED_BIT) != 0; /* universal 0 is end-of-contents */
    do {
        if (!take_byte(in, &byte) || (number == 0 && byte == 0x80) || number > TAG_NUMBER_MAX >> 7)
            return false;
        number = number << 7 | (byte & 0x7fU);
    } while (byte >= 0x80);
    *tag |= number << 8;
    return number >= HIGH_TAG_FORM;
}

static bool fail_truncated(GError **error)
{
    return fail(error, ERROR_MALFORMED, "the ASN.1 data is cut short");
}

/* Leaves `in` at the contents. A definite length is checked against what remains. */
static bool take_header(Slice *in, BerHeader *header, GError **error)
{
    uint8_t byte;

    if (!take_tag(in, &header->tag))
        return in->len == 0 ? fail_truncated(error)
                            : fail(error, ERROR_MALFORMED, "an ASN.1 tag is invalid");
    if (!take_byte(in, &byte))
        return fail_truncated(error);
    header->indefinite = byte == 0x80;
    if (byte == 0xff || (header->indefinite && (header->tag & BER_CONSTRUCTED_BIT) == 0))
        return fail(error, ERROR_MALFORMED, "an ASN.1 length is invalid");
    header->len = byte < 0x80 ? byte : 0;
    for (unsigned count = byte < 0x80 ? 0 : byte & 0x7fU; count > 0; count--) {
        if (header->len > SIZE_MAX >> 8 || !take_byte(in, &byte))
            return fail_truncated(error);
        header->len = header->len << 8 | byte;
    }
    return header->len <= in->len || fail_truncated(error);
}

/* The limit on depth stops stack exhaustion in the parsers that recurse. */
static bool fail_too_deep(GError **error)
{
    return fail(error, ERROR_LIMIT, "ASN.1 is nested more than %d deep", BER_DEPTH_MAX);
}

/* Moves past contents of indefinite length and their end-of-contents octets. */
static bool skip_indefinite(Slice *in, unsigned depth, GError **error)
{
    const uint8_t *mark = in->data;
    size_t start_len = in->len;
    size_t elements = 0;
    BerHeader header;

    for (unsigned open = 1; open > 0;) {
        if (in->len >= 2 && in->data[0] == 0 && in->data[1] == 0) {
            *in = slice_skip(*in, 2);
            open--;
            continue;
        }
        if (!take_header(in, &header, error))
            return false;
        open += header.indefinite;
        if (depth + open > BER_DEPTH_MAX)
            return fail_too_deep(error);
        *in = slice_skip(*in, header.len);
        if (++elements > ELEMENTS_BASE_MAX + (start_len - in->len) / ELEMENT_BYTES_MIN)
            return fail(error, ERROR_LIMIT, "ASN.1 is cut into over %d tiny pieces",
                        ELEMENTS_BASE_MAX);
        mapping_evict_behind(&mark, in->data);
    }
    return true;
}

typedef struct {
    char text[24];
} BerTagName;

static BerTagName tag_name(BerTag tag)
{
    static const char *const names[] = {
        [BER_ANY] = "an element",    [BER_BOOLEAN] = "BOOLEAN",
        [BER_INTEGER] = "INTEGER",   [BER_BIT_STRING] = "BIT STRING",
        [BER_NULL] = "NULL",         [BER_OCTET_STRING] = "OCTET STRING",
        [BER_SEQUENCE] = "SEQUENCE", [BER_OID] = "OBJECT IDENTIFIER",
        [BER_SET] = "SET",
    };
    BerTagName name;

    if (tag < G_N_ELEMENTS(names) && names[tag] != NULL)
        g_strlcpy(name.text, names[tag], sizeof(name.text));
    else if (tag >> 6 == BER_PRIMITIVE(0) >> 6)
        g_snprintf(name.text, sizeof(name.text), "[%u]", tag & HIGH_TAG_FORM);
    else
        g_snprintf(name.text, sizeof(name.text), "tag 0x%02x", tag);
    return name;
}

static bool take_element(BerReader *in, BerTag tag, Slice *element, Slice *contents, GError **error)
{
    Slice rest = in->rest;
    BerHeader header;

    if (ber_at_end(in))
        return fail(error, ERROR_MALFORMED, "ASN.1: %s is missing", tag_name(tag).text);
    if (!take_header(&rest, &header, error))
        return false;
    if (tag != BER_ANY && header.tag != tag)
        return fail(error, ERROR_MALFORMED, "ASN.1: expected %s, found %s", tag_name(tag).text,
                    tag_name(header.tag).text);

    Slice start = rest;

    if (header.indefinite) {
        if (!skip_indefinite(&rest, in->depth, error))
            return false;
        header.len = start.len - rest.len - 2;
    } else {
        rest = slice_skip(rest, header.len);
    }
    *contents = slice_head(start, header.len);
    *element = slice_head(in->rest, in->rest.len - rest.len);
    in->rest = rest;
    return true;
}

BerReader ber_reader(Slice input)
{
    return (BerReader){.rest = input};
}

BerReader ber_reader_of_bytes(GBytes *input)
{
    return (BerReader){.rest = slice_of_bytes(input), .owner = input};
}

bool ber_at_end(const BerReader *in)
{
    return in->rest.len == 0;
}

BerTag ber_next_tag(const BerReader *in)
{
    Slice rest = in->rest;
    BerTag tag;

    return take_tag(&rest, &tag) ? tag : BER_ANY;
}

bool ber_peek(const BerReader *in, BerTag tag)
{
    return tag == BER_ANY ? !ber_at_end(in) : ber_next_tag(in) == tag;
}

bool ber_peek_string(const BerReader *in, BerTag tag)
{
    return (ber_next_tag(in) | BER_CONSTRUCTED_BIT) == (tag | BER_CONSTRUCTED_BIT);
}

bool ber_enter(BerReader *in, BerTag tag, BerReader *inner, GError **error)
{
    BerReader child = {.owner = in->owner, .depth = in->depth + 1};

    if (child.depth > BER_DEPTH_MAX)
        return fail_too_deep(error);
    if (!ber_read_value(in, tag, &child.rest, error))
        return false;
    *inner = child;
    return true;
}

bool ber_leave(const BerReader *inner, GError **error)
{
    return ber_at_end(inner)
        || fail(error, ERROR_MALFORMED, "ASN.1: %zu bytes follow the last field", inner->rest.len);
}

bool ber_read_element(BerReader *in, BerTag tag, Slice *element, GError **error)
{
    Slice contents;

    return take_element(in, tag, element, &contents, error);
}

bool ber_read_value(BerReader *in, BerTag tag, Slice *contents, GError **error)
{
    Slice element;

    return take_element(in, tag, &element, contents, error);
}

bool ber_skip(BerReader *in, BerTag tag, GError **error)
{
    Slice element;

    return ber_read_element(in, tag, &element, error);
}

bool ber_enter_optional(BerReader *in, BerTag tag, BerReader *inner, GError **error)
{
    if (ber_peek(in, tag))
        return ber_enter(in, tag, inner, error);
    *inner = ber_reader(SLICE_NONE);
    return true;
}

bool ber_read_optional(BerReader *in, BerTag tag, Slice *element, GError **error)
{
    *element = SLICE_NONE;
    return !ber_peek(in, tag) || ber_read_element(in, tag, element, error);
}
