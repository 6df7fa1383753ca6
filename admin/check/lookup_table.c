/* The formats of DATABASE_README, regexp_table(5), cidr_table(5), postmap(1) and aliases(5). */
#include "admin/check/lookup_table.h"

#include "policy/settings/lines.h"

#include <string.h>

#define NAME_LEN_MAX 60 /* of an inline table, in messages */
#define NESTING_MAX  8

typedef enum {
    SYNTAX_KEYS,   /* lines of a key and a value */
    SYNTAX_REGEXP, /* lines of a pattern and a value */
    SYNTAX_INLINE, /* { key=value, ... } */
    SYNTAX_VALUES, /* a value for every key */
    SYNTAX_TABLES, /* { table, ... } */
} TableSyntax;

static const struct {
    const char *prefix;
    TableSyntax syntax;
} types[] = {
    {"hash:", SYNTAX_KEYS},      {"btree:", SYNTAX_KEYS},      {"lmdb:", SYNTAX_KEYS},
    {"cdb:", SYNTAX_KEYS},       {"dbm:", SYNTAX_KEYS},        {"sdbm:", SYNTAX_KEYS},
    {"texthash:", SYNTAX_KEYS},  {"cidr:", SYNTAX_KEYS},       {"regexp:", SYNTAX_REGEXP},
    {"pcre:", SYNTAX_REGEXP},    {"inline:", SYNTAX_INLINE},   {"static:", SYNTAX_VALUES},
    {"randmap:", SYNTAX_VALUES}, {"unionmap:", SYNTAX_TABLES}, {"pipemap:", SYNTAX_TABLES},
};

static void entry_free(void *pointer)
{
    LookupEntry *entry = pointer;

    g_free(entry->key);
    g_free(entry->value);
    g_free(entry);
}

static void lookup_table_free(void *pointer)
{
    LookupTable *table = pointer;

    g_ptr_array_unref(table->entries);
    g_free(table->name);
    g_free(table);
}

GHashTable *lookup_table_cache_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, lookup_table_free);
}

static LookupEntry *add_entry(LookupTable *table, const char *key, size_t len, const char *value)
{
    LookupEntry *entry = g_new0(LookupEntry, 1);

    entry->key = g_strstrip(g_strndup(key, len));
    entry->value = g_strstrip(g_strdup(value));
    g_ptr_array_add(table->entries, entry);
    return entry;
}

/* The place of the delimiter that closes the pattern which `text` opens, or of the text's end. */
static size_t find_pattern_end(const char *text)
{
    size_t end = *text != '\0';

    while (text[end] != '\0' && text[end] != *text)
        end += text[end] == '\\' && text[end + 1] != '\0' ? 2 : 1;
    return end;
}

/* In aliases(5) a colon ends the key, even with no blank after it, as in "root:bob@example.com". */
static size_t key_length(const char *line, TableSyntax syntax)
{
    size_t len = strspn(line, "! ");
    size_t first_word = strcspn(line, " ");

    if (syntax == SYNTAX_REGEXP)
        len += find_pattern_end(line + len);
    else if (line[first_word] == '\0' || (first_word > 0 && line[first_word - 1] == ','))
        return strcspn(line, ": ");
    return len + strcspn(line + len, " ");
}

static void add_line(LookupTable *table, const char *line, TableSyntax syntax)
{
    if (g_ascii_strncasecmp(line, "if ", strlen("if ")) == 0) {
        add_entry(table, line + strlen("if "), strlen(line) - strlen("if "), "")->nesting = 1;
    } else if (g_ascii_strcasecmp(line, "endif") == 0) {
        add_entry(table, "", 0, "")->nesting = -1;
    } else {
        size_t len = key_length(line, syntax);
        const char *value = line + len + strspn(line + len, " ");

        add_entry(table, line, len - (len > 0 && line[len - 1] == ':'),
                  value + (*value == ':' && !g_str_has_prefix(value, ":include:")));
    }
}

/* The items between braces, the lines of a file, or NULL. */
static GPtrArray *read_items(const char *source)
{
    g_autoptr(GPtrArray) outer = postconf_split(source, "");

    if (*source == '{')
        return postconf_split(outer->pdata[0], LIST_SEPARATORS);
    if (*source == '/' && g_file_test(source, G_FILE_TEST_IS_REGULAR))
        return mta_read_lines(source, NULL);
    return NULL;
}

static void read_table(LookupTable *table, const char *name, unsigned depth);

