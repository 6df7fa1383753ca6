/* sealwax check: the table of checks, and printing what they find. */
#include "admin/check/context.h"
#include "cli/commands.h"

#include <stdio.h>

#define NEEDS(member) offsetof(CheckContext, member)

/* In this order. One is left out if what it needs could not be loaded. */
static const struct {
    const char *name;
    size_t needs;
    void (*run)(CheckContext *context);
} checks[] = {
    /* clang-format off */
    {"settings",       NEEDS(cli),      check_settings},
    {"policy",         NEEDS(settings), check_policy},
    {"store",          NEEDS(settings), check_store},
    {"settings",       NEEDS(store),    check_gateway},
    {"domains",        NEEDS(settings), check_domains},
    {"networks",       NEEDS(settings), check_networks},
    {"observe-only",   NEEDS(settings), check_observe_only},
    {"rules",          NEEDS(table),    check_rules},
    {"secret-files",   NEEDS(settings), check_secret_files},
    {"daemon-files",   NEEDS(settings), check_daemon_files},
    {"spool",          NEEDS(settings), check_spool},
    {"system-roots",   NEEDS(settings), check_system_roots},
    {"identities",     NEEDS(store),    check_identities},
    {"ca",             NEEDS(store),    check_authority},
    {"anchors",        NEEDS(store),    check_anchors},
    {"crls",           NEEDS(store),    check_crls},
    {"partners",       NEEDS(gateway),  check_partners},
    {"archive",        NEEDS(gateway),  check_archive},
    {"daemon",         NEEDS(settings), check_daemon},
    {"mta",            NEEDS(settings), check_mta},
    {"wiring",         NEEDS(mta),   check_wiring},
    {"mynetworks",     NEEDS(mta),   check_relay_clients},
    {"delimiter",      NEEDS(mta),   check_delimiter},
    {"mydestination",  NEEDS(mta),   check_host_names},
    {"socket-access",  NEEDS(mta),   check_socket_access},
    {"default-action", NEEDS(mta),   check_default_action},
    {"dkim",           NEEDS(mta),   check_dkim},
    {"mime-mending",   NEEDS(mta),   check_mime_rewriting},
    {"reinject",       NEEDS(settings), check_reinject},
    /* clang-format on */
};

static void checkup_clear(CheckContext *context)
{
    json_decref(context->findings);
    mta_config_free(context->mta);
    table_free(context->table);
    g_free(context->postfix_folder);
    g_free(context->sendmail_file);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CheckContext, checkup_clear)

static void print_text(const CheckContext *context)
{
    size_t count = json_array_size(context->findings);
    size_t warnings = count - context->errors;

    for (size_t i = 0; i < count; i++) {
        const json_t *finding = json_array_get(context->findings, i);

        printf("%s: %s: %s\n  fix: %s\n", listing_member(finding, "severity"),
               listing_member(finding, "check"), listing_member(finding, "problem"),
               listing_member(finding, "fix"));
    }
    printf("%zu error%s, %zu warning%s\n", context->errors, context->errors == 1 ? "" : "s",
           warnings, warnings == 1 ? "" : "s");
}

static void print_json(const CheckContext *context)
{
    g_autoptr(json_t) report =
        json_pack("{s:b, s:O}", "ok", context->errors == 0, "findings", context->findings);

    listing_print_json(report);
}

bool command_check(Cli *cli, GError **error)
{
    g_auto(CheckContext) context = {.cli = cli, .findings = json_array()};
    gboolean as_json = false;
    const GOptionEntry options[] = {
        OPTION_TEXT("postfix", &context.postfix_folder, "DIR",
                    "The folder of Postfix's main.cf and master.cf"),
        OPTION_TEXT("sendmail", &context.sendmail_file, "FILE", "Sendmail's .cf file"),
        OPTION_FLAG("no-mta", &context.no_mta, "The MTA is on another host"),
        LISTING_JSON_OPTION(&as_json),
        {0},
    };

    if (!cli_parse(cli, options, 0, 0, error))
        return false;
    if ((context.postfix_folder != NULL) + (context.sendmail_file != NULL) + context.no_mta > 1)
        return fail(error, ERROR_USAGE, "give only one of --postfix, --sendmail and --no-mta");
    for (size_t i = 0; i < G_N_ELEMENTS(checks); i++) {
        context.check = checks[i].name;
        if (G_STRUCT_MEMBER(void *, &context, checks[i].needs) != NULL)
            checks[i].run(&context);
    }
    (as_json ? print_json : print_text)(&context);
    cli->status = context.errors > 0 ? EXIT_NEGATIVE : EXIT_SUCCESS;
    return true;
}
