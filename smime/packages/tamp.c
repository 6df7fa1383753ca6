/* Reading TAMP requests, RFC 5934 section 4. */
#include "smime/packages/tamp.h"

#include "smime/packages/fields.h"

#define VERSION 2
#define TERSE   1
#define VERBOSE 2

Oid tamp_type_oid(TampType type)
{
    Oid oid;

    g_snprintf(oid.text, sizeof(oid.text), OID_TAMP() "%d", (int)type);
    return oid;
}

TampType tamp_type_of(const Oid *oid)
{
    for (TampType type = TAMP_STATUS_QUERY; type <= TAMP_ADJUST_CONFIRM; type++)
        if (oid_is(oid, tamp_type_oid(type).text))
            return type;
    return TAMP_NONE;
}

bool tamp_is_request(TampType type)
{
    return type == TAMP_STATUS_QUERY || type == TAMP_UPDATE || type == TAMP_APEX_UPDATE
        || type == TAMP_COMMUNITY_UPDATE || type == TAMP_ADJUST;
}

void tamp_request_clear(TampRequest *request)
{
    g_clear_pointer(&request->updates, g_array_unref);
    g_clear_pointer(&request->numbers, g_array_unref);
    g_clear_pointer(&request->leave, g_ptr_array_unref);
    g_clear_pointer(&request->join, g_ptr_array_unref);
}

bool tamp_read_version(BerReader *in, GError **error)
{
    return fields_read_version(in, BER_PRIMITIVE(0), VERSION, error);
}

static bool read_sequence_number(BerReader *in, int64_t *number, GError **error)
{
    return ber_read_int(in, BER_INTEGER, number, error)
        && (*number >= 0 || fail(error, ERROR_MALFORMED, "a sequence number is negative"));
}

bool tamp_read_reference(BerReader *in, TampReference *reference, GError **error)
{
    BerReader again = *in;
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && ber_read_element(&fields, BER_ANY, &reference->target, error)
        && read_sequence_number(&fields, &reference->sequence, error) && ber_leave(&fields, error)
        && ber_read_element(&again, BER_SEQUENCE, &reference->encoded, error);
}

bool tamp_read_numbers(BerReader *in, BerTag tag, GArray *numbers, GError **error)
{
    if (!ber_peek(in, tag))
        return true;

    g_autoptr(GArray) elements = fields_read_list(in, tag, error);

    for (size_t i = 0; elements != NULL && i < elements->len; i++) {
        BerReader element = ber_reader(g_array_index(elements, Slice, i));
        BerReader fields;
        TampSequenceNumber number;

        if (!ber_enter(&element, BER_SEQUENCE, &fields, error)
            || !ber_read_value(&fields, BER_OCTET_STRING, &number.key_id, error)
            || !read_sequence_number(&fields, &number.number, error) || !ber_leave(&fields, error))
            return false;
        g_array_append_val(numbers, number);
    }
    return elements != NULL;
}

static bool read_updates(BerReader *in, TampRequest *request, GError **error)
{
    g_autoptr(GArray) elements = fields_read_list(in, BER_SEQUENCE, error);

    for (size_t i = 0; elements != NULL && i < elements->len; i++) {
        BerReader element = ber_reader(g_array_index(elements, Slice, i));
        TampUpdate update = {.action = ber_peek(&element, BER_CONSTRUCTED(1)) ? TAMP_ADD
                                 : ber_peek(&element, BER_CONSTRUCTED(2))     ? TAMP_REMOVE
                                                                              : TAMP_CHANGE};

        if (!ber_read_value(&element, BER_CONSTRUCTED(update.action + 1), &update.value, error))
            return false;
        g_array_append_val(request->updates, update);
    }
    return elements != NULL && tamp_read_numbers(in, BER_CONSTRUCTED(2), request->numbers, error);
}

static bool read_apex_update(BerReader *in, TampRequest *request, GError **error)
{
    return ber_read_bool(in, BER_BOOLEAN, &request->clear_anchors, error)
        && ber_read_bool(in, BER_BOOLEAN, &request->clear_communities, error)
        && fields_read_count(in, BER_INTEGER, &request->apex_sequence, error)
        && ber_read_element(in, BER_ANY, &request->apex, error);
}

/* An empty list of communities to leave means all of them, section 4.7. */
static bool read_community_updates(BerReader *in, TampRequest *request, GError **error)
{
    BerReader fields;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error))
        return false;

    bool leaves = ber_peek(&fields, BER_CONSTRUCTED(1));

    if (leaves && !oid_list_read(&fields, BER_CONSTRUCTED(1), request->leave, error))
        return false;
    request->clear_communities = leaves && request->leave->len == 0;
    return (leaves && ber_at_end(&fields))
        || (oid_list_read(&fields, BER_CONSTRUCTED(2), request->join, error)
            && ber_leave(&fields, error));
}

bool tamp_request_read(const CmsContent *content, TampRequest *request, GError **error)
{
    TampType type = tamp_type_of(&content->type);
    int64_t detail = VERBOSE;
    BerReader fields;

    *request = (TampRequest){
        .type = type,
        .updates = g_array_new(false, false, sizeof(TampUpdate)),
        .numbers = g_array_new(false, false, sizeof(TampSequenceNumber)),
        .apex_sequence = -1,
        .leave = oid_list_new(),
        .join = oid_list_new(),
    };
    if (!fields_enter(content->bytes, &fields, error) || !tamp_read_version(&fields, error)
        || !fields_read_count(&fields, BER_PRIMITIVE(1), &detail, error))
        return false;
    request->terse = detail == TERSE;
    return tamp_read_reference(&fields, &request->reference, error)
        && (type != TAMP_UPDATE || read_updates(&fields, request, error))
        && (type != TAMP_APEX_UPDATE || read_apex_update(&fields, request, error))
        && (type != TAMP_COMMUNITY_UPDATE || read_community_updates(&fields, request, error))
        && ber_leave(&fields, error);
}

bool tamp_contingency_key(const TrustAnchor *apex, Slice *algorithm, Slice *wrapped)
{
    BerReader fields;

    return apex->contingency != NULL && fields_enter(apex->contingency, &fields, NULL)
        && ber_read_value(&fields, BER_SEQUENCE, algorithm, NULL)
        && ber_read_value(&fields, BER_OCTET_STRING, wrapped, NULL);
}
