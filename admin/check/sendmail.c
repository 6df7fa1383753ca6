/* Reading Sendmail's .cf: the C, K, O and X lines of its Installation and Operation Guide,
 * section 5. */
#include "admin/check/mta_config.h"
#include "policy/settings/lines.h"

#include <string.h>

static const MtaFixes fixes = {
    .name = "Sendmail",
    .add_milter =
        "name the socket in an INPUT_MAIL_FILTER line of sendmail.mc, and rebuild the .cf",
    .tempfail = "add F=T to Sealwax's INPUT_MAIL_FILTER line",
    .remove_milter = "add \"InputMailFilters=\" to that DAEMON_OPTIONS line",
    .short_bounces = "add nobodyreturn to confPRIVACY_FLAGS in sendmail.mc",
};

/* Sendmail's maps, and the parameter of Postfix that does the same. */
static const struct {
    const char *map; /* of a K line; NULL for what another line sets */
    const char *parameter;
    const char *name;
} equivalents[] = {
    /* clang-format off */
    {"virtuser", "virtual_alias_maps",        "virtusertable"},
    {"generics", "smtp_generic_maps",         "genericstable"},
    {"access",   "smtpd_client_restrictions", "access_db"},
    {NULL,       "alias_maps",                "AliasFile"},
    {NULL,       "masquerade_domains",        "MASQUERADE_DOMAIN"},
    /* clang-format on */
};

const char *mta_parameter_name(const MtaConfig *mta, const char *parameter)
{
    for (size_t i = 0; i < G_N_ELEMENTS(equivalents) && !mta->is_postfix; i++)
        if (strcmp(parameter, equivalents[i].parameter) == 0)
            return equivalents[i].name;
    return parameter;
}

/* For "O Name=value", borrows the value if the name is this one. */
static const char *option_value(const char *line, const char *name)
{
    if (!g_str_has_prefix(line, "O "))
        return NULL;
    line += 1 + strspn(line + 1, " ");
    if (g_ascii_strncasecmp(line, name, strlen(name)) != 0)
        return NULL;
    line += strlen(name) + strspn(line + strlen(name), " ");
    return *line == '=' ? line + 1 + strspn(line + 1, " ") : NULL;
}

static const char *find_option(const GPtrArray *lines, const char *name, const char *otherwise)
{
    for (size_t i = lines->len; i-- > 0;)
        if (option_value(lines->pdata[i], name) != NULL)
            return option_value(lines->pdata[i], name);
    return otherwise;
}

/* In "Name=value, Name=value", only the first letter of a name counts. */
static char *find_field(const char *text, char letter, const char *otherwise)
{
    g_auto(GStrv) fields = lines_split(text, ",");

    for (char **field = fields; *field != NULL; field++)
        if (*g_strchug(*field) == letter && strchr(*field, '=') != NULL)
            return g_strstrip(g_strdup(strchr(*field, '=') + 1));
    return g_strdup(otherwise);
}

/* Borrows what follows the name in the filter's X line. */
static const char *find_filter(const GPtrArray *lines, const char *name)
{
    for (size_t i = 0; i < lines->len; i++) {
        const char *line = lines->pdata[i];
        size_t len = strcspn(line, LIST_SEPARATORS);

        if (*line == 'X' && len == 1 + strlen(name) && g_str_has_prefix(line + 1, name))
            return line + len;
    }
    return "";
}

static void add_milter(MtaListener *listener, const GPtrArray *lines, const char *name)
{
    const char *filter = find_filter(lines, name);
    g_autofree char *given = find_field(filter, 'S', "");
    g_autofree char *socket = g_strconcat(*given == '/' ? "unix:" : "", given, NULL);
    g_autofree char *flags = find_field(filter, 'F', "");
    g_autofree char *text = g_strdup_printf("%s (%s)", name, given);

    mta_add_milter(listener, text, socket, "/")->optional = strpbrk(flags, "TR4") == NULL;
}

