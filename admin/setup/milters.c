/* Merging lists of milters, as MILTER_README describes them. */
#include "admin/setup/milters.h"

#include "admin/check/postconf.h"
#include "policy/settings/lines.h"

#include <string.h>

#define SMTPD_MILTERS  "smtpd_milters"
#define PICKUP_MILTERS "non_smtpd_milters"
#define SCANNERS       "sealwax_scan_milters"
#define SIGNERS        "sealwax_reinject_milters"
#define NESTING_MAX    10

typedef enum {
    ROLE_SEALWAX = 1,
    ROLE_SIGNER = 2,
    ROLE_VERIFIER = 4,
    ROLE_SCANNER = 8,
} MilterRole;

/* Postfix's files do not say what a milter does. The first row that fits its name or port wins. */
static const struct {
    const char *pattern;
    MilterRole role;
} customs[] = {
    {"dkim.*verif|verif.*dkim|dmarc|spf|(open|\\b|_)arc(\\b|_)", ROLE_VERIFIER},
    {"dkim|:(8891|12301)@", ROLE_SIGNER},
    {":889[2-4]@", ROLE_VERIFIER},
};

typedef struct {
    char *text;       /* as written, with its braces */
    char *unchrooted; /* as a service without a chroot must write it */
    char *socket;     /* spelled as the setting `socket` is */
    MilterRole role;
} SiteMilter;

typedef struct {
    SetupPlan *plan;
    char *queue;
    char *old_socket;
    char *socket;
    GPtrArray *known; /* of SiteMilter: each socket once */
} MilterMerge;

static void milter_free(void *pointer)
{
    SiteMilter *milter = pointer;

    g_free(milter->text);
    g_free(milter->unchrooted);
    g_free(milter->socket);
    g_free(milter);
}

