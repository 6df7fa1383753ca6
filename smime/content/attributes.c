/* Reading, checking and writing sets of attributes. RFC 5652 section 11, RFC 6211. */
#include "smime/content/attributes.h"

#include "smime/content/limits.h"
#include "smime/crypto/signature.h"

#define PROTECTED  (ATTRIBUTES_SIGNED | ATTRIBUTES_COUNTERSIGNED | ATTRIBUTES_AUTHENTICATED)
#define ANYWHERE   (PROTECTED | ATTRIBUTES_UNSIGNED | ATTRIBUTES_UNPROTECTED)
#define SMIME(n)   "1.2.840.113549.1.9.16.2." #n
#define INFOSEC(n) "2.16.840.1.101.2.1.5." #n

typedef struct {
    const char *oid;
    const char *name;
    unsigned places;
    bool single; /* one attribute in a set, with one value */
} AttributeRule;

static const AttributeRule rules[] = {
    {OID_CONTENT_TYPE, "content-type", ATTRIBUTES_SIGNED | ATTRIBUTES_AUTHENTICATED, true},
    {OID_MESSAGE_DIGEST, "message-digest", PROTECTED, true},
    {OID_SIGNING_TIME, "signing-time", PROTECTED, true},
    {OID_COUNTERSIGNATURE, "countersignature", ATTRIBUTES_UNSIGNED, false},
    {OID_SMIME_CAPABILITIES, "smime-capabilities", PROTECTED, true},
    {OID_ALGORITHM_PROTECTION, "algorithm-protection", PROTECTED, true},
    {OID_KEY_PREFERENCE, "encryption-key-preference", PROTECTED, true},
    {OID_SIGNING_CERTIFICATE, "signing-certificate", PROTECTED, true},
    {OID_SIGNING_CERTIFICATE_V2, "signing-certificate-v2", PROTECTED, true},
    {OID_MICROSOFT_KEY_PREFERENCE, "microsoft-key-preference", ANYWHERE, false},
    {SMIME(1), "receipt-request", ANYWHERE, false},
    {SMIME(2), "security-label", ANYWHERE, false},
    {SMIME(3), "mail-list-history", ANYWHERE, false},
    {SMIME(4), "content-hints", ANYWHERE, false},
    {SMIME(7), "content-identifier", ANYWHERE, false},
    {SMIME(9), "equivalent-labels", ANYWHERE, false},
    {SMIME(10), "content-reference", ANYWHERE, false},
    {SMIME(14), "time-stamp-token", ANYWHERE, false},
    {SMIME(35), "firmware-identifier", ANYWHERE, true},
    {SMIME(36), "target-hardware", ANYWHERE, true},
    {SMIME(37), "decrypt-key-identifier", ANYWHERE, true},
    {SMIME(39), "wrapped-firmware-key", ANYWHERE, true},
    {SMIME(40), "community-identifiers", ANYWHERE, true},
    {SMIME(41), "firmware-digest", ANYWHERE, true},
    {SMIME(42), "firmware-info", ANYWHERE, true},
    {INFOSEC(63), "contingency-decrypt-key", ANYWHERE, true},
    {INFOSEC(65), "key-package-identifier", ANYWHERE, true},
    {INFOSEC(66), "content-decrypt-key-identifier", ANYWHERE, true},
};

static const AttributeRule *rule_for(const Oid *type)
{
    for (size_t i = 0; i < G_N_ELEMENTS(rules); i++)
        if (oid_is(type, rules[i].oid))
            return &rules[i];
    return NULL;
}

void attributes_clear(Attributes *attributes)
{
    g_clear_pointer(&attributes->encoded, g_bytes_unref);
    g_clear_pointer(&attributes->list, g_array_unref);
}

size_t attributes_count(const Attributes *attributes)
{
    return attributes->list != NULL ? attributes->list->len : 0;
}

const Attribute *attributes_at(const Attributes *attributes, size_t index)
{
    return &g_array_index(attributes->list, Attribute, index);
}

