/*
 * TNEF attributes and MAPI property lists, MS-OXTNEF section 2.1.3. A TNEF library would also
 * decode RTF, dates and recipients from every sender's mail, none of which is needed.
 */
#include "smime/mime/tnef.h"

#include "smime/ber/tag.h"
#include "smime/mime/attachment.h"
#include "smime/mime/surplus.h"

#define TNEF_SIGNATURE 0x223e9f78
#define GUID_LEN       16

/* The low half of an attribute's identifier. */
enum {
    ATT_MESSAGE_CLASS = 0x8008,
    ATT_BODY = 0x800c,
    ATT_ATTACH_DATA = 0x800f,
    ATT_ATTACH_REND_DATA = 0x9002, /* starts an attachment */
    ATT_MSG_PROPS = 0x9003,
    ATT_ATTACHMENT = 0x9005,
};

enum {
    PID_MESSAGE_CLASS = 0x001a,
    PID_BODY = 0x1000,
    PID_RTF_COMPRESSED = 0x1009,
    PID_HTML = 0x1013,
    PID_ATTACH_DATA = 0x3701,
    PID_FIRST_NAMED = 0x8000,
};

#define PTYP_MULTIPLE 0x1000U

typedef struct {
    Slice rest;
    bool overrun;
} TnefReader;

typedef struct {
    GBytes *source;
    GPtrArray *smime;
    size_t attachments;
    bool has_data; /* the current attachment */
    bool has_body;
    bool has_smime_class;
} TnefScan;

static Slice take(TnefReader *in, size_t len)
{
    Slice bytes = slice_head(in->rest, len);

    in->overrun |= bytes.len < len;
    in->rest = slice_skip(in->rest, len);
    return bytes;
}

static uint32_t take_number(TnefReader *in, size_t len)
{
    Slice bytes = take(in, len);
    uint32_t number = 0;

    for (size_t i = bytes.len; i-- > 0;)
        number = number << 8 | bytes.data[i];
    return number;
}

/* A length, that many bytes, and padding to a multiple of four. */
static Slice take_counted(TnefReader *in)
{
    Slice bytes = take(in, take_number(in, 4));

    in->rest = slice_skip(in->rest, -bytes.len % 4);
    return bytes;
}

/* With its padding; or 0 for objects, strings and binary values, which carry their length. */
static size_t value_len(uint32_t type)
{
    static const uint8_t lengths[] = {
        [0x01] = 4, [0x02] = 4, [0x03] = 4, [0x04] = 4, [0x05] = 8, [0x06] = 8,
        [0x07] = 8, [0x0a] = 4, [0x0b] = 4, [0x14] = 8, [0x40] = 8, [0x48] = GUID_LEN,
    };

    return type < sizeof(lengths) ? lengths[type] : 0;
}

static void note_class(TnefScan *scan, Slice name)
{
    scan->has_smime_class |= slice_find(name, SLICE_LITERAL(".SMIME"), NULL)
        || slice_find(name, SLICE_LITERAL(".\0S\0M\0I\0M\0E"), NULL);
}

/* The data is a CMS object, or for a clear-signed message the MIME entity with its header. */
static void add_attachment(TnefScan *scan, Slice data)
{
    if (scan->has_data || data.len == 0 || scan->smime->len == TNEF_SMIME_MAX)
        return;

    g_autoptr(GBytes) bytes = slice_share(data, scan->source);
    g_autoptr(Entity) entity =
        data.data[0] == BER_SEQUENCE ? surplus_entity_of_cms(bytes) : entity_parse(bytes, NULL);

    scan->has_data = true;
    if (entity != NULL && content_is_cryptographic(entity->header))
        g_ptr_array_add(scan->smime, g_steal_pointer(&entity));
}

static void note_property(TnefScan *scan, uint32_t id, Slice value, bool of_attachment)
{
    if (of_attachment && id == PID_ATTACH_DATA)
        add_attachment(scan, value);
    if (!of_attachment && id == PID_MESSAGE_CLASS)
        note_class(scan, value);
    scan->has_body |= id == PID_BODY || id == PID_RTF_COMPRESSED || id == PID_HTML;
}

static void skip_property_name(TnefReader *in)
{
    take(in, GUID_LEN);
    if (take_number(in, 4) == 0)
        take(in, 4);
    else
        take_counted(in);
}

static void read_properties(TnefScan *scan, Slice list, bool of_attachment)
{
    TnefReader in = {list, false};

    for (uint32_t left = take_number(&in, 4); left > 0 && !in.overrun; left--) {
        uint32_t type = take_number(&in, 2);
        uint32_t id = take_number(&in, 2);
        size_t len = value_len(type & ~PTYP_MULTIPLE);

        if (id >= PID_FIRST_NAMED)
            skip_property_name(&in);

        uint32_t values = len == 0 || (type & PTYP_MULTIPLE) != 0 ? take_number(&in, 4) : 1;

        for (; values > 0 && !in.overrun; values--)
            note_property(scan, id, len > 0 ? take(&in, len) : take_counted(&in), of_attachment);
    }
}

static void read_attribute(TnefScan *scan, uint32_t id, Slice data)
{
    if (id == ATT_ATTACH_REND_DATA) {
        scan->attachments++;
        scan->has_data = false;
    }
    if (id == ATT_MESSAGE_CLASS)
        note_class(scan, data);
    if (id == ATT_ATTACH_DATA)
        add_attachment(scan, data);
    if (id == ATT_MSG_PROPS || id == ATT_ATTACHMENT)
        read_properties(scan, data, id == ATT_ATTACHMENT);
    scan->has_body |= id == ATT_BODY;
}

TnefContent tnef_read(GBytes *tnef)
{
    TnefScan scan = {tnef, .smime = entity_list_new()};
    TnefReader in = {slice_of_bytes(tnef), false};

    if (take_number(&in, 4) != TNEF_SIGNATURE)
        return (TnefContent){scan.smime, false};
    take(&in, 2); /* a key that nothing uses */

    /* Some writers add a line end. */
    while (in.rest.len > 2) {
        take(&in, 1); /* the level */

        uint32_t id = take_number(&in, 4) & 0xffff;

        read_attribute(&scan, id, take(&in, take_number(&in, 4)));
        take(&in, 2); /* a checksum */
    }

    /* The body of an S/MIME message is at most a stock notice. */
    return (TnefContent){scan.smime,
                         !in.overrun && scan.smime->len == 1 && scan.attachments == 1
                             && (scan.has_smime_class || !scan.has_body)};
}

void tnef_content_clear(TnefContent *content)
{
    g_clear_pointer(&content->smime, g_ptr_array_unref);
}

bool tnef_is_type(const ContentType *type)
{
    return content_type_is(type, "application/ms-tnef")
        || content_type_is(type, "application/vnd.ms-tnef")
        || content_type_has(type, "name", "winmail.dat");
}
