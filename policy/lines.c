/* The lines of a configuration file. */
#include "policy/lines.h"

#include "smime/base/file.h"

/* Text pasted from a web page brings no-break spaces and invisible marks; all line ends occur. */
static char **split_lines(const char *text)
{
    g_autoptr(GString) plain = g_string_new(NULL);

    for (const char *p = text; *p != '\0'; p = g_utf8_next_char(p)) {
        gunichar c = g_utf8_get_char(p);

        if (c == '\n' || (c == '\r' && p[1] != '\n'))
            g_string_append_c(plain, '\n');
        else if (c != '\r' && c != 0xfeff && c != 0x200b && c != 0x1a)
            g_string_append_unichar(plain, g_unichar_isspace(c) ? ' ' : c);
    }
    return g_strsplit(plain->str, "\n", -1);
}

/* A comment starts with a '#' at the start of a word. */
static void cut_comment(char *line)
{
    for (char *p = line; *p != '\0'; p++) {
        if (*p == '#' && (p == line || p[-1] == ' ')) {
            *p = '\0';
            break;
        }
    }
    g_strchomp(line);
}

/* An indented "name = value" is a setting of its own, and not more of the value above. */
static bool continues(const char *line)
{
    const char *word = line + strspn(line, " ");
    const char *after = word + strspn(word, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_");

    return word > line && after[strspn(after, " ")] != '=';
}

bool lines_read(const char *path, bool continued, LineFunc read_line, void *context, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autofree char *text = file_read_text(path, &cause);

    if (text == NULL)
        return fail(error, ERROR_CONFIG, "%s", cause->message);

    g_auto(GStrv) lines = split_lines(text);

    for (unsigned i = 0; lines[i] != NULL; i++)
        cut_comment(lines[i]);
    for (unsigned i = 0; lines[i] != NULL;) {
        g_autoptr(GString) line = g_string_new(lines[i]);
        unsigned number = ++i;

        if (line->len == 0)
            continue;
        while (continued && lines[i] != NULL && (*lines[i] == '\0' || continues(lines[i])))
            g_string_append(line, lines[i++]);
        if (!read_line(g_strchug(line->str), number, context, &cause))
            return fail(error, ERROR_CONFIG, "%s:%u: %s", path, number, cause->message);
    }
    return true;
}

char **lines_split(const char *text, const char *separators)
{
    char **words = g_strsplit_set(text, separators, -1);
    size_t count = 0;

    for (char **word = words; *word != NULL; word++) {
        if (**word != '\0')
            words[count++] = *word;
        else
            g_free(*word);
    }
    words[count] = NULL;
    return words;
}