bool attributes_find(const Attributes *attributes, const char *type, BerReader *values)
{
    for (size_t i = 0; i < attributes_count(attributes); i++) {
        if (oid_is(&attributes_at(attributes, i)->type, type)) {
            *values = ber_reader(attributes_at(attributes, i)->values);
            return true;
        }
    }
    return false;
}

static bool check_rule(const Attribute *attribute, AttributePlace place, const Attributes *earlier,
                       GError **error)
{
    const AttributeRule *rule = rule_for(&attribute->type);
    BerReader values = ber_reader(attribute->values);

    if (rule == NULL)
        return true;
    if ((rule->places & place) == 0)
        return fail(error, ERROR_MALFORMED, "the %s attribute is out of place", rule->name);
    if (!ber_skip(&values, BER_ANY, NULL))
        return fail(error, ERROR_MALFORMED, "the %s attribute has no value", rule->name);
    if (rule->single && !ber_at_end(&values))
        return fail(error, ERROR_MALFORMED, "the %s attribute has several values", rule->name);
    if (rule->single && attributes_find(earlier, rule->oid, &values))
        return fail(error, ERROR_MALFORMED, "the %s attribute is there twice", rule->name);
    return true;
}

static bool read_attribute(BerReader *in, Attribute *attribute, GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && ber_read_oid(&fields, &attribute->type, error)
        && ber_read_value(&fields, BER_SET, &attribute->values, error) && ber_leave(&fields, error);
}

static bool read_list(Attributes *attributes, AttributePlace place, GError **error)
{
    BerReader in = ber_reader_of_bytes(attributes->encoded);
    BerReader set;
    Attribute attribute;

    attributes->list = g_array_sized_new(false, false, sizeof(Attribute), 8);
    if (!ber_enter(&in, BER_SET, &set, error))
        return false;
    while (!ber_at_end(&set)) {
        if (attributes->list->len == CMS_ATTRIBUTES_MAX)
            return fail(error, ERROR_LIMIT, "there are more than %d attributes",
                        CMS_ATTRIBUTES_MAX);
        if (!read_attribute(&set, &attribute, error)
            || !check_rule(&attribute, place, attributes, error))
            return false;
        g_array_append_val(attributes->list, attribute);
    }
    return true;
}

bool attributes_read(BerReader *in, BerTag tag, AttributePlace place, Attributes *attributes,
                     GError **error)
{
    Slice contents;

    *attributes = (Attributes){0};
    if (!ber_peek(in, tag))
        return true;
    if (!ber_read_value(in, tag, &contents, error))
        return false;
    if (contents.len > CMS_ELEMENT_SIZE_MAX)
        return fail(error, ERROR_LIMIT, "the attributes take more than %zu bytes",
                    CMS_ELEMENT_SIZE_MAX);

    g_autoptr(DerWriter) out = der_new();

    der_add_value(out, BER_SET, contents);
    attributes->encoded = der_finish(out);
    return read_list(attributes, place, error);
}

bool attributes_check_type(const Attributes *attributes, const Oid *type, GError **error)
{
    BerReader value;
    Oid stated;

    if (!attributes_find(attributes, OID_CONTENT_TYPE, &value))
        return fail(error, ERROR_MALFORMED, "the content-type attribute is missing");
    return ber_read_oid(&value, &stated, error)
        && (oid_is(&stated, type->text)
            || fail(error, ERROR_INTEGRITY, "the type of the content was altered"));
}

bool attributes_check_digest(const Attributes *attributes, Slice digest, GError **error)
{
    g_autoptr(GBytes) stated = NULL;
    BerReader value;

    if (!attributes_find(attributes, OID_MESSAGE_DIGEST, &value))
        return fail(error, ERROR_MALFORMED, "the message-digest attribute is missing");
    return ber_read_string(&value, BER_OCTET_STRING, &stated, error)
        && (slice_equal(slice_of_bytes(stated), digest)
            || fail(error, ERROR_INTEGRITY, "the content was altered"));
}

bool attributes_mimicked_by_content(Slice content, AttributePlace place)
{
    g_auto(Attributes) attributes = {0};
    BerReader in = ber_reader(content);
    BerReader value;

    return attributes_read(&in, BER_SET, place, &attributes, NULL) && ber_at_end(&in)
        && attributes_find(&attributes, OID_MESSAGE_DIGEST, &value);
}

