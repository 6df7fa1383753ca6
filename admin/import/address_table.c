/* Finding the addresses in a table. */
#include "admin/import/address_table.h"

#include "admin/import/csv.h"
#include "smime/x509/address.h"

#define COLUMNS_MAX 1024 /* that are searched */

typedef enum {
    RANK_NONE,
    RANK_LOGIN,   /* looks like an address, but need not be the one that is sent from */
    RANK_SEVERAL, /* all of a person's addresses */
    RANK_ADDRESS,
    RANK_PRIMARY,
} HeaderRank;

/* In lower case, and without blanks or punctuation. */
static const struct {
    const char *name;
    HeaderRank rank;
} headers[] = {
    {"primarysmtpaddress", RANK_PRIMARY},
    {"primaryemail", RANK_PRIMARY},
    {"mail", RANK_ADDRESS},
    {"email", RANK_ADDRESS},
    {"mailaddress", RANK_ADDRESS},
    {"emailaddress", RANK_ADDRESS},
    {"mailadresse", RANK_ADDRESS},
    {"emailadresse", RANK_ADDRESS},
    {"adresseemail", RANK_ADDRESS},
    {"courriel", RANK_ADDRESS},
    {"smtpaddress", RANK_ADDRESS},
    {"emailaddressrequired", RANK_ADDRESS},
    {"windowsemailaddress", RANK_SEVERAL},
    {"proxyaddresses", RANK_SEVERAL},
    {"emailaddresses", RANK_SEVERAL},
    {"userprincipalname", RANK_LOGIN},
    {"address", RANK_LOGIN},
};

unsigned address_header_rank(const char *cell)
{
    g_autoptr(GString) letters = g_string_new(NULL);

    if (!address_cell_may_be_title(cell))
        return RANK_NONE;
    for (; *cell != '\0'; cell++)
        if (g_ascii_isalnum(*cell))
            g_string_append_c(letters, g_ascii_tolower(*cell));
    for (size_t i = 0; i < G_N_ELEMENTS(headers); i++)
        if (strcmp(letters->str, headers[i].name) == 0)
            return headers[i].rank;
    return RANK_NONE;
}

bool address_cell_may_be_title(const char *cell)
{
    return strchr(cell, '@') == NULL && (strchr(cell, '.') == NULL || strchr(cell, ' ') != NULL);
}

static bool is_address(const char *text)
{
    g_autoptr(Address) address = strchr(text, '@') != NULL ? address_parse(text, NULL) : NULL;

    return address != NULL;
}

/* Text pasted from a web page brings no-break spaces and invisible marks. */
static char *plain_text(Slice cell)
{
    static const char *const blanks[] = {"\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x8b", "\xef\xbb\xbf",
                                         "\x1a"};
    g_autofree char *copy = slice_to_string(cell);
    GString *text = g_string_new(copy);

    for (size_t i = 0; i < G_N_ELEMENTS(blanks); i++)
        g_string_replace(text, blanks[i], " ", 0);
    return g_strstrip(g_string_free(text, false));
}

/*
 * From "Name <address>", 'address', or the address before a comment. A name that has another
 * address in it is no name.
 */
static char *unwrap(const char *text)
{
    const char *comment = strstr(text, " #");
    g_autofree char *bare =
        g_strchomp(comment != NULL ? g_strndup(text, (size_t)(comment - text)) : g_strdup(text));
    size_t len = strlen(bare);
    char *open = strrchr(bare, '<');

    if (len > 2 && bare[0] == '\'' && bare[len - 1] == '\'')
        return g_strndup(bare + 1, len - 2);
    if (open == NULL || bare[len - 1] != '>')
        return g_steal_pointer(&bare);
    *open = bare[len - 1] = '\0';
    g_strstrip(open + 1);
    return g_strdup(strchr(bare, '@') == NULL || strcasestr(bare, open + 1) ? open + 1 : text);
}

/* Among Active Directory's proxyAddresses, "SMTP:" in capitals marks the primary one. */
static char *strip_prefix(const char *text)
{
    static const char *const prefixes[] = {"smtp:", "mailto:"};
    const char *primary = strstr(text, "SMTP:");

    if (primary != NULL && (primary == text || strchr(";,+| {\n", primary[-1]) != NULL)) {
        const char *address = primary + strlen("SMTP:") + strspn(primary + strlen("SMTP:"), " ");
        const char *domain = address + strcspn(address, "@");

        return g_strndup(address, (size_t)(domain - address) + strcspn(domain, ";,+| }\r\n"));
    }
    for (size_t i = 0; i < G_N_ELEMENTS(prefixes); i++)
        if (g_ascii_strncasecmp(text, prefixes[i], strlen(prefixes[i])) == 0)
            return g_strchug(g_strdup(text + strlen(prefixes[i])));
    return g_strdup(text);
}

static char *read_cell(GBytes *cell)
{
    g_autofree char *text = plain_text(slice_of_bytes(cell));
    g_autofree char *unwrapped = unwrap(text);

    return strip_prefix(unwrapped);
}

static void row_free(void *pointer)
{
    AddressRow *row = pointer;

    g_ptr_array_unref(row->cells);
    g_free(row);
}

const char *address_row_cell(const AddressRow *row, size_t column)
{
    return column < row->cells->len ? row->cells->pdata[column] : "";
}

