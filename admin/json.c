/* The JSON of values that several kinds of record have. */
#include "admin/json.h"

#include "smime/base/text.h"
#include "smime/x509/name.h"

#define TEXT_LEN_MAX 4096

json_t *text_to_json(const char *text)
{
    g_autofree char *printable = text_printable(slice_of_string(text), TEXT_LEN_MAX);

    return text != NULL ? json_string(printable) : json_null();
}

json_t *records_to_json(const GPtrArray *records, RecordToJson to_json)
{
    json_t *rows = json_array();

    for (size_t i = 0; i < records->len; i++)
        json_array_append_new(rows, to_json(records->pdata[i]));
    return rows;
}

json_t *texts_to_json(const GPtrArray *texts)
{
    json_t *array = json_array();

    for (size_t i = 0; i < texts->len; i++)
        json_array_append_new(array, text_to_json(texts->pdata[i]));
    return array;
}

json_t *time_to_json(Timestamp time)
{
    return time != TIMESTAMP_NEVER ? json_string(timestamp_iso(time).text) : json_null();
}

json_t *cert_to_json(const Cert *cert)
{
    const GPtrArray *addresses = cert_addresses(cert);
    const PublicKey *key = cert_public_key(cert, NULL);
    g_autofree char *subject = name_to_string(cert_subject(cert));
    g_autofree char *issuer = name_to_string(cert_issuer(cert));
    g_autofree char *serial = slice_to_hex(cert_serial(cert));
    json_t *texts = json_array();

    for (size_t i = 0; i < addresses->len; i++)
        json_array_append_new(texts, text_to_json(address_text(addresses->pdata[i])));
    return json_pack(
        "{s:s, s:o, s:o, s:s, s:o, s:s?, s:o, s:o}", "fingerprint", cert_fingerprint(cert),
        "subject", text_to_json(subject), "issuer", text_to_json(issuer), "serial", serial,
        "addresses", texts, "key", key != NULL ? public_key_name(key) : NULL, "not_before",
        time_to_json(cert_not_before(cert)), "not_after", time_to_json(cert_not_after(cert)));
}

json_t *stored_cert_to_json(const Cert *cert, const GPtrArray *owners, const char *origin,
                            Timestamp added)
{
    json_t *object = cert_to_json(cert);
    json_t *use = json_array();

    if (cert_allows(cert, PURPOSE_SIGN_MAIL))
        json_array_append_new(use, json_string("sign"));
    if (cert_allows(cert, PURPOSE_ENCRYPT_MAIL))
        json_array_append_new(use, json_string("encrypt"));
    json_object_set_new(object, "owners", texts_to_json(owners));
    json_object_set_new(object, "use", use);
    json_object_set_new(object, "origin", text_to_json(origin));
    json_object_set_new(object, "added", time_to_json(added));
    return object;
}

char *cert_display_name(const Cert *cert)
{
    return g_strdup_printf("%s (%.*s)", cert_subject_label(cert), FINGERPRINT_LEN_SHOWN,
                           cert_fingerprint(cert));
}

json_t *outline_to_json(const Outline *node)
{
    if (node->kind == OUTLINE_TEXT)
        return text_to_json(node->text);
    if (node->kind == OUTLINE_NUMBER)
        return json_integer(node->number);

    json_t *value = node->kind == OUTLINE_LIST ? json_array() : json_object();

    for (size_t i = 0; i < node->children->len; i++) {
        const Outline *child = node->children->pdata[i];

        if (node->kind == OUTLINE_LIST)
            json_array_append_new(value, outline_to_json(child));
        else
            json_object_set_new(value, child->name, outline_to_json(child));
    }
    return value;
}
