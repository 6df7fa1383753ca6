/*
 * Parses a PAL, RFC 8295 section 2.1. XML and JSON have the same names for their fields. The date
 * and the size are not read: they are the server's view of what we have, and we go by
 * store/est_history.h.
 */
#include "pki/est/package_list.h"

#include "smime/base/text.h"

#include <jansson.h>

#define LIST_SIZE_MAX  ((size_t)8 * 1024 * 1024)
#define VALUE_SIZE_MAX 2048
#define XML_DEPTH_MAX  16
#define TYPE_MAX       9999
#define TYPE_NONE      (TYPE_MAX + 1)

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_t, json_decref)

static void entry_free(void *pointer)
{
    PalEntry *entry = pointer;

    g_free(entry->uri);
    g_free(entry->dn);
    g_free(entry->ski);
    g_free(entry->issuer);
    g_free(entry->serial);
    g_free(entry);
}

GPtrArray *pal_new(void)
{
    return g_ptr_array_new_with_free_func(entry_free);
}

PalEntry *pal_append(GPtrArray *list, unsigned type)
{
    PalEntry *entry = g_new0(PalEntry, 1);

    entry->type = type;
    g_ptr_array_add(list, entry);
    return entry;
}

static bool begin_entry(GPtrArray *list, GError **error)
{
    pal_append(list, TYPE_NONE);
    return list->len <= PAL_ENTRIES_MAX
        || fail(error, ERROR_LIMIT, "there are more than %d entries", PAL_ENTRIES_MAX);
}

static char **find_field(PalEntry *entry, const char *name)
{
    const struct {
        const char *name;
        char **field;
    } fields[] = {{"uri", &entry->uri},
                  {"dn", &entry->dn},
                  {"ski", &entry->ski},
                  {"issuer", &entry->issuer},
                  {"serial", &entry->serial}};

    for (size_t i = 0; i < G_N_ELEMENTS(fields); i++)
        if (strcmp(name, fields[i].name) == 0)
            return fields[i].field;
    return NULL;
}

/* Of the last entry. */
static bool set_field(GPtrArray *list, const char *name, const char *text, GError **error)
{
    PalEntry *entry = list->pdata[list->len - 1];
    g_autofree char *value = g_strstrip(g_strdup(text));
    char **field = find_field(entry, name);
    guint64 type;

    if (strcmp(name, "type") == 0) {
        if (!g_ascii_string_to_unsigned(value, 10, 0, TYPE_MAX, &type, NULL))
            return fail(error, ERROR_MALFORMED, "the type of entry %u is not four digits",
                        list->len);
        entry->type = (unsigned)type;
    }
    if (field == NULL)
        return true;
    if (*field != NULL || strlen(value) > VALUE_SIZE_MAX)
        return fail(error, ERROR_MALFORMED, "the %s of entry %u is too long, or there twice", name,
                    list->len);
    *field = g_steal_pointer(&value);
    return true;
}

static bool end_entry(const GPtrArray *list, GError **error)
{
    const PalEntry *entry = list->pdata[list->len - 1];
    int choices =
        (entry->uri != NULL) + (entry->dn != NULL) + (entry->ski != NULL) + (entry->issuer != NULL);

    if (entry->type == TYPE_NONE)
        return fail(error, ERROR_MALFORMED, "entry %u has no type", list->len);
    return (choices == 1 && (entry->issuer == NULL) == (entry->serial == NULL))
        || fail(error, ERROR_MALFORMED, "entry %u must have one of uri, dn, ski and iasn",
                list->len);
}

typedef struct {
    GPtrArray *list;
    GString *text;
    unsigned depth;
    bool in_entry;
} PalXmlState;

static const char *local_name(const char *name)
{
    const char *colon = strrchr(name, ':');

    return colon != NULL ? colon + 1 : name;
}

static void start_element(G_GNUC_UNUSED GMarkupParseContext *parser, const char *name,
                          G_GNUC_UNUSED const char **names, G_GNUC_UNUSED const char **values,
                          void *context, GError **error)
{
    PalXmlState *state = context;

    g_string_truncate(state->text, 0);
    state->depth++;
    if (state->depth == 1 && strcmp(local_name(name), "pal") != 0)
        error_set(error, ERROR_MALFORMED, "the root element is not <pal>");
    else if (state->depth > XML_DEPTH_MAX)
        error_set(error, ERROR_LIMIT, "elements are nested more than %d deep", XML_DEPTH_MAX);
    else if (state->depth == 2 && strcmp(local_name(name), "message") == 0)
        state->in_entry = begin_entry(state->list, error);
}

