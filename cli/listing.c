/* Printing JSON, as it is or as a table. */
#include "cli/listing.h"

#include <stdio.h>

const char *listing_member(const json_t *object, const char *name)
{
    return json_string_value(json_object_get(object, name));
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
