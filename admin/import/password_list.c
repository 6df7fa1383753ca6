/* Reading a list of passwords, and finding those for a file. */
#include "admin/import/password_list.h"

#include "admin/import/csv.h"
#include "smime/base/secret.h"

struct PasswordList {
    GHashTable *rows; /* from name_key() of a cell to a list of rows, each a list of passwords */
    GPtrArray *for_all;
};

static GPtrArray *bytes_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
}

static GBytes *take_secret(char *owned)
{
    GBytes *secret = secret_copy(slice_of_string(owned));

    secret_wipe(owned, strlen(owned));
    g_free(owned);
    return secret;
}

/* A file's name without its folder, as Windows and macOS compare it. It may be a password. */
static GBytes *name_key(Slice path)
{
    size_t start = path.len;

    while (start > 0 && path.data[start - 1] != '/' && path.data[start - 1] != '\\')
        start--;

    Slice name = slice_trim(slice_skip(path, start));

    if (name.len == 0 || !g_utf8_validate_len((const char *)name.data, name.len, NULL))
        return secret_copy(name);

    g_autoptr(GBytes) folded =
        take_secret(g_utf8_casefold((const char *)name.data, (gssize)name.len));

    return take_secret(g_utf8_normalize(g_bytes_get_data(folded, NULL), -1, G_NORMALIZE_NFD));
}

static bool is_file_name(GBytes *cell)
{
    static const char *const extensions[] = {".p12", ".pfx", ".pem", ".key", ".jks", ".zip"};
    g_autoptr(GBytes) name = name_key(slice_of_bytes(cell));

    for (size_t i = 0; i < G_N_ELEMENTS(extensions); i++)
        if (slice_ends_with(slice_of_bytes(name), slice_of_string(extensions[i])))
            return true;
    return false;
}

static void add_password(GPtrArray *passwords, Slice password)
{
    Slice no_break_space = SLICE_LITERAL("\xc2\xa0"); /* as pasted from a web page */

    if (password.len > 0)
        g_ptr_array_add(passwords, secret_copy(password));
    if (slice_ends_with(password, no_break_space))
        g_ptr_array_add(passwords,
                        secret_copy(slice_head(password, password.len - no_break_space.len)));
}

/* The password in "name,password" may have further commas, in a list that was not written as CSV.
 */
static GPtrArray *row_passwords(Slice line, char separator, const GPtrArray *cells)
{
    GPtrArray *passwords = bytes_list_new();
    size_t offset;

    for (size_t i = 1; i <= cells->len; i++)
        if (!is_file_name(cells->pdata[i % cells->len]))
            add_password(passwords, slice_of_bytes(cells->pdata[i % cells->len]));
    if (slice_find(line, SLICE(&separator, 1), &offset))
        add_password(passwords, slice_skip(line, offset + 1));
    return passwords;
}

static void index_row(PasswordList *list, Slice name, GPtrArray *passwords)
{
    g_autoptr(GBytes) key = name_key(name);
    GPtrArray *rows = g_hash_table_lookup(list->rows, key);

    if (rows == NULL) {
        rows = g_ptr_array_new_with_free_func((GDestroyNotify)g_ptr_array_unref);
        g_hash_table_insert(list->rows, g_bytes_ref(key), rows);
    }
    g_ptr_array_add(rows, g_ptr_array_ref(passwords));
}

/* Adds the passwords of one reading to `all`. True if it has a file's name and something more. */
static bool add_row(PasswordList *list, Slice line, char separator, GPtrArray *all)
{
    Slice rest = line;
    g_autoptr(GPtrArray) cells = csv_take_row(&rest, separator);
    g_autoptr(GPtrArray) passwords = row_passwords(line, separator, cells);
    bool names_file = false;

    for (size_t i = 0; cells->len > 1 && i < cells->len; i++) {
        Slice name = slice_trim(slice_of_bytes(cells->pdata[i]));

        index_row(list, name, passwords);
        if (!is_file_name(cells->pdata[i]))
            continue;
        index_row(list, slice_head(name, name.len - strlen(".p12")), passwords);
        names_file = true;
    }
    for (size_t i = 0; i < passwords->len; i++)
        g_ptr_array_add(all, g_bytes_ref(passwords->pdata[i]));
    return names_file;
}

/* Adds those of `more` that are not in `seen`, which borrows them. */
static void add_new(GPtrArray *passwords, const GPtrArray *more, GHashTable *seen)
{
    for (size_t i = 0; i < more->len; i++) {
        if (!g_hash_table_contains(seen, more->pdata[i])) {
            g_hash_table_add(seen, more->pdata[i]);
            g_ptr_array_add(passwords, g_bytes_ref(more->pdata[i]));
        }
    }
}

static void add_line(PasswordList *list, Slice line, GHashTable *seen)
{
    g_autoptr(GPtrArray) passwords = bytes_list_new();
    bool names_file = false;

    add_password(passwords, line);
    for (const char *separator = CSV_SEPARATORS; *separator != '\0'; separator++)
        names_file |= add_row(list, line, *separator, passwords);
    if (!names_file)
        add_new(list->for_all, passwords, seen);
}

/* Excel's CSV is in the system's code page. A wrong guess at it costs only a try. */
static GBytes *load_text(const char *path, GError **error)
{
    g_autoptr(GBytes) file = csv_load(path, error);
    Slice text = slice_of_bytes(file);
    char *converted = text.len == 0 || g_utf8_validate_len((const char *)text.data, text.len, NULL)
        ? NULL
        : g_convert((const char *)text.data, (gssize)text.len, "UTF-8", "CP1252", NULL, NULL, NULL);

    return converted != NULL ? take_secret(converted) : g_steal_pointer(&file);
}

PasswordList *password_list_load(const char *path, GError **error)
{
    g_autoptr(GBytes) text = load_text(path, error);
    g_autoptr(GHashTable) seen = g_hash_table_new(g_bytes_hash, g_bytes_equal);

    if (text == NULL)
        return NULL;
    if (slice_trim(slice_of_bytes(text)).len == 0)
        return fail_null(error, ERROR_MALFORMED, "%s: the list of passwords is empty", path);

    PasswordList *list = g_new(PasswordList, 1);

    list->rows = g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref,
                                       (GDestroyNotify)g_ptr_array_unref);
    list->for_all = bytes_list_new();
    for (Slice rest = slice_of_bytes(text); rest.len > 0;)
        add_line(list, csv_take_line(&rest), seen);
    return list;
}

void password_list_free(PasswordList *list)
{
    g_hash_table_unref(list->rows);
    g_ptr_array_unref(list->for_all);
    g_free(list);
}

GPtrArray *password_list_for_file(const PasswordList *list, const char *path)
{
    GPtrArray *passwords = bytes_list_new();
    g_autoptr(GHashTable) seen = g_hash_table_new(g_bytes_hash, g_bytes_equal);
    g_autofree char *name = g_path_get_basename(path);
    const char *dot = strrchr(name, '.');
    const Slice names[] = {slice_of_string(name),
                           SLICE(name, dot != NULL ? (size_t)(dot - name) : 0)};

    for (size_t i = 0; i < G_N_ELEMENTS(names) && names[i].len > 0; i++) {
        g_autoptr(GBytes) key = name_key(names[i]);
        const GPtrArray *rows = g_hash_table_lookup(list->rows, key);

        for (size_t j = 0; rows != NULL && j < rows->len; j++)
            add_new(passwords, rows->pdata[j], seen);
    }
    return passwords;
}

const GPtrArray *password_list_for_all(const PasswordList *list)
{
    return list->for_all;
}
