/* Describing TAMP requests and responses. RFC 5934 section 4. */
#include "smime/cms/tamp_outline.h"
#include "smime/cms/open.h"
#include "smime/crypto/digest.h"
#include "smime/packages/fields.h"
#include "smime/packages/module.h"
#include "smime/packages/tamp.h"

static void outline_reference(const TampReference *reference, Outline *group)
{
    outline_add_text(group, "target", module_target_kind(reference->target));
    outline_add_number(group, "sequence_number", reference->sequence);
}

static void outline_numbers(const GArray *numbers, Outline *group)
{
    Outline *list = outline_add_list(group, "sequence_numbers");

    for (size_t i = 0; i < numbers->len; i++) {
        Outline *item = outline_add_group(list, NULL);

        outline_add_hex(item, "key_id", g_array_index(numbers, TampSequenceNumber, i).key_id);
        outline_add_number(item, "number", g_array_index(numbers, TampSequenceNumber, i).number);
    }
}

static bool outline_update(const TampUpdate *update, Outline *group, GError **error)
{
    static const char *const actions[] = {"add", "remove", "change"};

    outline_add_text(group, "action", actions[update->action]);
    if (update->action == TAMP_ADD) {
        trust_anchor_outline(update->value, group);
        return true;
    }

    g_autoptr(GBytes) spki = update->action == TAMP_REMOVE
        ? fields_as_sequence(update->value)
        : trust_anchor_change_key(update->value, error);

    if (spki == NULL)
        return false;

    g_autoptr(PublicKey) key = public_key_parse(slice_of_bytes(spki), NULL);
    DigestValue hash = digest_of_slice(&digest_sha256, slice_of_bytes(spki));

    outline_add_text(group, "key", key != NULL ? public_key_name(key) : NULL);
    outline_add_hex(group, "key_sha256", digest_slice(&hash));
    return true;
}

static bool outline_request(const CmsContent *content, Outline *group, GError **error)
{
    g_auto(TampRequest) request = {0};

    if (!tamp_request_read(content, &request, error))
        return false;
    outline_reference(&request.reference, group);
    outline_add_text(group, "answer", request.terse ? "terse" : "verbose");
    outline_add_text(group, "clear_anchors", request.clear_anchors ? "yes" : NULL);
    outline_add_text(group, "clear_communities", request.clear_communities ? "yes" : NULL);
    if (request.apex.len > 0)
        trust_anchor_outline(request.apex, outline_add_group(group, "apex"));
    if (request.apex_sequence >= 0)
        outline_add_number(group, "apex_sequence_number", request.apex_sequence);
    oid_list_outline(request.leave, "leave", group);
    oid_list_outline(request.join, "join", group);
    outline_numbers(request.numbers, group);

    Outline *list = outline_add_list(group, "updates");

    for (size_t i = 0; i < request.updates->len; i++)
        if (!outline_update(&g_array_index(request.updates, TampUpdate, i),
                            outline_add_group(list, NULL), error))
            return false;
    return true;
}

static bool show_reference(BerReader *in, Outline *group, GError **error)
{
    TampReference reference;

    if (!tamp_read_reference(in, &reference, error))
        return false;
    outline_reference(&reference, group);
    return true;
}

static bool show_numbers(BerReader *in, BerTag tag, Outline *group, GError **error)
{
    g_autoptr(GArray) numbers = g_array_new(false, false, sizeof(TampSequenceNumber));

    if (!tamp_read_numbers(in, tag, numbers, error))
        return false;
    outline_numbers(numbers, group);
    return true;
}

static bool show_communities(BerReader *in, BerTag tag, Outline *group, GError **error)
{
    g_autoptr(GPtrArray) communities = oid_list_new();

    if (ber_peek(in, tag) && !oid_list_read(in, tag, communities, error))
        return false;
    oid_list_outline(communities, "communities", group);
    return true;
}

static bool show_key_ids(BerReader *in, Outline *group, GError **error)
{
    Outline *list = outline_add_list(group, "key_ids");
    BerReader ids;
    Slice id;

    if (!ber_enter(in, BER_SEQUENCE, &ids, error))
        return false;
    while (ber_read_value(&ids, BER_OCTET_STRING, &id, NULL))
        outline_add_hex(list, NULL, id);
    return ber_leave(&ids, error);
}

