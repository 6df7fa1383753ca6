/* Symmetric key packages (RFC 6031) and encrypted key packages (RFC 6032). */
#include "smime/packages/symmetric.h"

#include "smime/packages/fields.h"

/* A tag of BER_ANY marks a value that is not shown. */
static const struct {
    const char *name;
    BerTag tag;
} known[PSKC_COUNT] = {
    [1] = {"manufacturer", BER_UTF8_STRING},
    [2] = {"serial_number", BER_UTF8_STRING},
    [3] = {"model", BER_UTF8_STRING},
    [4] = {"issue_number", BER_UTF8_STRING},
    [PSKC_DEVICE_BINDING] = {"device_binding", BER_UTF8_STRING},
    [PSKC_DEVICE_START] = {"device_start", BER_GENERALIZED_TIME},
    [PSKC_DEVICE_EXPIRY] = {"device_expiry", BER_GENERALIZED_TIME},
    [8] = {"module_id", BER_UTF8_STRING},
    [PSKC_KEY_ID] = {"key_id", BER_UTF8_STRING},
    [PSKC_ALGORITHM] = {"algorithm", BER_UTF8_STRING},
    [PSKC_ISSUER] = {"issuer", BER_UTF8_STRING},
    [PSKC_PROFILE] = {"profile", BER_UTF8_STRING},
    [13] = {"key_reference", BER_UTF8_STRING},
    [PSKC_FRIENDLY_NAME] = {"friendly_name", BER_SEQUENCE},
    [15] = {"algorithm_parameters", BER_ANY},
    [16] = {"counter", BER_ANY},
    [17] = {"time", BER_ANY},
    [18] = {"time_interval", BER_ANY},
    [19] = {"time_drift", BER_ANY},
    [20] = {"value_mac", BER_ANY},
    [PSKC_KEY_START] = {"key_start", BER_GENERALIZED_TIME},
    [PSKC_KEY_EXPIRY] = {"key_expiry", BER_GENERALIZED_TIME},
    [PSKC_TRANSACTIONS] = {"transactions", BER_ANY},
    [PSKC_USAGES] = {"usages", BER_SEQUENCE},
    [PSKC_PIN_POLICY] = {"pin_policy", BER_ANY},
    [26] = {"device_user", BER_UTF8_STRING},
    [PSKC_KEY_USER] = {"key_user", BER_UTF8_STRING},
};

static bool read_attribute(BerReader *in, SymmetricKey *key, GError **error)
{
    BerReader values;
    guint64 arc;
    Oid type;

    if (!fields_enter_attribute(in, &type, &values, error))
        return false;
    if (!g_str_has_prefix(type.text, OID_PSKC)
        || !g_ascii_string_to_unsigned(type.text + strlen(OID_PSKC), 10, 1, PSKC_COUNT - 1, &arc,
                                       NULL)) {
        key->other_attributes++;
        return true;
    }
    if (key->attributes[arc].len > 0)
        return fail(error, ERROR_MALFORMED, "a key has the attribute %s twice", known[arc].name);
    return (ber_read_element(&values, known[arc].tag, &key->attributes[arc], NULL)
            && ber_at_end(&values))
        || fail(error, ERROR_MALFORMED, "the attribute %s is damaged", known[arc].name);
}

static bool read_attributes(BerReader *in, BerTag tag, SymmetricKey *key, GError **error)
{
    BerReader list;

    if (!ber_enter_optional(in, tag, &list, error))
        return false;
    while (!ber_at_end(&list))
        if (!read_attribute(&list, key, error))
            return false;
    return true;
}

static bool read_date(Slice element, Timestamp *time, GError **error)
{
    BerReader in = ber_reader(element);

    return element.len == 0 || ber_read_time(&in, time, error);
}

static bool narrow_dates(SymmetricKey *key, PskcAttribute start, PskcAttribute expiry,
                         GError **error)
{
    Timestamp from = 0, until = TIMESTAMP_NEVER;

    if (!read_date(key->attributes[start], &from, error)
        || !read_date(key->attributes[expiry], &until, error))
        return false;
    key->not_before = MAX(key->not_before, from);
    key->not_after = MIN(key->not_after, until);
    return true;
}

static bool read_key(Slice element, SymmetricKey *key, GError **error)
{
    BerReader in = ber_reader(element);
    BerReader fields;

    return ber_enter(&in, BER_SEQUENCE, &fields, error)
        && read_attributes(&fields, BER_SEQUENCE, key, error)
        && fields_read_value(&fields, BER_OCTET_STRING, &key->value, error)
        && ber_leave(&fields, error)
        && narrow_dates(key, PSKC_DEVICE_START, PSKC_DEVICE_EXPIRY, error)
        && narrow_dates(key, PSKC_KEY_START, PSKC_KEY_EXPIRY, error);
}

