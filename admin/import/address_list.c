/* Reading owners from the lines of a list, or from the address column of a table. */
#include "admin/import/address_list.h"

#include "admin/import/address_table.h"
#include "admin/import/csv.h"
#include "policy/settings/lines.h"
#include "store/owner.h"

typedef struct {
    const Settings *settings;
    const char *path;
    Reporter reporter;
    GPtrArray *owners;
} AddressList;

char *address_list_parse_owner(const Settings *settings, const char *text, GError **error)
{
    g_autofree char *owner = owner_parse(text, error);

    if (owner != NULL && !settings_is_our_domain(settings, strrchr(owner, '@') + 1))
        return fail_null(error, ERROR_USAGE,
                         "%s is not in our domains; see the setting \"domains\"", text);
    return g_steal_pointer(&owner);
}

static bool add_owner(const AddressList *list, const char *text, GError **error)
{
    char *owner = address_list_parse_owner(list->settings, text, error);

    if (owner != NULL)
        g_ptr_array_add(list->owners, owner);
    return owner != NULL;
}

static bool read_lines(const AddressList *list, const char *text)
{
    g_autoptr(GPtrArray) lines = lines_parse(list->path, text, &(LineSyntax){0}, NULL, NULL);

    for (size_t i = 0; lines != NULL && i < lines->len; i++)
        if (!add_owner(list, g_strstrip(((ConfigLine *)lines->pdata[i])->text->str), NULL))
            return false;
    return lines != NULL;
}

static bool read_row(const AddressList *list, const AddressRow *row, size_t column, GError **error)
{
    const char *cell = address_row_cell(row, column);
    g_autoptr(GError) cause = NULL;

    if (!g_utf8_validate(cell, -1, NULL))
        return fail(error, ERROR_CONFIG, "%s: line %u is not UTF-8 text; save the file as UTF-8",
                    list->path, row->line);
    /* A domain's identity signs for everyone, so a stray cell must not order one. */
    if (strchr(cell, '@') == NULL && (*cell == '\0' || row->cells->len > 1))
        report_notice(list->reporter, "skipped %s:%u: it has no address", list->path, row->line);
    else if (!add_owner(list, cell, &cause))
        return fail(error, ERROR_CONFIG, "%s:%u: %s", list->path, row->line, cause->message);
    return true;
}

/* A title or a header stands above the first address. Joined exports repeat the header. */
static bool read_table(const AddressList *list, Slice text, GError **error)
{
    g_autoptr(GPtrArray) rows = address_table_parse(text);
    size_t column;

    if (!address_table_find_column(rows, &column, error)) {
        g_prefix_error(error, "%s: ", list->path);
        return false;
    }
    for (size_t i = 0; i < rows->len; i++) {
        const AddressRow *row = rows->pdata[i];
        const char *cell = address_row_cell(row, column);

        if (address_header_rank(cell) > 0)
            continue;
        if (list->owners->len == 0 && *cell != '\0' && address_cell_may_be_title(cell))
            report_notice(list->reporter, "skipped %s:%u as a header", list->path, row->line);
        else if (!read_row(list, row, column, error))
            return false;
    }
    return list->owners->len > 0 || fail(error, ERROR_CONFIG, "%s: found no address", list->path);
}

GPtrArray *address_list_read(const Settings *settings, const char *path, Reporter reporter,
                             GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) file = csv_load(path, &cause);

    if (file == NULL)
        return fail_null(error, ERROR_CONFIG, "%s", cause->message);

    g_autofree char *text = slice_to_string(slice_of_bytes(file));
    g_autoptr(GPtrArray) owners = g_ptr_array_new_with_free_func(g_free);
    AddressList list = {settings, path, reporter, owners};

    /* As lines first, since quotes are a part of an address such as "a,b"@example.com. */
    if (read_lines(&list, text))
        return g_steal_pointer(&owners);
    g_ptr_array_set_size(owners, 0);
    return read_table(&list, slice_of_bytes(file), error) ? g_steal_pointer(&owners) : NULL;
}