static bool show_statuses(BerReader *in, BerTag tag, Outline *group, GError **error)
{
    Outline *list = outline_add_list(group, "statuses");
    BerReader codes;

    if (!ber_enter(in, tag, &codes, error))
        return false;
    while (!ber_at_end(&codes))
        if (!code_outline(&codes, BER_ENUMERATED, NULL, list, error))
            return false;
    return true;
}

static bool show_uses_apex(BerReader *in, Outline *group, GError **error)
{
    bool uses_apex = true;

    if (!fields_read_flag(in, &uses_apex, error))
        return false;
    outline_add_text(group, "uses_apex", uses_apex ? "yes" : "no");
    return true;
}

static bool show_terse(TampType type, BerReader *in, Outline *group, GError **error)
{
    BerReader fields;

    if (type == TAMP_UPDATE_CONFIRM)
        return show_statuses(in, BER_CONSTRUCTED(0), group, error);
    if (type != TAMP_STATUS_RESPONSE)
        return code_outline(in, BER_PRIMITIVE(0), "status", group, error);
    return ber_enter(in, BER_CONSTRUCTED(0), &fields, error) && show_key_ids(&fields, group, error)
        && show_communities(&fields, BER_SEQUENCE, group, error) && ber_leave(&fields, error);
}

static bool show_verbose(TampType type, BerReader *in, Outline *group, GError **error)
{
    Slice algorithm;

    if (type == TAMP_STATUS_RESPONSE)
        return trust_anchors_outline(in, group, error)
            && ber_read_optional(in, BER_CONSTRUCTED(0), &algorithm, error)
            && show_communities(in, BER_CONSTRUCTED(1), group, error)
            && show_numbers(in, BER_CONSTRUCTED(2), group, error);
    if (type == TAMP_UPDATE_CONFIRM)
        return show_statuses(in, BER_SEQUENCE, group, error)
            && trust_anchors_outline(in, group, error)
            && show_numbers(in, BER_SEQUENCE, group, error) && show_uses_apex(in, group, error);
    if (!code_outline(in, BER_ENUMERATED, "status", group, error))
        return false;
    if (type == TAMP_COMMUNITY_CONFIRM)
        return show_communities(in, BER_SEQUENCE, group, error);
    return trust_anchors_outline(in, group, error)
        && show_communities(in, BER_CONSTRUCTED(0), group, error)
        && show_numbers(in, BER_CONSTRUCTED(1), group, error);
}

static bool show_response(TampType type, BerReader *in, Outline *group, GError **error)
{
    BerReader verbose;

    if (!show_reference(in, group, error))
        return false;
    if (type == TAMP_ADJUST_CONFIRM)
        return code_outline(in, BER_ENUMERATED, "status", group, error);
    return (ber_peek(in, BER_CONSTRUCTED(1)) ? ber_enter(in, BER_CONSTRUCTED(1), &verbose, error)
                    && show_verbose(type, &verbose, group, error) && ber_leave(&verbose, error)
                                             : show_terse(type, in, group, error))
        && (type != TAMP_STATUS_RESPONSE || show_uses_apex(in, group, error));
}

static bool show_error(BerReader *in, Outline *group, GError **error)
{
    Oid request;

    if (!ber_read_oid(in, &request, error))
        return false;
    outline_add_text(group, "request", cms_type_name(request.text));
    return code_outline(in, BER_ENUMERATED, "status", group, error)
        && (ber_at_end(in) || show_reference(in, group, error));
}

bool tamp_outline(const CmsContent *content, Outline *group, GError **error)
{
    TampType type = tamp_type_of(&content->type);
    BerReader fields;

    if (tamp_is_request(type))
        return outline_request(content, group, error);
    return fields_enter(content->bytes, &fields, error) && tamp_read_version(&fields, error)
        && (type == TAMP_ERROR ? show_error(&fields, group, error)
                               : show_response(type, &fields, group, error))
        && ber_leave(&fields, error);
}
