/*
 * What the checks share: what has been loaded, and the findings so far. A check never fails; it
 * adds findings. check.c has the table that runs them in order.
 */
#pragma once

#include "admin/check/check.h"
#include "admin/check/mta_config.h"
#include "policy/common/gateway.h"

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
const Rule *check_first_rule(const CheckContext *context, bool (*fits)(const Rule *rule));
bool rule_has_must(const Rule *rule);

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

/* roots.c */
void check_system_roots(CheckContext *context);

/* certs.c */
Trust *check_trust_offline(const CheckContext *context, RevocationMode revocation, GError **error);
void check_identities(CheckContext *context);
void check_ca(CheckContext *context);
void check_anchors(CheckContext *context);
void check_crls(CheckContext *context);
void check_archive(CheckContext *context);

/* probes.c */
void check_daemon(CheckContext *context);
void check_reinject(CheckContext *context);

/* mta.c */
void check_wiring(CheckContext *context);
void check_socket_access(CheckContext *context);
void check_default_action(CheckContext *context);
void check_dkim(CheckContext *context);
void check_mime_rewriting(CheckContext *context);
