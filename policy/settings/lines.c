/* Splitting a configuration file into entries, comments and continuation lines. */
#include "policy/settings/lines.h"

#include "smime/base/file.h"
#include "smime/base/text.h"

char *lines_load(const char *path, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) file = file_read(path, &cause);

    if (file == NULL)
        return fail_null(error, ERROR_CONFIG, "%s", cause->message);

    Slice content = slice_of_bytes(file);
    char *text = text_decode(content, &cause);

    if (text != NULL)
        return text;
    if (slice_find(content, SLICE_LITERAL("\0"), NULL)) /* UTF-16, UTF-32, or not text */
        return fail_null(error, ERROR_CONFIG, "%s: %s", path, cause->message);
    return slice_to_string(content);
}

/* Accepts LF, CRLF and a bare CR. */
static bool ends_line(const char *p)
{
    return *p == '\n' || (*p == '\r' && p[1] != '\n');
}

/* Text pasted from a web page brings no-break spaces and invisible marks. */
static char **split_lines(const char *text)
{
    g_autoptr(GString) plain = g_string_new(NULL);

    for (const char *p = text; *p != '\0';) {
        gunichar c = g_utf8_get_char_validated(p, -1);

        if (!g_unichar_validate(c)) {
            g_string_append_c(plain, *p++);
            continue;
        }
        if (ends_line(p))
            g_string_append_c(plain, '\n');
        else if (c != '\r' && c != 0xfeff && c != 0x200b && c != 0x1a)
            g_string_append_unichar(plain, g_unichar_isspace(c) ? ' ' : c);
        p = g_utf8_next_char(p);
    }
    return g_strsplit(plain->str, "\n", -1);
}

/* The first " #" in `text` starts a comment. Returns its '#', or the end. */
static const char *next_comment(const char *text)
{
    const char *blank = strstr(text, " #");

    return blank != NULL ? blank + 1 : strchr(text, '\0');
}

/* The closing quote of a value that is all in quotes, or NULL. */
static const char *find_closing_quote(const char *value)
{
    value += strspn(value, " ");

    const char *quote = *value == '"' || *value == '\'' ? strchr(value + 1, *value) : NULL;

    return quote != NULL && quote + 1 + strspn(quote + 1, " ") == next_comment(quote) ? quote
                                                                                      : NULL;
}

/* A value follows the first '=', or starts a continuation line. */
static const char *find_comment(const char *text, const LineSyntax *syntax)
{
    const char *comment = *text == '#' ? text : next_comment(text);
    const char *equals = memchr(text, '=', (size_t)(comment - text));
    const char *quote = find_closing_quote(text);

    if (quote == NULL && equals != NULL)
        quote = find_closing_quote(equals + 1);
    return syntax->quoted_values && quote != NULL ? next_comment(quote) : comment;
}

/* A "#word" may be part of the value, and so may a '#' with no text after it. */
static void note_comment(ConfigLine *line, const char *comment)
{
    if (line->comment != NULL || *comment == '\0')
        return;

    g_autofree char *text =
        g_strchomp(g_strndup(comment, (size_t)(next_comment(comment) - comment)));

    if (text[strspn(text, "#")] != ' ')
        line->comment = g_steal_pointer(&text);
}

/* An indented "name = value" is a setting of its own, and not more of the value above. */
static bool continues(const char *line)
{
    const char *word = line + strspn(line, " ");
    const char *after = word + strspn(word, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_");

    return word > line && after[strspn(after, " ")] != '=';
}

typedef struct {
    const char *path;
    const LineSyntax *syntax;
    GPtrArray *warnings;
    GPtrArray *entries;
    bool commented_entry; /* one lies between the last entry and here */
} LineParser;

static void extend(const LineParser *parser, ConfigLine *line, const char *text, unsigned number)
{
    if (line->suspect_continuation == 0
        && (parser->commented_entry
            || parser->syntax->is_entry(line->text->str, text + strspn(text, " "))))
        line->suspect_continuation = number;
    g_string_append(line->text, text);
    line->last = number;
}

static bool add_line(LineParser *parser, const char *raw, unsigned number, GError **error)
{
    const char *comment = find_comment(raw, parser->syntax);
    g_autofree char *text = g_strchomp(g_strndup(raw, (size_t)(comment - raw)));
    GPtrArray *entries = parser->entries;
    bool extensible = parser->syntax->is_entry != NULL && entries->len > 0;

    if (!g_utf8_validate(text, -1, NULL))
        return fail(error, ERROR_CONFIG, "%s: line %u is not UTF-8 text; save the file as UTF-8",
                    parser->path, number);
    if (extensible && *raw == '#')
        parser->commented_entry |= parser->syntax->is_entry(NULL, raw + strspn(raw, "# "));
    if (*text == '\0')
        return true;
    if (extensible && continues(text))
        extend(parser, entries->pdata[entries->len - 1], text, number);
    else
        g_ptr_array_add(entries,
                        config_line_new(parser->path, number, g_strchug(text), parser->warnings));
    note_comment(entries->pdata[entries->len - 1], comment);
    parser->commented_entry = false;
    return true;
}

GPtrArray *lines_parse(const char *path, const char *text, const LineSyntax *syntax,
                       GPtrArray *warnings, GError **error)
{
    g_auto(GStrv) lines = split_lines(text);
    g_autoptr(GPtrArray) entries = g_ptr_array_new_with_free_func((GDestroyNotify)config_line_free);
    LineParser parser = {path, syntax, warnings, entries, false};

    for (unsigned i = 0; lines[i] != NULL; i++)
        if (!add_line(&parser, lines[i], i + 1, error))
            return NULL;
    return g_steal_pointer(&entries);
}

bool lines_read(const char *path, const LineSyntax *syntax, GPtrArray *warnings, LineFunc read_line,
                void *context, GError **error)
{
    g_autofree char *text = lines_load(path, error);
    g_autoptr(GPtrArray) entries =
        text != NULL ? lines_parse(path, text, syntax, warnings, error) : NULL;
    g_autoptr(GError) cause = NULL;

    for (size_t i = 0; entries != NULL && i < entries->len; i++) {
        ConfigLine *line = entries->pdata[i];

        if (syntax->check != NULL)
            syntax->check(line);
        if (!read_line(line->text->str, line->number, context, &cause))
            return config_line_fail(line, cause, error);
    }
    return entries != NULL;
}

void lines_comment_out(GString *text, const ConfigLine *line)
{
    unsigned number = 1;

    for (size_t i = 0; i < text->len && number <= line->last; i++) {
        if (number >= line->number && (i == 0 || ends_line(text->str + i - 1)))
            g_string_insert_c(text, (gssize)i, '#');
        number += ends_line(text->str + i);
    }
}

bool lines_unquote(char *text)
{
    size_t len = strlen(text);

    if (len < 2 || strchr("\"'", *text) == NULL || strchr(text + 1, *text) != text + len - 1)
        return false;
    memmove(text, text + 1, len - 2);
    text[len - 2] = '\0';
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
