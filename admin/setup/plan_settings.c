/* The plan's settings: those that were asked for, and those that must agree with Postfix. */
#include "admin/account.h"
#include "admin/setup/plan.h"
#include "admin/setup/settings_text.h"
#include "policy/settings/lines.h"

#include <grp.h>
#include <netinet/in.h>
#include <string.h>

#define TICKET_LIFETIME_MIN 3600

static bool is_set(const SetupConfig *config, const char *name)
{
    return setup_config_get(config, SECTION_SETTINGS, name) != NULL;
}

static bool add_domains(GPtrArray *domains, const char *list, GError **error)
{
    g_auto(GStrv) parsed = NULL;

    if (list != NULL && !option_domains.parse(NULL, list, NULL, &parsed, error))
        return false;
    for (char **domain = parsed; domain != NULL && *domain != NULL; domain++)
        if (!g_ptr_array_find_with_equal_func(domains, *domain, g_str_equal, NULL))
            g_ptr_array_add(domains, g_strdup(*domain));
    return true;
}

static bool plan_domains(SetupPlan *plan, GError **error)
{
    char **named = plan->request->domains;
    g_autofree char *old = settings_text_get(plan->after, "domains");
    g_autofree char *wanted = named != NULL ? g_strjoinv(" ", named) : NULL;
    g_autoptr(GPtrArray) domains = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GError) cause = NULL;

    if (!add_domains(domains, old, error))
        return false;

    guint old_count = domains->len;

    if (!add_domains(domains, wanted, &cause))
        return fail(error, ERROR_USAGE, "--domain: %s", cause->message);
    if (domains->len == 0)
        return fail(error, ERROR_USAGE, "name your mail domain with --domain");
    if (domains->len == old_count)
        return true;
    g_ptr_array_add(domains, NULL);

    g_autofree char *list = g_strjoinv(", ", (char **)domains->pdata);

    setup_config_set(plan->after, SECTION_SETTINGS, "domains", list);
    return true;
}

bool plan_request(SetupPlan *plan, GError **error)
{
    const SetupRequest *request = plan->request;
    g_autofree char *user = settings_text_get(plan->before, "user");
    g_autofree char *domains = settings_text_get(plan->before, "domains");
    g_autoptr(Settings) overridden = settings_load(NULL, request->overrides, error);
    uid_t uid;
    gid_t gid;

    if (overridden == NULL)
        return false;
    plan->is_fresh = domains == NULL || *domains == '\0';
    for (char *const *override = request->overrides; *override != NULL; override++)
        settings_text_assign(plan->after, *override);
    if (request->issuer != NULL)
        setup_config_set(plan->after, SECTION_SETTINGS, "issuer", request->issuer);
    else if (!is_set(plan->after, "issuer"))
        plan_set_setting(plan, "issuer", "local");

    /* `make install` does not make the account. */
    if (plan->is_fresh && g_strcmp0(user, "sealwax") == 0
        && !account_find_user(user, &uid, &gid, NULL))
        plan_set_setting(plan, "user", "");
    plan_set_setting(plan, "exit_stage", "yes");
    return plan_domains(plan, error);
}

char *plan_get_socket(const SetupPlan *plan, const SetupConfig *config)
{
    g_autofree char *folder = g_path_get_dirname(plan->settings_path);
    g_autofree char *text = settings_text_get(config, "socket");
    char *socket = NULL;

    option_socket.parse(NULL, text != NULL ? text : "unix:sealwax.sock", folder, &socket, NULL);
    return socket;
}

/* Inside the queue folder, a chrooted smtpd can reach the socket. */
bool plan_socket(SetupPlan *plan, GError **error)
{
    g_autofree char *queue = setup_config_effective(plan->before, SECTION_MAIN, "queue_directory");
    g_autofree char *owner = setup_config_effective(plan->before, SECTION_MAIN, "mail_owner");
    g_autofree char *path = g_canonicalize_filename("sealwax/sealwax.sock", queue);
    g_autofree char *socket = g_strconcat("unix:", path, NULL);
    g_autoptr(Account) account = account_find(owner, error);

    if (account == NULL) {
        g_prefix_error(error, "mail_owner: ");
        return false;
    }
    if (is_set(plan->before, "socket") && !plan->is_fresh)
        return true;

    const struct group *group = getgrgid(account_group(account));
    g_autofree char *chosen = settings_text_get(plan->before, "socket");

    if (group == NULL)
        return fail(error, ERROR_CONFIG, "the group of mail_owner = %s has no name", owner);
    if (chosen == NULL || strcmp(chosen, "unix:/var/spool/postfix/sealwax/sealwax.sock") == 0) {
        plan_set_setting(plan, "socket", socket);
        plan_set_setting(plan, "socket_group", group->gr_name);
    }
    return true;
}

