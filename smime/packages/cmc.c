/* PKIData, PKIResponse and their controls. RFC 5272 sections 3.2.1, 4.2.1, 6.1, 6.6 and 6.13. */
#include "smime/packages/cmc.h"

#include "smime/base/text.h"
#include "smime/packages/fields.h"
#include "smime/x509/name.h"

#define CONTROL(n)          "1.3.6.1.5.5.7.7." #n
#define OID_STATUS          CONTROL(1)
#define OID_TRANSACTION     CONTROL(5)
#define OID_SENDER_NONCE    CONTROL(6)
#define OID_RECIPIENT_NONCE CONTROL(7)
#define OID_QUERY_PENDING   CONTROL(21)
#define OID_STATUS_V2       CONTROL(25)

#define STATUS_TEXT_MAX 300
#define OUTLINED_MAX    64

static const char *const statuses[] = {"success",   "unknown",         "failed",      "pending",
                                       "noSupport", "confirmRequired", "popRequired", "partial"};

static const char *const failures[] = {
    "badAlg",         "badMessageCheck", "badRequest",  "badTime",     "badCertId",
    "unsupportedExt", "mustArchiveKeys", "badIdentity", "popRequired", "popFailed",
    "noKeyReuse",     "internalCAError", "tryLater",    "authDataFail"};

#define NAME_OF(number, names) \
    ((uint64_t)(number) < G_N_ELEMENTS(names) ? (names)[number] : "unknown")

static void write_control(DerWriter *out, int64_t *part, const char *type, BerTag tag, Slice value)
{
    if (value.len == 0)
        return;
    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, ++*part);
    der_add_oid(out, type);
    der_begin(out, BER_SET);
    if (tag == BER_INTEGER)
        der_add_unsigned(out, tag, value);
    else
        der_add_value(out, tag, value);
    der_end(out);
    der_end(out);
}

GBytes *cmc_request_write(const CmcControls *controls, Slice pkcs10)
{
    g_autoptr(DerWriter) out = der_new();
    int64_t part = 0;

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SEQUENCE);
    write_control(out, &part, OID_TRANSACTION, BER_INTEGER, controls->transaction);
    write_control(out, &part, OID_SENDER_NONCE, BER_OCTET_STRING, controls->sender_nonce);
    write_control(out, &part, OID_RECIPIENT_NONCE, BER_OCTET_STRING, controls->recipient_nonce);
    write_control(out, &part, OID_QUERY_PENDING, BER_OCTET_STRING, controls->token);
    der_end(out);
    der_begin(out, BER_SEQUENCE);
    if (pkcs10.len > 0) {
        der_begin(out, CMC_PKCS10);
        der_add_int(out, BER_INTEGER, part + 1);
        der_add_raw(out, pkcs10);
        der_end(out);
    }
    der_end(out);
    der_add_value(out, BER_SEQUENCE, SLICE_NONE); /* cmsSequence */
    der_add_value(out, BER_SEQUENCE, SLICE_NONE); /* otherMsgSequence */
    der_end(out);
    return der_finish(out);
}

/* Version 2 adds extendedFailInfo, a SEQUENCE like pendInfo but with an OID first. */
static bool read_other_info(BerReader *in, CmcControls *controls, GError **error)
{
    BerReader fields;
    int64_t failure;

    if (ber_peek(in, BER_INTEGER)) {
        if (!ber_read_int(in, BER_INTEGER, &failure, error))
            return false;
        controls->failure = NAME_OF(failure, failures);
        return true;
    }
    return ber_enter_optional(in, BER_SEQUENCE, &fields, error)
        && (!ber_peek(&fields, BER_OCTET_STRING)
            || (ber_read_value(&fields, BER_OCTET_STRING, &controls->token, error)
                && ber_read_time(&fields, &controls->retry_at, error)));
}

static bool read_status(BerReader *in, CmcControls *controls, GError **error)
{
    BerReader fields;

    return controls->status != CMC_SUCCESS
        || (ber_enter(in, BER_SEQUENCE, &fields, error)
            && ber_read_int(&fields, BER_INTEGER, &controls->status, error)
            && ber_skip(&fields, BER_SEQUENCE, error)
            && (!ber_peek(&fields, BER_UTF8_STRING)
                || ber_read_value(&fields, BER_UTF8_STRING, &controls->status_text, error))
            && read_other_info(&fields, controls, error) && ber_leave(&fields, error));
}

