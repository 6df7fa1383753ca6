/* Reading and editing the settings file as text. */
#include "admin/setup/settings_text.h"

#include "policy/settings/assignment.h"

#include <string.h>

static bool never(G_GNUC_UNUSED const char *above, G_GNUC_UNUSED const char *text)
{
    return false;
}

static const LineSyntax syntax = {.quoted_values = true, .is_entry = never};

static char *name_of(const char *assignment)
{
    return g_strstrip(g_ascii_strdown(assignment, (gssize)strcspn(assignment, "=")));
}

void settings_text_assign(SetupConfig *config, const char *assignment)
{
    const char *equals = strchr(assignment, '=');
    g_autofree char *name = name_of(assignment);
    g_autofree char *value = g_strdup(equals != NULL ? equals + 1 : "");

    if (*name != '\0')
        setup_config_set(config, SECTION_SETTINGS, name, g_strstrip(value));
}

bool settings_text_read(SetupConfig *config, const char *path, const char *text, GError **error)
{
    g_autoptr(GPtrArray) lines = lines_parse(path, text, &syntax, NULL, error);

    for (size_t i = 0; lines != NULL && i < lines->len; i++)
        settings_text_assign(config, ((const ConfigLine *)lines->pdata[i])->text->str);
    return lines != NULL;
}

char *settings_text_get(const SetupConfig *config, const char *name)
{
    char *value = g_strdup(setup_config_get(config, SECTION_SETTINGS, name));

    if (value != NULL)
        lines_unquote(value);
    return value;
}

static bool comment_out(GString *text, const char *name, GError **error)
{
    g_autoptr(GPtrArray) lines = lines_parse(SECTION_SETTINGS, text->str, &syntax, NULL, error);

    for (size_t i = 0; lines != NULL && i < lines->len; i++) {
        const ConfigLine *line = lines->pdata[i];
        g_autofree char *other = name_of(line->text->str);

        if (strcmp(other, name) == 0)
            lines_comment_out(text, line);
    }
    return lines != NULL;
}

/* `line` has a line end before and after it. It goes below the comment that describes it. */
static void place(GString *text, const char *name, const char *line)
{
    g_autofree char *commented = g_strconcat("\n#", line + 1, NULL);
    g_autofree char *start = g_strconcat("\n#", name, " =", NULL);
    const char *found = g_strrstr(text->str, start);
    const char *end = found != NULL ? strchr(found + 1, '\n') : NULL;

    if (g_string_replace(text, commented, line, 1) == 1)
        return;
    if (end != NULL
        && (end[1] == '\n' || end[1] == '\0' || g_ascii_isalpha(end[1])
            || (end[1] == '#' && g_ascii_isalpha(end[2]))))
        g_string_insert(text, end + 1 - text->str, line + 1);
    else
        g_string_append(text, line);
}

bool settings_text_set(GString *text, const char *name, const char *value, GError **error)
{
    g_autofree char *assignment = g_strconcat(name, "=", value, NULL);
    g_autoptr(GString) line = g_string_new(NULL);

    if (!comment_out(text, name, error)
        || (value != NULL && !assignment_append(line, SECTION_SETTINGS, assignment, error)))
        return false;
    if (value != NULL)
        place(text, name, line->str);
    return true;
}