static void plan_delimiter(SetupPlan *plan)
{
    g_autofree char *theirs =
        setup_config_effective(plan->before, SECTION_MAIN, "recipient_delimiter");
    g_autofree char *ours = settings_text_get(plan->after, "recipient_delimiter");
    g_autofree char *quoted = g_strconcat("\"", theirs, "\"", NULL);

    if (strcmp(theirs, ours != NULL ? ours : "") != 0)
        plan_set_setting(plan, "recipient_delimiter",
                         strchr(theirs, '#') != NULL ? quoted : theirs);
}

static int64_t parse_duration(const char *text)
{
    int64_t seconds = 0;

    return text != NULL && option_duration.parse(NULL, text, NULL, &seconds, NULL) ? seconds : 0;
}

/* Postfix's units are ours, but there a bare number counts days. */
static void plan_ticket_lifetime(SetupPlan *plan)
{
    g_autofree char *theirs =
        setup_config_effective(plan->before, SECTION_MAIN, "maximal_queue_lifetime");
    g_autofree char *with_unit =
        g_strconcat(theirs, theirs[strspn(theirs, G_CSET_DIGITS)] == '\0' ? "d" : "", NULL);
    g_autofree char *ours = settings_text_get(plan->after, "ticket_lifetime");
    int64_t lifetime = parse_duration(with_unit);

    if (parse_duration(ours) < MAX(lifetime, TICKET_LIFETIME_MIN))
        plan_set_setting(plan, "ticket_lifetime",
                         lifetime > TICKET_LIFETIME_MIN ? with_unit : "1h");
}

static Networks *parse_networks(const char *text)
{
    Networks *networks = NULL;

    option_networks.parse(NULL, text, NULL, &networks, NULL);
    return networks;
}

static bool is_loopback_network(const char *text)
{
    return g_regex_match_simple("^(127[.]|\\[::1\\]|\\[::ffff:127[.])", text, G_REGEX_CASELESS, 0);
}

/* With an exception such as !192.0.2.1, the networks beside it would trust too much. */
static void add_networks(const SetupPlan *plan, GString *list, const char *mynetworks)
{
    g_auto(GStrv) words = lines_split(mynetworks, LIST_SEPARATORS);
    bool has_exception = strchr(mynetworks, '!') != NULL;

    for (char **word = words; *word != NULL; word++) {
        g_autofree Networks *network = parse_networks(*word);
        bool usable = network != NULL && !g_str_has_suffix(*word, "/0")
            && (is_loopback_network(*word) || !has_exception);

        if (usable)
            g_string_append_printf(list, " %s", *word);
        if (!usable)
            report_notice(plan->request->reporter,
                          "%s of mynetworks is not copied to trusted_networks; add the addresses "
                          "of your own senders there",
                          *word);
        else if (!is_loopback_network(*word))
            report_notice(plan->request->reporter,
                          "mail from %s (mynetworks) will be signed; take it out of "
                          "trusted_networks if outsiders' mail comes from there",
                          *word);
    }
}

/* Postfix's default for mynetworks is a guess from the interfaces, which grants no signature. */
static void plan_trusted_networks(SetupPlan *plan)
{
    g_autofree char *mynetworks = setup_config_effective(plan->before, SECTION_MAIN, "mynetworks");
    g_autoptr(GString) list = g_string_new(NULL);
    struct sockaddr_in pickup = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};

    if (!plan->is_fresh || is_set(plan->after, "trusted_networks")
        || setup_config_get(plan->before, SECTION_MAIN, "mynetworks") == NULL)
        return;
    add_networks(plan, list, mynetworks);

    g_autofree Networks *networks = parse_networks(list->str);

    if (networks == NULL || !networks_contain(networks, (struct sockaddr *)&pickup))
        g_string_prepend(list, " 127.0.0.1");
    plan_set_setting(plan, "trusted_networks", list->str + 1);
}

bool plan_postfix_settings(SetupPlan *plan, G_GNUC_UNUSED GError **error)
{
    plan_delimiter(plan);
    plan_ticket_lifetime(plan);
    plan_trusted_networks(plan);
    return true;
}

Settings *plan_load_settings(const SetupPlan *plan, GError **error)
{
    g_auto(GStrv) names = setup_config_names(plan->after, SECTION_SETTINGS);
    g_autoptr(GStrvBuilder) builder = g_strv_builder_new();

    for (char **name = names; *name != NULL; name++) {
        g_autofree char *assignment =
            g_strconcat(*name, "=", setup_config_get(plan->after, SECTION_SETTINGS, *name), NULL);

        g_strv_builder_add(builder, assignment);
    }

    g_auto(GStrv) assignments = g_strv_builder_end(builder);

    return settings_load(NULL, assignments, error);
}

bool plan_validate_settings(SetupPlan *plan, GError **error)
{
    g_autoptr(Settings) settings = plan_load_settings(plan, error);
    uid_t uid;
    gid_t gid;

    return settings != NULL && account_find_user(settings->user, &uid, &gid, error)
        && account_find_group(settings->socket_group, &gid, error)
        && (settings->exit_stage
            || fail(error, ERROR_USAGE, "setup wires two stages, so exit_stage cannot be off"));
}
