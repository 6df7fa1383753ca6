/* Trees of named values, and their form as text. */
#include "smime/content/outline.h"

#include "smime/base/text.h"

#define TEXT_MAX 1024

static Outline *new_node(OutlineKind kind, const char *name)
{
    Outline *node = g_new(Outline, 1);

    *node = (Outline){
        .kind = kind,
        .name = name,
        .children = g_ptr_array_new_with_free_func((GDestroyNotify)outline_free),
    };
    return node;
}

Outline *outline_new(void)
{
    return new_node(OUTLINE_GROUP, NULL);
}

void outline_free(Outline *outline)
{
    if (outline == NULL)
        return;
    g_ptr_array_unref(outline->children);
    g_free(outline->text);
    g_free(outline);
}

static Outline *add_node(Outline *parent, OutlineKind kind, const char *name)
{
    Outline *node = new_node(kind, name);

    g_assert((name == NULL) == (parent->kind == OUTLINE_LIST));
    g_ptr_array_add(parent->children, node);
    return node;
}

Outline *outline_add_group(Outline *parent, const char *name)
{
    return add_node(parent, OUTLINE_GROUP, name);
}

Outline *outline_add_list(Outline *parent, const char *name)
{
    return add_node(parent, OUTLINE_LIST, name);
}

void outline_add_text(Outline *parent, const char *name, const char *text)
{
    if (text != NULL)
        add_node(parent, OUTLINE_TEXT, name)->text =
            text_printable(slice_of_string(text), TEXT_MAX);
}

void outline_add_hex(Outline *parent, const char *name, Slice bytes)
{
    g_autofree char *hex = slice_to_hex(slice_head(bytes, TEXT_MAX));

    outline_add_text(parent, name, hex);
}

void outline_add_number(Outline *parent, const char *name, int64_t number)
{
    add_node(parent, OUTLINE_NUMBER, name)->number = number;
}

static bool is_branch(const Outline *node)
{
    return node->kind == OUTLINE_GROUP || node->kind == OUTLINE_LIST;
}

/* `continued` says that the first line is begun already, with the dash of a list item. */
static void print_children(const Outline *parent, int indent, bool continued, GString *out)
{
    for (size_t i = 0; i < parent->children->len; i++) {
        const Outline *node = parent->children->pdata[i];

        if (is_branch(node) && node->children->len == 0)
            continue;
        g_string_append_printf(out, "%*s", continued ? 1 : indent, "");
        continued = false;
        if (node->name != NULL) {
            g_autofree char *words = g_strdelimit(g_strdup(node->name), "_", ' ');

            g_string_append_printf(out, "%s:%s", words, is_branch(node) ? "\n" : "");
        } else {
            g_string_append_c(out, '-');
        }
        if (node->kind == OUTLINE_TEXT)
            g_string_append_printf(out, " %s\n", node->text);
        else if (node->kind == OUTLINE_NUMBER)
            g_string_append_printf(out, " %" G_GINT64_FORMAT "\n", node->number);
        else
            print_children(node, indent + 2, node->name == NULL, out);
    }
}

char *outline_to_text(const Outline *outline)
{
    GString *out = g_string_new(NULL);

    print_children(outline, 0, false, out);
    return g_string_free(out, false);
}