static void add_item(LookupTable *table, const char *item, TableSyntax syntax, unsigned depth)
{
    size_t len = strcspn(item, "=");

    table->has_patterns |= syntax == SYNTAX_REGEXP || syntax == SYNTAX_VALUES;
    if (syntax == SYNTAX_INLINE)
        add_entry(table, item, len, item + len + (item[len] != '\0'));
    else if (syntax == SYNTAX_VALUES)
        add_entry(table, "/^/", strlen("/^/"), item);
    else if (syntax == SYNTAX_TABLES)
        read_table(table, item, depth + 1);
    else
        add_line(table, item, syntax);
}

static void read_table(LookupTable *table, const char *name, unsigned depth)
{
    name += g_str_has_prefix(name, "proxy:") ? strlen("proxy:") : 0;
    for (size_t i = 0; i < G_N_ELEMENTS(types) && depth < NESTING_MAX; i++) {
        if (!g_str_has_prefix(name, types[i].prefix))
            continue;

        const char *source = name + strlen(types[i].prefix);
        bool is_one_value = strcmp(types[i].prefix, "static:") == 0;
        g_autoptr(GPtrArray) items = is_one_value ? postconf_split(source, "") : read_items(source);

        if (items == NULL)
            break;
        for (size_t j = 0; j < items->len; j++)
            add_item(table, items->pdata[j], types[i].syntax, depth);
        return;
    }
    table->unread = true;
}

const LookupTable *lookup_table_get(const MtaConfig *mta, const char *name)
{
    LookupTable *table = g_hash_table_lookup(mta->tables, name);

    if (table != NULL)
        return table;
    table = g_new0(LookupTable, 1);
    table->name = strchr(name, '{') != NULL && strlen(name) > NAME_LEN_MAX
        ? g_strdup_printf("%.*s{...}", (int)strcspn(name, "{"), name)
        : g_strdup(name);
    table->entries = g_ptr_array_new_with_free_func(entry_free);
    read_table(table, name, 0);
    g_hash_table_insert(mta->tables, g_strdup(name), table);
    return table;
}

GPtrArray *lookup_tables_of(const MtaConfig *mta, const Postconf *conf, const char *parameter)
{
    g_autoptr(GPtrArray) words = postconf_list(conf, parameter);
    GPtrArray *tables = g_ptr_array_new();

    for (size_t i = 0; i < words->len; i++) {
        if (strcmp(words->pdata[i], "check_policy_service") == 0)
            i++; /* its argument is a socket */
        else if (strchr(words->pdata[i], ':') != NULL)
            g_ptr_array_add(tables, (void *)lookup_table_get(mta, words->pdata[i]));
    }
    return tables;
}

/* POSIX's extended expressions are read as PCRE. The flag "i" turns case-insensitivity off. */
static bool pattern_matches(const char *key, const char *text)
{
    bool negated = *key == '!';

    key += strspn(key, "! ");

    size_t end = find_pattern_end(key);

    if (key[end] == '\0' || !g_utf8_validate(key, -1, NULL))
        return false;

    g_autofree char *pattern = g_strndup(key + 1, end - 1);
    g_autoptr(GRegex) regex =
        g_regex_new(pattern, strchr(key + end + 1, 'i') != NULL ? 0 : G_REGEX_CASELESS, 0, NULL);

    return regex != NULL && g_regex_match(regex, text, 0, NULL) != negated;
}

const LookupEntry *lookup_table_match(const LookupTable *table, const char *text)
{
    int skipped = 0; /* the depth inside an "if" that does not hold */

    for (size_t i = 0; i < table->entries->len && table->has_patterns; i++) {
        const LookupEntry *entry = table->entries->pdata[i];

        if (skipped > 0)
            skipped += entry->nesting;
        else if (entry->nesting > 0)
            skipped = !pattern_matches(entry->key, text);
        else if (entry->nesting == 0 && pattern_matches(entry->key, text))
            return entry;
    }
    return NULL;
}

/* Sendmail's access file has a colon after the action. */
const char *lookup_entry_action(const LookupEntry *entry, const char *action)
{
    size_t len = strcspn(entry->value, " :");

    if (len != strlen(action) || g_ascii_strncasecmp(entry->value, action, len) != 0)
        return NULL;
    return entry->value + len + strspn(entry->value + len, " :");
}

bool lookup_table_has_value(const LookupTable *table, const char *pattern)
{
    g_autoptr(GRegex) regex = g_regex_new(pattern, G_REGEX_CASELESS | G_REGEX_RAW, 0, NULL);

    for (size_t i = 0; i < table->entries->len; i++)
        if (g_regex_match(regex, ((const LookupEntry *)table->entries->pdata[i])->value, 0, NULL))
            return true;
    return false;
}