static void add_row(GPtrArray *rows, unsigned line, const GPtrArray *cells)
{
    AddressRow row = {line, g_ptr_array_new_with_free_func(g_free)};
    bool empty = true;

    for (size_t i = 0; i < MIN(cells->len, COLUMNS_MAX); i++) {
        g_ptr_array_add(row.cells, read_cell(cells->pdata[i]));
        empty &= *address_row_cell(&row, i) == '\0';
    }
    if (empty)
        g_ptr_array_unref(row.cells);
    else
        g_ptr_array_add(rows, g_memdup2(&row, sizeof(row)));
}

/* A comment, PowerShell's "#TYPE", or Excel's "sep=". A first cell such as "#" or "#N/A" is none.
 */
static bool is_comment(Slice line, char separator)
{
    line = slice_trim(line);
    line = slice_skip(line, slice_starts_with(line, SLICE_LITERAL("\"sep=")));
    if (slice_starts_with(line, SLICE_LITERAL("sep=")))
        return !slice_find(line, SLICE_LITERAL("@"), NULL);

    size_t len = 0;

    if (!slice_starts_with(line, SLICE_LITERAL("#")))
        return false;

    bool has_cells = slice_find(line, SLICE(&separator, 1), &len);
    Slice first = slice_head(line, len);

    return !has_cells || slice_find(first, SLICE_LITERAL("@"), NULL)
        || slice_find(first, SLICE_LITERAL(" "), NULL);
}

static GPtrArray *split_rows(Slice rest, char separator)
{
    GPtrArray *rows = g_ptr_array_new_with_free_func(row_free);

    for (unsigned line = 1; rest.len > 0;) {
        Slice start = rest;

        if (!is_comment(csv_take_line(&rest), separator)) {
            rest = start;

            g_autoptr(GPtrArray) cells = csv_take_row(&rest, separator);

            add_row(rows, line, cells);
        }
        for (Slice taken = slice_head(start, start.len - rest.len); taken.len > 0; line++)
            csv_take_line(&taken);
    }
    return rows;
}

typedef struct {
    size_t addresses;
    unsigned rank; /* of a cell above the first address */
} AddressColumn;

static GArray *describe_columns(const GPtrArray *rows)
{
    GArray *columns = g_array_new(false, true, sizeof(AddressColumn));
    bool above = true;

    for (size_t i = 0; i < rows->len; i++) {
        const AddressRow *row = rows->pdata[i];
        bool is_header = above;

        g_array_set_size(columns, MAX(columns->len, row->cells->len));
        for (size_t j = 0; j < row->cells->len; j++) {
            AddressColumn *column = &g_array_index(columns, AddressColumn, j);

            if (is_address(address_row_cell(row, j))) {
                column->addresses++;
                above = false;
            } else if (is_header && column->rank == RANK_NONE) {
                column->rank = address_header_rank(address_row_cell(row, j));
            }
        }
    }
    return columns;
}

/* A known header counts for more than any number of addresses. */
static size_t score(const GPtrArray *rows)
{
    g_autoptr(GArray) columns = describe_columns(rows);
    size_t best = 0;

    for (size_t i = 0; i < columns->len; i++) {
        const AddressColumn *column = &g_array_index(columns, AddressColumn, i);

        if (column->addresses > 0)
            best = MAX(best, column->addresses + (column->rank != RANK_NONE ? rows->len : 0));
    }
    return best;
}

/* The separator is the one under which a column has the most addresses. */
GPtrArray *address_table_parse(Slice text)
{
    GPtrArray *best = split_rows(text, CSV_SEPARATORS[0]);
    size_t best_score = score(best);

    for (const char *separator = &CSV_SEPARATORS[1]; *separator != '\0'; separator++) {
        g_autoptr(GPtrArray) rows = split_rows(text, *separator);
        size_t rows_score = score(rows);

        if (rows_score > best_score) {
            g_ptr_array_unref(best);
            best = g_steal_pointer(&rows);
            best_score = rows_score;
        }
    }
    return best;
}

static bool have_same_addresses(const GPtrArray *rows, size_t a, size_t b)
{
    for (size_t i = 0; i < rows->len; i++) {
        const char *first = address_row_cell(rows->pdata[i], a);
        const char *second = address_row_cell(rows->pdata[i], b);

        if ((is_address(first) || is_address(second)) && g_ascii_strcasecmp(first, second) != 0)
            return false;
    }
    return true;
}

/* An empty column "Email" is still the one, and not a column "Manager" beside it. */
static bool is_candidate(const AddressColumn *column)
{
    return column->addresses > 0 || column->rank >= RANK_ADDRESS;
}

bool address_table_find_column(const GPtrArray *rows, size_t *column, GError **error)
{
    g_autoptr(GArray) array = describe_columns(rows);
    const AddressColumn *columns = (const AddressColumn *)(void *)array->data;
    const AddressColumn *best = NULL;

    for (size_t i = 0; i < array->len; i++)
        if (is_candidate(&columns[i]) && (best == NULL || columns[i].rank > best->rank))
            best = &columns[i];
    *column = best != NULL ? (size_t)(best - columns) : 0;
    for (size_t i = *column + 1; best != NULL && i < array->len; i++)
        if (columns[i].addresses > 0 && columns[i].rank == best->rank
            && !have_same_addresses(rows, *column, i))
            return fail(error, ERROR_CONFIG,
                        "columns %zu and %zu both hold addresses; put the header \"Email\" above "
                        "the one to use, and above no other",
                        *column + 1, i + 1);
    return true;
}