static void add_daemon(MtaConfig *mta, const GPtrArray *lines, const char *options)
{
    g_autofree char *host = find_field(options, 'A', "");
    g_autofree char *port = find_field(options, 'P', "25");
    g_autofree char *name = g_strconcat("the listener on port ", port, NULL);
    g_autofree char *list = find_field(options, 'I', find_option(lines, "InputMailFilters", ""));
    g_auto(GStrv) filters = lines_split(list, LIST_SEPARATORS ";");
    MtaListener *listener = mta_add_listener(mta, name, host, port);

    for (char **filter = filters; *filter != NULL; filter++)
        add_milter(listener, lines, *filter);
}

static void append_word(MtaConfig *mta, const char *parameter, const char *word)
{
    const char *old = g_hash_table_lookup(mta->conf.main_cf, parameter);

    g_hash_table_insert(mta->conf.main_cf, g_strdup(parameter), g_strjoin(" ", word, old, NULL));
}

/* "Kname class flags file". makemap builds FILE.db from the text in FILE. */
static void read_map(MtaConfig *mta, const char *line)
{
    g_auto(GStrv) words = lines_split(line + 1, " ");
    unsigned count = g_strv_length(words);

    for (size_t i = 0; i < G_N_ELEMENTS(equivalents) && count >= 3; i++) {
        if (g_strcmp0(words[0], equivalents[i].map) != 0)
            continue;

        const char *file = words[count - 1];
        int len = (int)(strlen(file) - (g_str_has_suffix(file, ".db") ? strlen(".db") : 0));
        g_autofree char *table = g_strdup_printf("%s:%.*s", words[1], len, file);

        append_word(mta, equivalents[i].parameter, table);
    }
}

static void read_alias_files(MtaConfig *mta, const char *value)
{
    g_auto(GStrv) files = lines_split(value, LIST_SEPARATORS);

    for (char **file = files; *file != NULL; file++) {
        g_autofree char *table = g_strconcat(**file == '/' ? "hash:" : "", *file, NULL);

        if (strchr(table, ':') != NULL)
            append_word(mta, "alias_maps", table);
    }
}

/* The class M holds the domains that MASQUERADE_AS replaces. */
static void read_line(MtaConfig *mta, const char *line)
{
    const char *privacy = option_value(line, "PrivacyOptions");

    if (*line == 'K')
        read_map(mta, line);
    else if (g_str_has_prefix(line, "CM") || g_str_has_prefix(line, "C{M}"))
        append_word(mta, "masquerade_domains", line + (line[1] == 'M' ? 2 : strlen("C{M}")));
    else if (option_value(line, "AliasFile") != NULL)
        read_alias_files(mta, option_value(line, "AliasFile"));
    else if (privacy != NULL && strcasestr(privacy, "nobodyreturn") != NULL)
        mta->bounces_body = false;
}

MtaConfig *mta_config_read_sendmail(const char *path, GError **error)
{
    g_autoptr(GPtrArray) lines = mta_read_lines(path, error);

    if (lines == NULL)
        return NULL;

    MtaConfig *mta = mta_config_new(&fixes);
    const char *user = find_option(lines, "RunAsUser", "root");
    const char *lengths = find_option(lines, "MaxMimeHeaderLength", "2048/1024");
    g_autofree char *dont_blame = g_ascii_strdown(find_option(lines, "DontBlameSendmail", ""), -1);

    mta->user = g_strndup(user, strcspn(user, ":"));
    mta->folder = g_strdup("/");
    mta->delimiters = g_strdup("+"); /* fixed in its rule sets */
    mta->rewrites_mime = strspn(lengths, "0/ ") < strlen(lengths);
    mta->wants_safe_folder = strstr(dont_blame, "groupwritabledirpathsafe") == NULL;
    mta->bounces_body = true;
    for (size_t i = 0; i < lines->len; i++)
        read_line(mta, lines->pdata[i]);
    for (size_t i = 0; i < lines->len; i++)
        if (option_value(lines->pdata[i], "DaemonPortOptions") != NULL)
            add_daemon(mta, lines, option_value(lines->pdata[i], "DaemonPortOptions"));
    if (mta->listeners->len == 0)
        add_daemon(mta, lines, "");
    return mta;
}