static bool read_control(BerReader *in, CmcControls *controls, GError **error)
{
    BerReader fields, values;
    Oid type;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error) || !ber_skip(&fields, BER_INTEGER, error)
        || !ber_read_oid(&fields, &type, error) || !ber_enter(&fields, BER_SET, &values, error)
        || !ber_leave(&fields, error))
        return false;
    if (oid_is(&type, OID_STATUS) || oid_is(&type, OID_STATUS_V2))
        return read_status(&values, controls, error);
    if (oid_is(&type, OID_TRANSACTION))
        return ber_read_unsigned(&values, BER_INTEGER, &controls->transaction, error);

    Slice *octets = oid_is(&type, OID_SENDER_NONCE) ? &controls->sender_nonce
        : oid_is(&type, OID_RECIPIENT_NONCE)        ? &controls->recipient_nonce
        : oid_is(&type, OID_QUERY_PENDING)          ? &controls->token
                                                    : NULL;

    return octets == NULL || ber_read_value(&values, BER_OCTET_STRING, octets, error);
}

/* Both structures start with the controls. */
static bool read_start(Slice structure, BerReader *fields, CmcControls *controls, GError **error)
{
    BerReader in = ber_reader(structure);
    BerReader list;

    *controls = (CmcControls){0};
    if (!ber_enter(&in, BER_SEQUENCE, fields, error) || !ber_leave(&in, error)
        || !ber_enter(fields, BER_SEQUENCE, &list, error))
        return false;
    while (!ber_at_end(&list))
        if (!read_control(&list, controls, error))
            return false;
    return true;
}

/* RFC 8295 appendix B shows a PKIData that has nothing but its requests. */
bool cmc_enter_requests(Slice pki_data, BerReader *requests, GError **error)
{
    BerReader in = ber_reader(pki_data);
    BerReader fields;

    return ber_enter(&in, BER_SEQUENCE, &fields, error)
        && ber_enter(&fields, BER_SEQUENCE, requests, error)
        && (ber_at_end(&fields) || ber_enter(&fields, BER_SEQUENCE, requests, error));
}

bool cmc_response_read(Slice pki_response, CmcControls *controls, GError **error)
{
    BerReader fields;

    return read_start(pki_response, &fields, controls, error)
        && ber_skip(&fields, BER_SEQUENCE, error) && ber_skip(&fields, BER_SEQUENCE, error)
        && ber_leave(&fields, error);
}

char *cmc_describe_status(const CmcControls *controls)
{
    GString *text = g_string_new(NAME_OF(controls->status, statuses));
    g_autofree char *words = text_printable(controls->status_text, STATUS_TEXT_MAX);

    if (controls->failure != NULL)
        g_string_append_printf(text, " (%s)", controls->failure);
    if (*words != '\0')
        g_string_append_printf(text, ": %s", words);
    return g_string_free(text, false);
}

static void outline_controls(const CmcControls *controls, Outline *group)
{
    fields_outline_hex(group, "transaction", controls->transaction);
    fields_outline_hex(group, "sender_nonce", controls->sender_nonce);
    fields_outline_hex(group, "recipient_nonce", controls->recipient_nonce);
    fields_outline_hex(group, "pending_token", controls->token);
}

static bool outline_request(BerReader *in, Outline *group, GError **error)
{
    BerTag tag = ber_next_tag(in);
    BerReader tagged, request, info;
    Slice subject;

    outline_add_text(group, "format",
                     tag == CMC_PKCS10     ? "pkcs10"
                         : tag == CMC_CRMF ? "crmf"
                                           : "other");
    if (tag != CMC_PKCS10)
        return ber_skip(in, BER_ANY, error);
    if (!ber_enter(in, tag, &tagged, error) || !ber_skip(&tagged, BER_INTEGER, error)
        || !ber_enter(&tagged, BER_SEQUENCE, &request, error)
        || !ber_enter(&request, BER_SEQUENCE, &info, error) || !ber_skip(&info, BER_INTEGER, error)
        || !ber_read_element(&info, BER_SEQUENCE, &subject, error))
        return false;

    g_autofree char *name = name_to_string(subject);

    outline_add_text(group, "subject", name);
    return true;
}

bool cmc_request_outline(GBytes *pki_data, Outline *group, GError **error)
{
    CmcControls controls;
    BerReader fields, requests;

    if (!read_start(slice_of_bytes(pki_data), &fields, &controls, error)
        || !ber_enter(&fields, BER_SEQUENCE, &requests, error))
        return false;
    outline_controls(&controls, group);

    Outline *list = outline_add_list(group, "requests");

    while (!ber_at_end(&requests) && list->children->len < OUTLINED_MAX)
        if (!outline_request(&requests, outline_add_group(list, NULL), error))
            return false;
    return true;
}

bool cmc_response_outline(GBytes *pki_response, Outline *group, GError **error)
{
    CmcControls controls;

    if (!cmc_response_read(slice_of_bytes(pki_response), &controls, error))
        return false;

    g_autofree char *status = cmc_describe_status(&controls);

    outline_add_text(group, "status", status);
    outline_controls(&controls, group);
    if (controls.retry_at != 0)
        outline_add_text(group, "retry_at", timestamp_iso(controls.retry_at).text);
    return true;
}
