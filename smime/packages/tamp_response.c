/* Writing TAMP responses, confirms and errors, RFC 5934 section 4. */
#include "smime/packages/fields.h"
#include "smime/packages/tamp.h"

static void write_anchors(DerWriter *out, const TampState *state, bool key_ids_only)
{
    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; i < state->anchors->len; i++) {
        const TrustAnchor *anchor = state->anchors->pdata[i];

        if (key_ids_only)
            der_add_value(out, BER_OCTET_STRING, slice_of_bytes(anchor->key_id));
        else
            der_add_raw(out, slice_of_bytes(anchor->encoded));
    }
    der_end(out);
}

static void write_numbers(DerWriter *out, BerTag tag, const TampState *state)
{
    der_begin(out, tag);
    for (size_t i = 0; i < state->numbers->len; i++) {
        const TampSequenceNumber *number = &g_array_index(state->numbers, TampSequenceNumber, i);

        der_begin(out, BER_SEQUENCE);
        der_add_value(out, BER_OCTET_STRING, number->key_id);
        der_add_int(out, BER_INTEGER, number->number);
        der_end(out);
    }
    der_end(out);
}

/* Section 4.2. */
static void write_status(DerWriter *out, bool terse, const TampState *state)
{
    Slice algorithm, wrapped;

    der_begin(out, BER_CONSTRUCTED(terse ? 0 : 1));
    write_anchors(out, state, terse);
    if (!terse && tamp_contingency_key(state->anchors->pdata[0], &algorithm, &wrapped))
        der_add_value(out, BER_CONSTRUCTED(0), algorithm);
    oid_list_write(out, terse ? BER_SEQUENCE : BER_CONSTRUCTED(1), state->communities);
    if (!terse)
        write_numbers(out, BER_CONSTRUCTED(2), state);
    der_end(out);
}

static void write_successes(DerWriter *out, BerTag tag, size_t count)
{
    der_begin(out, tag);
    for (size_t i = 0; i < count; i++)
        der_add_int(out, BER_ENUMERATED, CODE_SUCCESS);
    der_end(out);
}

/* Section 4.4. */
static void write_update_confirm(DerWriter *out, const TampRequest *request, const TampState *state)
{
    if (request->terse) {
        write_successes(out, BER_CONSTRUCTED(0), request->updates->len);
        return;
    }
    der_begin(out, BER_CONSTRUCTED(1));
    write_successes(out, BER_SEQUENCE, request->updates->len);
    write_anchors(out, state, false);
    write_numbers(out, BER_SEQUENCE, state);
    der_end(out);
}

/* Sections 4.6 and 4.8. */
static void write_confirm(DerWriter *out, const TampRequest *request, const TampState *state)
{
    if (request->terse) {
        der_add_int(out, BER_PRIMITIVE(0), CODE_SUCCESS);
        return;
    }
    der_begin(out, BER_CONSTRUCTED(1));
    der_add_int(out, BER_ENUMERATED, CODE_SUCCESS);
    if (request->type == TAMP_APEX_UPDATE) {
        write_anchors(out, state, false);
        oid_list_write(out, BER_CONSTRUCTED(0), state->communities);
        write_numbers(out, BER_CONSTRUCTED(1), state);
    } else {
        oid_list_write(out, BER_SEQUENCE, state->communities);
    }
    der_end(out);
}

GBytes *tamp_write_response(const TampRequest *request, const TampState *state)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, request->reference.encoded);
    if (request->type == TAMP_STATUS_QUERY)
        write_status(out, request->terse, state);
    else if (request->type == TAMP_UPDATE)
        write_update_confirm(out, request, state);
    else if (request->type == TAMP_ADJUST)
        der_add_int(out, BER_ENUMERATED, CODE_SUCCESS);
    else
        write_confirm(out, request, state);
    der_end(out);
    return der_finish(out);
}

GBytes *tamp_write_error(const Oid *type, const TampReference *reference, PackageCode code)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, type->text);
    der_add_int(out, BER_ENUMERATED, code_for_tamp(code));
    der_add_raw(out, reference->encoded);
    der_end(out);
    return der_finish(out);
}
