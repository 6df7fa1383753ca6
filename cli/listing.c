/* Tables and JSON. */
#include "cli/listing.h"

#include "smime/base/text.h"
#include "smime/x509/name.h"

#include <stdio.h>

#define TEXT_LEN_MAX          4096
#define FINGERPRINT_LEN_SHOWN 16 /* commands take any unique prefix */

json_t *listing_text(const char *text)
{
    g_autofree char *printable = text_printable(slice_of_string(text), TEXT_LEN_MAX);

    return text != NULL ? json_string(printable) : json_null();
}

json_t *listing_rows(const GPtrArray *records, ListingRow describe)
{
    json_t *rows = json_array();

    for (size_t i = 0; i < records->len; i++)
        json_array_append_new(rows, describe(records->pdata[i]));
    return rows;
}

json_t *listing_texts(const GPtrArray *texts)
{
    json_t *array = json_array();

    for (size_t i = 0; i < texts->len; i++)
        json_array_append_new(array, listing_text(texts->pdata[i]));
    return array;
}

const char *listing_member(const json_t *object, const char *name)
{
    return json_string_value(json_object_get(object, name));
}

json_t *listing_time(Timestamp time)
{
    return time != TIMESTAMP_NEVER ? json_string(timestamp_iso(time).text) : json_null();
}

json_t *listing_cert(const Cert *cert)
{
    const GPtrArray *addresses = cert_addresses(cert);
    const PublicKey *key = cert_public_key(cert, NULL);
    g_autofree char *subject = name_to_string(cert_subject(cert));
    g_autofree char *issuer = name_to_string(cert_issuer(cert));
    g_autofree char *serial = slice_to_hex(cert_serial(cert));
    json_t *texts = json_array();

    for (size_t i = 0; i < addresses->len; i++)
        json_array_append_new(texts, listing_text(address_text(addresses->pdata[i])));
    return json_pack(
        "{s:s, s:o, s:o, s:s, s:o, s:s?, s:o, s:o}", "fingerprint", cert_fingerprint(cert),
        "subject", listing_text(subject), "issuer", listing_text(issuer), "serial", serial,
        "addresses", texts, "key", key != NULL ? public_key_name(key) : NULL, "not_before",
        listing_time(cert_not_before(cert)), "not_after", listing_time(cert_not_after(cert)));
}

json_t *listing_held_cert(const Cert *cert, const GPtrArray *owners, const char *origin,
                          Timestamp added)
{
    json_t *object = listing_cert(cert);
    json_t *use = json_array();

    if (cert_allows(cert, PURPOSE_SIGN_MAIL))
        json_array_append_new(use, json_string("sign"));
    if (cert_allows(cert, PURPOSE_ENCRYPT_MAIL))
        json_array_append_new(use, json_string("encrypt"));
    json_object_set_new(object, "owners", listing_texts(owners));
    json_object_set_new(object, "use", use);
    json_object_set_new(object, "origin", listing_text(origin));
    json_object_set_new(object, "added", listing_time(added));
    return object;
}

char *listing_name(const Cert *cert)
{
    return g_strdup_printf("%s (%.*s)", cert_subject_label(cert), FINGERPRINT_LEN_SHOWN,
                           cert_fingerprint(cert));
}

void listing_print_json(const json_t *value)
{
    json_dumpf(value, stdout, JSON_INDENT(2));
    putchar('\n');
}

static void append_value(GString *cell, const json_t *value)
{
    if (json_is_string(value))
        g_string_append(cell, json_string_value(value));
    else if (json_is_integer(value))
        g_string_append_printf(cell, "%lld", json_integer_value(value));
    else if (json_is_boolean(value))
        g_string_append(cell, json_is_true(value) ? "yes" : "no");
    for (size_t i = 0; i < json_array_size(value); i++)
        append_value(g_string_append(cell, i > 0 ? "," : ""), json_array_get(value, i));
}

static char *make_cell(const json_t *record, const char *column)
{
    GString *cell = g_string_new(NULL);

    append_value(cell, json_object_get(record, column));
    if (strcmp(column, "fingerprint") == 0)
        g_string_truncate(cell, FINGERPRINT_LEN_SHOWN);
    if (g_str_has_prefix(column, "not_"))
        g_string_truncate(cell, strcspn(cell->str, "T"));
    return g_string_free(cell->len > 0 ? cell : g_string_append_c(cell, '-'), false);
}

static void print_table(const json_t *rows, const char *const *columns)
{
    size_t count = g_strv_length((char **)columns);
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    g_autofree long *widths = g_new0(long, count);

    for (size_t i = 0; i < count; i++)
        g_ptr_array_add(cells, g_strdelimit(g_ascii_strup(columns[i], -1), "_", '-'));
    for (size_t row = 0; row < json_array_size(rows); row++)
        for (size_t i = 0; i < count; i++)
            g_ptr_array_add(cells, make_cell(json_array_get(rows, row), columns[i]));
    for (size_t i = 0; count > 0 && i < cells->len; i++)
        widths[i % count] = MAX(widths[i % count], g_utf8_strlen(cells->pdata[i], -1));
    for (size_t i = 0; count > 0 && i < cells->len; i++) {
        const char *cell = cells->pdata[i];

        if (i % count == count - 1)
            puts(cell);
        else
            printf("%s%*s", cell, (int)(widths[i % count] - g_utf8_strlen(cell, -1) + 2), "");
    }
}

void listing_print(const json_t *rows, const char *const *columns, bool as_json)
{
    if (as_json)
        listing_print_json(rows);
    else if (json_array_size(rows) > 0)
        print_table(rows, columns);
}

void listing_print_records(const GPtrArray *records, ListingRow describe,
                           const char *const *columns, bool as_json)
{
    g_autoptr(json_t) rows = listing_rows(records, describe);

    listing_print(rows, columns, as_json);
}
