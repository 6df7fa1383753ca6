/*
 * What the checks share: what has been loaded, and the findings so far. A check never fails; it
 * adds findings. check.c has the table that runs them in order.
 */
#pragma once

#include "admin/check/check.h"
#include "admin/check/mta_config.h"
#include "policy/common/gateway.h"

#define CONNECT_SECONDS 5
#define FIX_SETUP       "run \"sealwax setup\", or "

typedef enum {
    SEVERITY_WARNING,
    SEVERITY_ERROR, /* mail is stopped, or lacks a protection that the policy requires */
} Severity;

/* A pointer is NULL until an earlier check has loaded the thing, and stays so if that fails. */
typedef struct {
    const CheckOptions *options;

    Settings *settings;
    PolicyTable *table;
    Store *store;
    Gateway *gateway;
    MtaConfig *mta;
    bool has_system_roots;
    bool may_miss_exit; /* some mail is not known to reach the exit stage */

    const char *check; /* the name of the one that is running */
    json_t *findings;
    json_t *notes;
    size_t errors;
} CheckContext;

/* Each finding is followed by its fix. */
void check_report(CheckContext *context, Severity severity, const char *format, ...)
    G_GNUC_PRINTF(3, 4);
void check_fix(CheckContext *context, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* A fact that is no fault, and so has no fix. */
void check_note(CheckContext *context, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* An error with the message of `cause`. */
void check_fail(CheckContext *context, const GError *cause, const char *fix);

Severity severity_of(bool is_error);

/* loading.c */
void check_settings(CheckContext *context);
void check_policy(CheckContext *context);
void check_store(CheckContext *context);
void check_gateway(CheckContext *context);
void check_mta(CheckContext *context);

/* settings.c */
void check_domains(CheckContext *context);
void check_networks(CheckContext *context);
void check_relay_clients(CheckContext *context);
void check_observe_only(CheckContext *context);
bool check_is_trusted(const CheckContext *context, const char *address);

/* policy_tests.c */
const Rule *check_first_rule(const CheckContext *context, bool (*fits)(const Rule *rule));
bool check_policy_has(const CheckContext *context,
                      bool (*fits)(const Rule *rule)); /* or defaults */
bool rule_has_must(const Rule *rule);
bool rule_must_sign(const Rule *rule);
bool rule_must_encrypt(const Rule *rule);
bool rule_may_sign(const Rule *rule);
bool rule_may_encrypt(const Rule *rule);
bool rule_may_decrypt(const Rule *rule);
bool check_may_split(const CheckContext *context);

/* table.c */
void check_rules(CheckContext *context);

/* clients.c */
void check_clients(CheckContext *context);

/* partners.c */
void check_partners(CheckContext *context);

/* addresses.c */
void check_delimiter(CheckContext *context);
void check_host_names(CheckContext *context);

/* files.c */
void check_secret_files(CheckContext *context);
void check_daemon_files(CheckContext *context);
void check_spool(CheckContext *context);

/* hosted.c */
void check_hosted(CheckContext *context);

/* roots.c */
void check_system_roots(CheckContext *context);

/* certs.c */
Trust *check_trust_offline(const CheckContext *context, RevocationMode revocation, GError **error);
void check_identities(CheckContext *context);
void check_ca(CheckContext *context);
void check_anchors(CheckContext *context);
void check_crls(CheckContext *context);
void check_archive(CheckContext *context);

/* renewal.c */
void check_renewal(CheckContext *context);

/* ca.c */
void check_ca_domains(CheckContext *context);
void check_ca_crl_url(CheckContext *context);

/* daemon.c */
void check_daemon(CheckContext *context);

/* reinject.c */
void check_reinject(CheckContext *context);
void check_entry_reinject(CheckContext *context);
void check_tls_reinject(CheckContext *context);

/* tls_route.c */
void check_tls_route(CheckContext *context, Severity severity);

/* mta.c */
void check_wiring(CheckContext *context);
void check_socket_access(CheckContext *context);
void check_default_action(CheckContext *context);
void check_mime_rewriting(CheckContext *context);
void check_unread_tables(CheckContext *context);

/* bypass.c */
void check_bypasses(CheckContext *context);

/* The setting by which Postfix skips Sealwax for some of the listener's mail; or NULL. */
char *check_find_skip(const CheckContext *context, const MtaListener *listener);

/* exit_stage.c */
void check_exit_stage(CheckContext *context);

/* exit_routes.c */
void check_exit_routes(CheckContext *context);

/* dkim.c */
void check_dkim(CheckContext *context);

/* split_copies.c */
void check_milter_order(CheckContext *context);
void check_hold(CheckContext *context);

/* recipients.c */
void check_recipients(CheckContext *context);

/* rewriting.c */
void check_rewriting(CheckContext *context);

/* bounces.c */
void check_bounces(CheckContext *context);

/* probe.c */
void check_probe(CheckContext *context);