/* RFC 6211 section 3 compares values, not encodings. Only RSA-PSS has parameters. */
static bool same_algorithm(BerReader stated, BerTag tag, BerReader used)
{
    BerReader stated_again = stated, used_again = used;
    AlgorithmId a, b;
    SignatureAlg pss_a, pss_b;

    if (!algorithm_read(&stated, tag, &a, NULL) || !ber_at_end(&stated)
        || !algorithm_read(&used, BER_SEQUENCE, &b, NULL) || !oid_is(&a.oid, b.oid.text))
        return false;
    if (slice_equal(a.parameters, b.parameters)
        || (algorithm_is_plain(&a) && algorithm_is_plain(&b)))
        return true;
    return signature_read_algorithm(&stated_again, tag, NULL, &pss_a, NULL)
        && signature_read_algorithm(&used_again, BER_SEQUENCE, NULL, &pss_b, NULL)
        && pss_a.digest == pss_b.digest && pss_a.salt_len == pss_b.salt_len;
}

bool attributes_check_algorithms(const Attributes *attributes, const DigestAlg *digest, BerTag kind,
                                 Slice algorithm, GError **error)
{
    BerReader value, fields;
    const DigestAlg *stated;

    if (!attributes_find(attributes, OID_ALGORITHM_PROTECTION, &value))
        return true;
    if (!ber_enter(&value, BER_SEQUENCE, &fields, error))
        return false;
    return (digest_read_algorithm(&fields, &stated, NULL) && stated == digest
            && same_algorithm(fields, kind, ber_reader(algorithm)))
        || fail(error, ERROR_INTEGRITY, "the algorithms are not those that the sender named");
}

void attributes_outline(const Attributes *attributes, const char *name, Outline *group)
{
    Outline *list = outline_add_list(group, name);

    for (size_t i = 0; i < attributes_count(attributes); i++) {
        const Oid *type = &attributes_at(attributes, i)->type;
        const AttributeRule *rule = rule_for(type);

        outline_add_text(list, NULL, rule != NULL ? rule->name : type->text);
    }
}

void attribute_begin(DerWriter *out, const char *type)
{
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, type);
    der_begin(out, BER_SET);
}

void attribute_end(DerWriter *out)
{
    der_end_sorted(out);
    der_end(out);
}

void attributes_add_type(DerWriter *out, const char *type)
{
    attribute_begin(out, OID_CONTENT_TYPE);
    der_add_oid(out, type);
    attribute_end(out);
}

void attributes_add_digest(DerWriter *out, Slice digest)
{
    attribute_begin(out, OID_MESSAGE_DIGEST);
    der_add_value(out, BER_OCTET_STRING, digest);
    attribute_end(out);
}

static void add_with_tag(DerWriter *out, BerTag tag, Slice element)
{
    BerReader in = ber_reader(element);
    Slice contents;

    if (ber_read_value(&in, BER_ANY, &contents, NULL))
        der_add_value(out, tag, contents);
}

void attributes_add_algorithms(DerWriter *out, const DigestAlg *digest, BerTag kind,
                               Slice algorithm)
{
    attribute_begin(out, OID_ALGORITHM_PROTECTION);
    der_begin(out, BER_SEQUENCE);
    digest_write_algorithm(out, digest);
    add_with_tag(out, kind, algorithm);
    der_end(out);
    attribute_end(out);
}

GBytes *attributes_finish(DerWriter *out, const GPtrArray *more, AttributePlace place,
                          GError **error)
{
    g_auto(Attributes) written = {0};

    for (size_t i = 0; more != NULL && i < more->len; i++)
        der_add_raw(out, slice_of_bytes(more->pdata[i]));
    der_end_sorted(out);
    written.encoded = der_finish(out);
    return more == NULL || read_list(&written, place, error) ? g_steal_pointer(&written.encoded)
                                                             : NULL;
}

void attributes_write(DerWriter *out, BerTag tag, GBytes *set)
{
    add_with_tag(out, tag, slice_of_bytes(set));
}