static void end_element(G_GNUC_UNUSED GMarkupParseContext *parser, const char *name, void *context,
                        GError **error)
{
    PalXmlState *state = context;

    if (state->in_entry && state->depth == 2) {
        state->in_entry = false;
        end_entry(state->list, error);
    } else if (state->in_entry) {
        set_field(state->list, local_name(name), state->text->str, error);
    }
    state->depth--;
}

static void add_text(G_GNUC_UNUSED GMarkupParseContext *parser, const char *text, gsize len,
                     void *context, G_GNUC_UNUSED GError **error)
{
    g_string_append_len(((PalXmlState *)context)->text, text, (gssize)len);
}

/* GMarkup has no DTDs, which rules out XXE and entity expansion (billion laughs). */
static bool read_xml(const char *text, GPtrArray *list, GError **error)
{
    static const GMarkupParser events = {start_element, end_element, add_text, NULL, NULL};
    g_autoptr(GString) buffer = g_string_new(NULL);
    PalXmlState state = {.list = list, .text = buffer};
    g_autoptr(GMarkupParseContext) parser =
        g_markup_parse_context_new(&events, G_MARKUP_TREAT_CDATA_AS_TEXT, &state, NULL);

    return g_markup_parse_context_parse(parser, text, -1, error)
        && g_markup_parse_context_end_parse(parser, error);
}

/* A serial number has up to 49 digits, which is past Jansson's integers. */
static char *quote_numbers(const char *json)
{
    GString *out = g_string_new(NULL);
    bool in_string = false;

    for (const char *p = json; *p != '\0';) {
        bool number = !in_string && (g_ascii_isdigit(*p) || *p == '-');
        size_t len = number ? strspn(p, "0123456789+-.eE") : *p == '\\' && p[1] != '\0' ? 2 : 1;
        const char *quote = number ? "\"" : "";

        in_string ^= *p == '"';
        g_string_append(g_string_append_len(g_string_append(out, quote), p, (gssize)len), quote);
        p += len;
    }
    return g_string_free(out, false);
}

static bool read_members(json_t *object, GPtrArray *list, GError **error)
{
    for (void *member = json_object_iter(object); member != NULL;
         member = json_object_iter_next(object, member)) {
        const char *name = json_object_iter_key(member);
        json_t *value = json_object_iter_value(member);

        if (json_is_string(value) && !set_field(list, name, json_string_value(value), error))
            return false;
        if ((strcmp(name, "info") == 0 || strcmp(name, "iasn") == 0)
            && !read_members(value, list, error))
            return false;
    }
    return true;
}

static bool read_json(const char *text, GPtrArray *list, GError **error)
{
    g_autofree char *quoted = quote_numbers(text);
    json_error_t parse_error;
    g_autoptr(json_t) array = json_loads(quoted, JSON_REJECT_DUPLICATES, &parse_error);

    if (array == NULL)
        return fail(error, ERROR_MALFORMED, "line %d: %s", parse_error.line, parse_error.text);
    for (size_t i = 0; i < json_array_size(array); i++)
        if (!begin_entry(list, error) || !read_members(json_array_get(array, i), list, error)
            || !end_entry(list, error))
            return false;
    return true;
}

static bool read_either(Slice content, GPtrArray *list, GError **error)
{
    if (content.len > LIST_SIZE_MAX)
        return fail(error, ERROR_LIMIT, "it takes more than %zu bytes", LIST_SIZE_MAX);

    g_autofree char *text = text_decode(content, error);

    if (text == NULL)
        return false;
    if (*g_strchug(text) == '<')
        return read_xml(text, list, error);
    return *text == '[' ? read_json(text, list, error)
                        : fail(error, ERROR_MALFORMED, "it is neither XML nor a JSON array");
}

GPtrArray *pal_read(Slice text, GError **error)
{
    g_autoptr(GPtrArray) list = pal_new();
    g_autoptr(GError) cause = NULL;

    if (read_either(text, list, &cause))
        return g_steal_pointer(&list);

    g_autofree char *reason = text_printable(slice_of_string(cause->message), VALUE_SIZE_MAX);

    return fail_null(error, ERROR_MALFORMED, "the package list is damaged: %s", reason);
}

char *pal_entry_describe(const PalEntry *entry)
{
    g_autofree char *text = entry->uri != NULL ? g_strdup(entry->uri)
        : entry->dn != NULL                    ? g_strdup(entry->dn)
        : entry->ski != NULL                   ? g_strconcat("key ", entry->ski, NULL)
                             : g_strconcat("serial ", entry->serial, " of ", entry->issuer, NULL);

    return text_printable(slice_of_string(text), (size_t)3 * VALUE_SIZE_MAX);
}