static void merge_clear(MilterMerge *merge)
{
    g_free(merge->queue);
    g_free(merge->old_socket);
    g_free(merge->socket);
    g_ptr_array_unref(merge->known);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(MilterMerge, merge_clear)

/* `text` is a socket, and then perhaps settings of this milter alone. */
static char *socket_of(const MilterMerge *merge, const char *text)
{
    g_auto(GStrv) words = lines_split(text, LIST_SEPARATORS "{}");
    g_autofree char *parsed = NULL;

    if (words[0] == NULL || !option_socket.parse(NULL, words[0], merge->queue, &parsed, NULL))
        return g_strdup(text);

    GString *socket = g_string_new(parsed);

    g_string_replace(socket, "@localhost", "@127.0.0.1", 1);
    return g_string_free(socket, false);
}

static const SiteMilter *find_socket(const GPtrArray *milters, const char *socket)
{
    for (size_t i = 0; i < milters->len; i++)
        if (strcmp(((const SiteMilter *)milters->pdata[i])->socket, socket) == 0)
            return milters->pdata[i];
    return NULL;
}

static bool names_socket(const MilterMerge *merge, const char *text, const char *socket)
{
    g_autofree char *other = text != NULL ? socket_of(merge, text) : NULL;

    return g_strcmp0(other, socket) == 0;
}

/* Of a path, only the last folder and the file count: any word may stand further up. */
static MilterRole role_by_name(const char *text, const char *socket)
{
    const char *file = strrchr(socket, '/');
    const char *folder = file != NULL ? g_strrstr_len(socket, file - socket, "/") : NULL;
    g_autofree char *name =
        g_strconcat(*text == '$' ? text : "", " ", folder != NULL ? folder : socket, NULL);

    for (size_t i = 0; i < G_N_ELEMENTS(customs); i++)
        if (g_regex_match_simple(customs[i].pattern, name, G_REGEX_CASELESS | G_REGEX_RAW, 0))
            return customs[i].role;
    return ROLE_SCANNER;
}

static MilterRole role_of(const MilterMerge *merge, const char *text, const char *socket)
{
    const SiteMilter *known = find_socket(merge->known, socket);

    if (names_socket(merge, merge->socket, socket) || names_socket(merge, merge->old_socket, socket)
        || g_str_has_suffix(socket, "/sealwax.sock"))
        return ROLE_SEALWAX;
    if (known != NULL)
        return known->role;
    for (char **named = merge->plan->request->dkim_milters; named != NULL && *named != NULL;
         named++)
        if (names_socket(merge, *named, socket))
            return ROLE_SIGNER;
    return role_by_name(text, socket);
}

/* In a chroot, an absolute path starts at the queue folder, as a relative one does everywhere. */
static SiteMilter *milter_new(const MilterMerge *merge, const char *text, const char *expanded,
                              bool chrooted)
{
    SiteMilter *milter = g_new(SiteMilter, 1);
    g_autoptr(GString) relative = g_string_new(expanded);
    bool changed = chrooted && g_string_replace(relative, ":/", ":", 1) == 1;

    milter->text = g_strdup(text);
    milter->unchrooted = g_strdup(changed ? relative->str : text);
    milter->socket = socket_of(merge, relative->str);
    milter->role = role_of(merge, text, milter->socket);
    return milter;
}

/* The words of a list, where one in braces keeps them. */
static GPtrArray *split_list(const char *text)
{
    GPtrArray *words = g_ptr_array_new_with_free_func(g_free);

    while (*(text += strspn(text, LIST_SEPARATORS)) != '\0') {
        const char *start = text;

        for (int depth = 0; *text != '\0' && (depth > 0 || strchr(LIST_SEPARATORS, *text) == NULL);
             text++)
            depth += (*text == '{') - (*text == '}');
        g_ptr_array_add(words, g_strndup(start, (size_t)(text - start)));
    }
    return words;
}

typedef struct {
    const MilterMerge *merge;
    const char *section;
    bool chrooted;
    GPtrArray *milters;
} MilterListReader;

static const char *raw_value(const SetupConfig *config, const char *section, const char *name)
{
    const char *value = setup_config_get(config, section, name);

    return value != NULL ? value : setup_config_get(config, SECTION_MAIN, name);
}

/* A parameter of the site's that stands for one milter stays unexpanded. */
static void add_milters(MilterListReader *reader, const char *text, unsigned depth)
{
    const SetupConfig *config = reader->merge->plan->after;
    g_autoptr(GPtrArray) words = split_list(depth < NESTING_MAX && text != NULL ? text : "");

    for (size_t i = 0; i < words->len; i++) {
        const char *word = words->pdata[i];
        g_autofree char *expanded = setup_config_expand(config, reader->section, word);
        g_autoptr(GPtrArray) parts = split_list(expanded);
        g_autofree char *name = g_strstrip(g_strdelimit(g_strdup(word), "${}()", ' '));
        const char *value = *word == '$' ? raw_value(config, reader->section, name) : NULL;
        bool is_list = g_str_has_prefix(name, "sealwax_") || g_str_has_suffix(name, SMTPD_MILTERS);

        if (parts->len == 1 && !is_list)
            g_ptr_array_add(reader->milters,
                            milter_new(reader->merge, word, expanded, reader->chrooted));
        else
            add_milters(reader, value != NULL ? value : expanded, depth + 1);
    }
}

static GPtrArray *read_list(const MilterMerge *merge, const char *section, const char *name,
                            bool chrooted)
{
    MilterListReader reader = {merge, section, chrooted,
                               g_ptr_array_new_with_free_func(milter_free)};

    add_milters(&reader, raw_value(merge->plan->after, section, name), 0);
    return reader.milters;
}

/* Where a listener's milters are set. For pickup, it is the cleanup service that calls them. */
typedef struct {
    char *section;
    const char *name;
    bool is_entry;
    bool skipped;       /* by no_milters */
    GPtrArray *milters; /* of SiteMilter */
} MilterList;

static void list_free(void *pointer)
{
    MilterList *list = pointer;

    g_free(list->section);
    g_ptr_array_unref(list->milters);
    g_free(list);
}

static MilterList *list_new(const MilterMerge *merge, const SiteListener *listener)
{
    const SetupConfig *config = merge->plan->after;
    bool is_smtpd = setup_service_runs(config, listener->service, "smtpd");
    MilterList *list = g_new(MilterList, 1);

    list->section =
        is_smtpd ? g_strdup(listener->service) : plan_get_cleanup(merge->plan, listener->service);
    list->name = is_smtpd ? SMTPD_MILTERS : PICKUP_MILTERS;
    list->is_entry = listener->is_entry;
    list->skipped =
        setup_config_has_word(config, listener->service, "receive_override_options", "no_milters");
    list->milters = read_list(merge, list->section, list->name,
                              setup_service_is_chrooted(config, list->section));
    if (list->skipped)
        g_ptr_array_set_size(list->milters, 0);
    return list;
}

static void append_milter(GString *text, const char *milter)
{
    if (*milter != '\0')
        g_string_append_printf(text, "%s%s", text->len > 0 ? " " : "", milter);
}

static char *format_milters(const GPtrArray *milters, unsigned roles, bool unchrooted)
{
    GString *text = g_string_new(NULL);

    for (size_t i = 0; i < milters->len; i++) {
        const SiteMilter *milter = milters->pdata[i];

        if ((milter->role & roles) != 0)
            append_milter(text, unchrooted ? milter->unchrooted : milter->text);
    }
    return g_string_free(text, false);
}

static char *format_entry_list(const SetupPlan *plan, const GPtrArray *milters)
{
    g_autofree char *first = format_milters(milters, ROLE_SIGNER | ROLE_VERIFIER, false);
    g_autofree char *last = format_milters(milters, ROLE_SCANNER, false);
    g_autofree char *scanners = format_milters(milters, ROLE_SCANNER, true);
    bool are_usual = strcmp(scanners, setup_config_get(plan->after, SECTION_MAIN, SCANNERS)) == 0;
    GString *text = g_string_new(first);

    append_milter(text, "$sealwax_milter");
    append_milter(text, are_usual ? "$" SCANNERS : last);
    return g_string_free(text, false);
}

static char *expand_list(const SetupPlan *plan, const char *section, const char *text)
{
    g_autofree char *expanded = setup_config_expand(plan->after, section, text);
    g_autoptr(GPtrArray) words = split_list(expanded);

    g_ptr_array_add(words, NULL);
    return g_strjoinv(" ", (char **)words->pdata);
}

/* A list that is right already, such as one that the service inherits, stays as it is. */
static void set_list(SetupPlan *plan, const char *section, const char *name, const char *wanted)
{
    const char *value = raw_value(plan->after, section, name);
    g_autofree char *present = expand_list(plan, section, value != NULL ? value : "");
    g_autofree char *expanded = expand_list(plan, section, wanted);

    if (strcmp(present, expanded) != 0)
        setup_config_set(plan->after, section, name, wanted);
}

static void write_list(SetupPlan *plan, const MilterList *list)
{
    g_autofree char *wanted = list->is_entry
        ? format_entry_list(plan, list->milters)
        : format_milters(list->milters, ~(unsigned)ROLE_SEALWAX, false);

    if (list->is_entry || !list->skipped)
        set_list(plan, list->section, list->name, wanted);
}

/* main.cf gets the list of the first entry that inherits it, which tells if there is a chroot. */
static void write_default_list(const MilterMerge *merge, const GPtrArray *lists, const char *name)
{
    SetupPlan *plan = merge->plan;

    for (size_t i = 0; i < lists->len; i++) {
        const MilterList *list = lists->pdata[i];

        if (!list->is_entry || list->skipped || strcmp(list->name, name) != 0
            || setup_config_get(plan->after, list->section, name) != NULL)
            continue;

        g_autofree char *wanted = format_entry_list(plan, list->milters);

        set_list(plan, SECTION_MAIN, name, wanted);
        return;
    }
}

static void add_known(MilterMerge *merge, const GPtrArray *milters, bool are_signers)
{
    for (size_t i = 0; i < milters->len; i++) {
        const SiteMilter *milter = milters->pdata[i];

        merge->plan->had_milter |= milter->role == ROLE_SEALWAX;
        if (milter->role == ROLE_SEALWAX || find_socket(merge->known, milter->socket) != NULL)
            continue;

        SiteMilter *copy = g_new(SiteMilter, 1);

        *copy = (SiteMilter){g_strdup(milter->text), g_strdup(milter->unchrooted),
                             g_strdup(milter->socket), are_signers ? ROLE_SIGNER : milter->role};
        g_ptr_array_add(merge->known, copy);
    }
}

/* It would sign a forged From there. One whose name does not tell may also scan, and so stays. */
static void remove_signers(const MilterMerge *merge, MilterList *list, const char *service)
{
    for (guint i = list->milters->len; i-- > 0;) {
        const SiteMilter *milter = list->milters->pdata[i];

        if (milter->role != ROLE_SIGNER)
            continue;
        if (role_by_name(milter->text, milter->socket) == ROLE_SIGNER)
            g_ptr_array_remove_index(list->milters, i);
        else
            report_notice(merge->plan->request->reporter,
                          "warning: at %s, %s sees outsiders' mail come from this host; make sure "
                          "that it does not sign there",
                          service, milter->text);
    }
}

/* What is on the reinject listener is a signer, whatever its name. */
static void add_present_signers(MilterMerge *merge)
{
    const SetupPlan *plan = merge->plan;
    const char *reinject = plan->listeners[LISTENER_REINJECT];
    g_autoptr(GPtrArray) milters = read_list(merge, SECTION_MAIN, SIGNERS, false);
    MilterListReader reader = {merge, reinject, setup_service_is_chrooted(plan->before, reinject),
                               milters};

    add_milters(&reader, setup_config_get(plan->before, reinject, SMTPD_MILTERS), 0);
    add_known(merge, milters, true);
}

static bool report_roles(const MilterMerge *merge, GError **error)
{
    const SetupRequest *request = merge->plan->request;
    unsigned roles = 0;

    for (char **named = request->dkim_milters; named != NULL && *named != NULL; named++) {
        g_autofree char *socket = socket_of(merge, *named);

        if (find_socket(merge->known, socket) == NULL)
            return fail(error, ERROR_USAGE, "--dkim-milter: Postfix calls no milter at %s", *named);
    }
    for (size_t i = 0; i < merge->known->len; i++) {
        const SiteMilter *milter = merge->known->pdata[i];
        const char *role = milter->role == ROLE_SIGNER
            ? "DKIM signer, after the exit stage, and before Sealwax at an entry"
            : "verifier, before Sealwax";

        report_result(request->reporter, "milter   %s: %s", milter->text,
                      milter->role == ROLE_SCANNER ? "scanner, after Sealwax" : role);
        roles |= milter->role;
    }
    if ((roles & (ROLE_SIGNER | ROLE_SCANNER)) == ROLE_SCANNER)
        report_notice(request->reporter,
                      "if one of these milters signs with DKIM, name it with --dkim-milter, or "
                      "signed and encrypted mail leaves without a DKIM signature");
    return true;
}

static bool all_have(const SetupPlan *plan, const char *name, const char *value)
{
    g_auto(GStrv) services = setup_config_services(plan->after, NULL);

    for (char **service = services; *service != NULL; service++)
        if (!setup_config_has_word(plan->after, *service, name, value))
            return false;
    return true;
}

static char *format_socket(const MilterMerge *merge, const GPtrArray *lists, GError **error)
{
    const char *path = socket_path(merge->socket);
    g_autofree char *prefix = g_strconcat(merge->queue, "/", NULL);

    if (path == NULL) {
        g_auto(GStrv) parts = g_strsplit_set(merge->socket, ":@", 3); /* family, port and host */
        bool is_ipv6 = strchr(parts[2], ':') != NULL;

        return g_strdup_printf(is_ipv6 ? "inet:[%s]:%s" : "inet:%s:%s", parts[2], parts[1]);
    }
    if (g_str_has_prefix(path, prefix))
        return g_strconcat("unix:", path + strlen(prefix), NULL);
    for (size_t i = 0; i < lists->len; i++) {
        const MilterList *list = lists->pdata[i];

        if (list->is_entry && setup_service_is_chrooted(merge->plan->after, list->section))
            return fail_null(error, ERROR_CONFIG,
                             "%s runs in a chroot, and cannot reach socket = %s; add -o "
                             "socket=unix:%ssealwax/sealwax.sock",
                             list->section, merge->socket, prefix);
    }
    return g_strdup(merge->socket);
}

/* The other milters keep the site's choices, under which mail might pass while Sealwax is down. */
static bool set_own_milter(const MilterMerge *merge, const GPtrArray *lists, GError **error)
{
    SetupPlan *plan = merge->plan;
    g_autofree char *socket = format_socket(merge, lists, error);

    if (socket == NULL)
        return false;
    if (strpbrk(socket, " \t,{}$") != NULL)
        return fail(error, ERROR_CONFIG, "Postfix cannot spell the socket \"%s\"", socket);
    if (merge->known->len == 0
        && setup_config_get(plan->after, SECTION_MAIN, "milter_default_action") == NULL)
        plan_set_parameter(plan, "milter_default_action",
                           setup_config_get(plan->snippets, SECTION_MAIN, "milter_default_action"));

    g_autofree char *settings = g_strconcat(
        all_have(plan, "milter_default_action", "tempfail") ? "" : ", default_action=tempfail",
        all_have(plan, "milter_protocol", "6") ? "" : ", protocol=6", NULL);
    g_autofree char *braced = g_strdup_printf("{ %s%s }", socket, settings);

    plan_set_parameter(plan, "sealwax_milter", *settings != '\0' ? braced : socket);
    return true;
}

static void set_shared_lists(const MilterMerge *merge, const GPtrArray *lists, const char *public)
{
    g_autofree char *signers = format_milters(merge->known, ROLE_SIGNER, true);

    set_list(merge->plan, SECTION_MAIN, SIGNERS, signers);
    for (size_t i = 0; i < lists->len; i++) {
        const MilterList *list = lists->pdata[i];
        g_autofree char *scanners = format_milters(list->milters, ROLE_SCANNER, true);

        if (g_strcmp0(list->section, public) == 0)
            set_list(merge->plan, SECTION_MAIN, SCANNERS, scanners);
    }
}

bool milters_merge(SetupPlan *plan, const GArray *listeners, const char *public, GError **error)
{
    g_autofree char *queue = setup_config_effective(plan->after, SECTION_MAIN, "queue_directory");
    g_auto(MilterMerge) merge = {
        plan, g_canonicalize_filename(queue, "/"), plan_get_socket(plan, plan->before),
        plan_get_socket(plan, plan->after), g_ptr_array_new_with_free_func(milter_free)};
    g_autoptr(GPtrArray) lists = g_ptr_array_new_with_free_func(list_free);

    add_present_signers(&merge);
    for (size_t i = 0; i < listeners->len; i++) {
        const SiteListener *listener = &g_array_index(listeners, SiteListener, i);
        MilterList *list = list_new(&merge, listener);

        g_ptr_array_add(lists, list);
        add_known(&merge, list->milters, false);
        if (listener->is_after_filter)
            remove_signers(&merge, list, listener->service);
    }
    if (!report_roles(&merge, error) || !set_own_milter(&merge, lists, error))
        return false;
    set_shared_lists(&merge, lists, public);
    write_default_list(&merge, lists, SMTPD_MILTERS);
    write_default_list(&merge, lists, PICKUP_MILTERS);
    for (size_t i = 0; i < lists->len; i++)
        write_list(plan, lists->pdata[i]);
    return true;
}
