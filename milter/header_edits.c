/*
 * Computing the milter edits that turn one header into another.
 *
 * An MTA counts fields that it hides from milters, and each MTA hides different ones, so we never
 * insert by position. The new header is read as three parts: new fields that go on top; fields that
 * stay where they are, perhaps with a new value; and the rest, which is appended.
 */
#include "milter/header_edits.h"

#include "policy/common/annotation.h"

typedef struct {
    const Header *before;
    GHashTable *new_fields; /* the set of fields in the new header */
    GHashTable *positions;  /* each old field's index, plus 1 */
    size_t next;            /* the old fields before this one are dealt with */
} HeaderDiff;

/* These are trace fields, which belong above those of earlier hops: RFC 8601 section 5. */
static bool is_trace(const Field *field)
{
    return field_is(field, "Authentication-Results") || field_has_prefix(field, ANNOTATION_PREFIX);
}

/* Finds the old field that `field` is, or whose place it can take. */
static bool find_position(const HeaderDiff *diff, const Field *field, size_t *position)
{
    size_t old_position = GPOINTER_TO_SIZE(g_hash_table_lookup(diff->positions, field));

    if (old_position > 0) {
        *position = old_position - 1;
        return old_position > diff->next;
    }
    if (is_trace(field) || field->value.len == 0) /* an empty value would mean "delete" */
        return false;
    for (*position = diff->next; *position < header_count(diff->before); (*position)++) {
        const Field *old = header_at(diff->before, *position);

        if (g_hash_table_contains(diff->new_fields, old))
            return false;
        if (strcmp(old->name, field->name) == 0)
            return true;
    }
    return false;
}

static void add_edit(GArray *edits, HeaderEditKind kind, const Field *field, int occurrence)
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
static void edit_in_place(GArray *edits, const Header *before, const Field *const *replacements)
{
    g_autofree int *numbers = number_fields(before);

    for (size_t i = header_count(before); i-- > 0;) {
        if (replacements[i] == NULL)
            add_edit(edits, EDIT_DELETE, header_at(before, i), numbers[i]);
        else if (replacements[i] != header_at(before, i))
            add_edit(edits, EDIT_REPLACE, replacements[i], numbers[i]);
    }
}

static GHashTable *index_fields(const Header *header)
{
    GHashTable *positions = g_hash_table_new(NULL, NULL);

    for (size_t i = 0; i < header_count(header); i++)
        g_hash_table_insert(positions, (void *)header_at(header, i), GSIZE_TO_POINTER(i + 1));
    return positions;
}

GArray *header_edits_diff(const Header *before, const Header *after)
{
    g_autoptr(GHashTable) new_fields = index_fields(after);
    g_autoptr(GHashTable) positions = index_fields(before);
    g_autofree const Field **replacements = g_new0(const Field *, header_count(before));
    GArray *edits = g_array_new(false, false, sizeof(HeaderEdit));
    HeaderDiff diff = {before, new_fields, positions, 0};
    size_t count = header_count(after);
    size_t top = 0;
    size_t position;

    while (top < count && !find_position(&diff, header_at(after, top), &position))
        top++;

    size_t rest = top;

    for (; rest < count && find_position(&diff, header_at(after, rest), &position); rest++) {
        replacements[position] = header_at(after, rest);
        diff.next = position + 1;
    }
    edit_in_place(edits, before, replacements);
    while (top-- > 0)
        add_edit(edits, EDIT_PREPEND, header_at(after, top), 0);
    for (; rest < count; rest++)
        add_edit(edits, EDIT_APPEND, header_at(after, rest), 0);
    return edits;
}
