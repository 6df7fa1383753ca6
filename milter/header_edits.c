/*
 * Planning header edits.
 *
 * An MTA counts fields that it hides from milters, and each MTA hides different ones, so we never
 * insert by position. The new header is read as three runs: new fields that go on top; fields
 * that stay where they are, perhaps with a new value; and the rest, which is appended.
 */
#include "milter/header_edits.h"

#include "policy/common/annotation.h"

typedef struct {
    const Header *before;
    GHashTable *survivors; /* the fields of the new header */
    GHashTable *places;    /* each old field's index, plus 1 */
    size_t next;           /* the old fields before this one are dealt with */
} Walk;

/* These tell of one hop, and belong above what came before: RFC 8601 section 5. */
static bool is_trace(const Field *field)
{
    return field_is(field, "Authentication-Results") || field_has_prefix(field, ANNOTATION_PREFIX);
}

/* Finds the old field that `field` is, or whose place it can take. */
static bool find_place(const Walk *walk, const Field *field, size_t *place)
{
    size_t own = GPOINTER_TO_SIZE(g_hash_table_lookup(walk->places, field));

    if (own > 0) {
        *place = own - 1;
        return own > walk->next;
    }
    if (is_trace(field) || field->value.len == 0) /* an empty value would mean "delete" */
        return false;
    for (*place = walk->next; *place < header_count(walk->before); (*place)++) {
        const Field *old = header_at(walk->before, *place);

        if (g_hash_table_contains(walk->survivors, old))
            return false;
        if (strcmp(old->name, field->name) == 0)
            return true;
    }
    return false;
}

static void add_edit(GArray *edits, EditKind kind, const Field *field, int occurrence)
{
    HeaderEdit edit = {kind, field, occurrence};

    g_array_append_val(edits, edit);
}

/* For each field, which of those with its name it is. */
static int *number_fields(const Header *header)
{
    g_autoptr(GTree) counts = g_tree_new((GCompareFunc)g_ascii_strcasecmp);
    int *numbers = g_new(int, header_count(header));

    for (size_t i = 0; i < header_count(header); i++) {
        const char *name = header_at(header, i)->name;

        numbers[i] = GPOINTER_TO_INT(g_tree_lookup(counts, name)) + 1;
        g_tree_insert(counts, (void *)name, GINT_TO_POINTER(numbers[i]));
    }
    return numbers;
}

/* From the bottom up, because Postfix renumbers after a deletion and Sendmail does not. */
static void edit_in_place(GArray *edits, const Header *before, const Field *const *successors)
{
    g_autofree int *numbers = number_fields(before);

    for (size_t i = header_count(before); i-- > 0;) {
        if (successors[i] == NULL)
            add_edit(edits, EDIT_DELETE, header_at(before, i), numbers[i]);
        else if (successors[i] != header_at(before, i))
            add_edit(edits, EDIT_REPLACE, successors[i], numbers[i]);
    }
}

static GHashTable *index_fields(const Header *header)
{
    GHashTable *places = g_hash_table_new(NULL, NULL);

    for (size_t i = 0; i < header_count(header); i++)
        g_hash_table_insert(places, (void *)header_at(header, i), GSIZE_TO_POINTER(i + 1));
    return places;
}

GArray *header_edits_plan(const Header *before, const Header *after)
{
    g_autoptr(GHashTable) survivors = index_fields(after);
    g_autoptr(GHashTable) places = index_fields(before);
    g_autofree const Field **successors = g_new0(const Field *, header_count(before));
    GArray *edits = g_array_new(false, false, sizeof(HeaderEdit));
    Walk walk = {before, survivors, places, 0};
    size_t count = header_count(after);
    size_t top = 0;
    size_t place;

    while (top < count && !find_place(&walk, header_at(after, top), &place))
        top++;

    size_t rest = top;

    for (; rest < count && find_place(&walk, header_at(after, rest), &place); rest++) {
        successors[place] = header_at(after, rest);
        walk.next = place + 1;
    }
    edit_in_place(edits, before, successors);
    while (top-- > 0)
        add_edit(edits, EDIT_PREPEND, header_at(after, top), 0);
    for (; rest < count; rest++)
        add_edit(edits, EDIT_APPEND, header_at(after, rest), 0);
    return edits;
}