/* Fields after the keys are allowed: the type has an extension marker. */
GArray *symmetric_package_read(GBytes *structure, GError **error)
{
    SymmetricKey common = {.not_after = TIMESTAMP_NEVER};
    BerReader fields;

    if (!fields_enter(structure, &fields, error)
        || !fields_read_version(&fields, BER_INTEGER, 1, error)
        || !read_attributes(&fields, BER_CONSTRUCTED(0), &common, error))
        return NULL;

    g_autoptr(GArray) elements = fields_read_list(&fields, BER_SEQUENCE, error);
    g_autoptr(GArray) keys = g_array_new(false, false, sizeof(SymmetricKey));

    if (elements == NULL)
        return NULL;
    for (size_t i = 0; i < elements->len; i++) {
        SymmetricKey key = common;

        if (!read_key(g_array_index(elements, Slice, i), &key, error))
            return NULL;
        g_array_append_val(keys, key);
    }
    return g_steal_pointer(&keys);
}

/* A reader over the strings of an attribute, which has one or a SEQUENCE of them. */
static BerReader strings_of(const SymmetricKey *key, PskcAttribute attribute)
{
    BerReader in = ber_reader(key->attributes[attribute]);
    BerReader inner;

    return ber_peek(&in, BER_SEQUENCE) && ber_enter(&in, BER_SEQUENCE, &inner, NULL) ? inner : in;
}

Slice symmetric_key_text(const SymmetricKey *key, PskcAttribute attribute)
{
    BerReader in = strings_of(key, attribute);
    Slice text;

    return ber_read_value(&in, BER_UTF8_STRING, &text, NULL) ? text : SLICE_NONE;
}

bool symmetric_key_allows(const SymmetricKey *key, const char *usage)
{
    BerReader in = strings_of(key, PSKC_USAGES);
    Slice listed;

    while (ber_read_value(&in, BER_UTF8_STRING, &listed, NULL))
        if (slice_equal(listed, slice_of_string(usage)))
            return true;
    return key->attributes[PSKC_USAGES].len == 0;
}

static void outline_attribute(const SymmetricKey *key, PskcAttribute attribute, Outline *group)
{
    const char *name = known[attribute].name;
    BerReader in = strings_of(key, attribute);
    Timestamp time;
    Slice text;

    if (attribute == PSKC_USAGES) {
        Outline *list = outline_add_list(group, name);

        while (ber_read_value(&in, BER_UTF8_STRING, &text, NULL))
            fields_outline_text(list, NULL, text);
    } else if (known[attribute].tag == BER_ANY) {
        outline_add_text(group, name, "present");
    } else if (known[attribute].tag == BER_GENERALIZED_TIME && ber_read_time(&in, &time, NULL)) {
        outline_add_text(group, name, timestamp_iso(time).text);
    } else {
        fields_outline_text(group, name, symmetric_key_text(key, attribute));
    }
}

bool symmetric_package_outline(GBytes *structure, Outline *group, GError **error)
{
    g_autoptr(GArray) keys = symmetric_package_read(structure, error);
    Outline *list = outline_add_list(group, "keys");

    for (size_t i = 0; keys != NULL && i < keys->len; i++) {
        const SymmetricKey *key = &g_array_index(keys, SymmetricKey, i);
        Outline *item = outline_add_group(list, NULL);

        outline_add_number(item, "length", (int64_t)key->value.len);
        for (PskcAttribute attribute = 1; attribute < PSKC_COUNT; attribute++)
            if (key->attributes[attribute].len > 0)
                outline_attribute(key, attribute, item);
        if (key->other_attributes > 0)
            outline_add_number(item, "other_attributes", (int64_t)key->other_attributes);
    }
    return keys != NULL;
}

bool encrypted_package_convert(CmsContent *content, GError **error)
{
    g_autoptr(GBytes) structure = g_bytes_ref(content->bytes);
    BerReader in = ber_reader_of_bytes(structure);
    const char *type = ber_peek(&in, BER_CONSTRUCTED(0)) ? OID_ENVELOPED_DATA
        : ber_peek(&in, BER_CONSTRUCTED(1))              ? OID_AUTH_ENVELOPED_DATA
        : ber_peek(&in, BER_SEQUENCE)                    ? OID_ENCRYPTED_DATA
                                                         : NULL;
    Slice contents;

    if (type == NULL)
        return fail(error, ERROR_MALFORMED, "the encrypted key package is of an unknown form");
    if (!ber_read_value(&in, BER_ANY, &contents, error) || !ber_leave(&in, error))
        return false;
    cms_content_clear(content);
    content->bytes = fields_as_sequence(contents);
    return oid_parse(type, &content->type, error);
}
