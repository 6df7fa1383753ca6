/* The table of checks. */
#include "admin/check/check.h"

#include "admin/check/context.h"

#define NEEDS(member) offsetof(CheckContext, member)

/* In this order. One is left out if what it needs could not be loaded. */
static const struct {
    const char *name;
    size_t needs;
    void (*run)(CheckContext *context);
} checks[] = {
    /* clang-format off */
    {"settings",       NEEDS(options),  check_settings},
    {"policy",         NEEDS(settings), check_policy},
    {"store",          NEEDS(settings), check_store},
    {"settings",       NEEDS(store),    check_gateway},
    {"domains",        NEEDS(settings), check_domains},
    {"networks",       NEEDS(settings), check_networks},
    {"observe-only",   NEEDS(settings), check_observe_only},
    {"rules",          NEEDS(table),    check_rules},
    {"clients",        NEEDS(table),    check_clients},
    {"secret-files",   NEEDS(settings), check_secret_files},
    {"daemon-files",   NEEDS(settings), check_daemon_files},
    {"spool",          NEEDS(settings), check_spool},
    {"system-roots",   NEEDS(settings), check_system_roots},
    {"identities",     NEEDS(store),    check_identities},
    {"renewal",        NEEDS(store),    check_renewal},
    {"ca",             NEEDS(store),    check_ca},
    {"ca-domains",     NEEDS(store),    check_ca_domains},
    {"ca-crl-url",     NEEDS(store),    check_ca_crl_url},
    {"anchors",        NEEDS(store),    check_anchors},
    {"crls",           NEEDS(store),    check_crls},
    {"partners",       NEEDS(gateway),  check_partners},
    {"archive",        NEEDS(gateway),  check_archive},
    {"daemon",         NEEDS(settings), check_daemon},
    {"mta",            NEEDS(settings), check_mta},
    {"wiring",         NEEDS(mta),      check_wiring},
    {"exit-stage",     NEEDS(mta),      check_exit_stage},
    {"milter-order",   NEEDS(mta),      check_milter_order},
    {"hold",           NEEDS(mta),      check_hold},
    {"recipients",     NEEDS(mta),      check_recipients},
    {"rewriting",      NEEDS(mta),      check_rewriting},
    {"bounces",        NEEDS(mta),      check_bounces},
    {"hosted",         NEEDS(mta),      check_hosted},
    {"mynetworks",     NEEDS(mta),      check_relay_clients},
    {"delimiter",      NEEDS(mta),      check_delimiter},
    {"mydestination",  NEEDS(mta),      check_host_names},
    {"socket-access",  NEEDS(mta),      check_socket_access},
    {"default-action", NEEDS(mta),      check_default_action},
    {"dkim",           NEEDS(mta),      check_dkim},
    {"mime-mending",   NEEDS(mta),      check_mime_rewriting},
    {"reinject",       NEEDS(settings), check_reinject},
    {"entry-reinject", NEEDS(settings), check_entry_reinject},
    {"tls-reinject",   NEEDS(settings), check_tls_reinject},
    {"tables",         NEEDS(mta),      check_unread_tables},
    {"probe",          NEEDS(options),  check_probe},
    /* clang-format on */
};

json_t *check_run(const CheckOptions *options)
{
    CheckContext context = {.options = options, .findings = json_array(), .notes = json_array()};

    for (size_t i = 0; i < G_N_ELEMENTS(checks); i++) {
        context.check = checks[i].name;
        if (G_STRUCT_MEMBER(void *, &context, checks[i].needs) != NULL)
            checks[i].run(&context);
    }
    mta_config_free(context.mta);
    table_free(context.table);
    gateway_unref(context.gateway);
    store_unref(context.store);
    settings_free(context.settings);
    return json_pack("{s:b, s:o, s:o}", "ok", context.errors == 0, "findings", context.findings,
                     "notes", context.notes);
}
