/* Warnings and errors about a line of a configuration file. */
#include "policy/settings/config_line.h"

#include "smime/base/text.h"

#define SHOWN_MAX 200

static void warning_free(void *pointer)
{
    ConfigWarning *warning = pointer;

    g_free(warning->text);
    g_free(warning->fix);
    g_free(warning);
}

GPtrArray *config_warnings_new(void)
{
    return g_ptr_array_new_with_free_func(warning_free);
}

ConfigLine *config_line_new(const char *path, unsigned number, const char *text,
                            GPtrArray *warnings)
{
    ConfigLine *line = g_new(ConfigLine, 1);

    *line = (ConfigLine){.path = path,
                         .number = number,
                         .last = number,
                         .text = g_string_new(text),
                         .warnings = warnings};
    return line;
}

void config_line_free(ConfigLine *line)
{
    if (line == NULL)
        return;
    g_string_free(line->text, true);
    g_free(line->comment);
    g_free(line->hint);
    g_free(line);
}

bool config_line_has_hash_word(const ConfigLine *line)
{
    return line->comment != NULL && line->comment[strspn(line->comment, "#")] != '\0';
}

static char *format_location(const ConfigLine *line)
{
    return line->number > 0 ? g_strdup_printf("%s:%u", line->path, line->number)
                            : g_strdup(line->path);
}

/* A comment may have cut off the '@', so anything but a port after a colon counts as a password. */
static bool has_credentials(const char *authority)
{
    const char *colon = authority + strcspn(authority, ":/ ;|,");

    return strpbrk(authority, "@?") != NULL
        || (*colon == ':'
            && (!g_ascii_isdigit(colon[1])
                || g_ascii_isalpha(colon[1 + strspn(colon + 1, G_CSET_DIGITS)])));
}

/* Where a password may start: in a URL, in "user:password@host", or as a named parameter. */
static size_t find_password(const char *text)
{
    static const char *const parameters[] = {"password=", "password =", "pin-value="};
    const char *colon = strchr(text, ':');
    const char *url = strstr(text, "://");
    const char *start = strchr(text, '\0');

    if (url != NULL && has_credentials(url + 3))
        start = url + 3;
    if (colon != NULL && colon != url && strchr(colon, '@') != NULL)
        start = MIN(start, colon + 1);
    for (size_t i = 0; i < G_N_ELEMENTS(parameters); i++) {
        const char *name = strcasestr(text, parameters[i]);

        if (name != NULL && name > text + strcspn(text, "="))
            start = MIN(start, name + strlen(parameters[i]));
    }
    return (size_t)(start - text);
}

/* The line with the first word of its comment, up to any password. */
static char *redacted_text(const ConfigLine *line)
{
    g_autoptr(GString) text = g_string_new(line->text->str);
    size_t len = text->len;

    if (line->comment != NULL) {
        g_string_append_printf(text, " %s", line->comment);
        len += 1 + strcspn(line->comment, " ");
    }

    size_t password = find_password(text->str);

    g_string_append(g_string_truncate(text, MIN(len, password)), password < len ? "..." : "");
    return text_printable(SLICE(text->str, text->len), SHOWN_MAX);
}

void config_line_warn(ConfigLine *line, const char *fix, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *problem = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    if (line->hint == NULL)
        line->hint = g_strdup_printf("%s; %s", problem, fix);
    if (line->warnings == NULL)
        return;

    g_autofree char *location = format_location(line);
    g_autofree char *shown = redacted_text(line);
    ConfigWarning *warning = g_new(ConfigWarning, 1);

    warning->text = g_strdup_printf("%s: %s: %s", location, shown, problem);
    warning->fix = g_strdup(fix);
    g_ptr_array_add(line->warnings, warning);
}

bool config_line_fail(const ConfigLine *line, const GError *cause, GError **error)
{
    g_autofree char *location = format_location(line);

    if (line->hint != NULL)
        return fail(error, ERROR_CONFIG, "%s: %s (%s)", location, cause->message, line->hint);
    return fail(error, ERROR_CONFIG, "%s: %s", location, cause->message);
}
