/* What `sealwax check` has loaded and found so far, and the checks. cli/check.c has their table. */
#pragma once

#include "cli/check/mta_config.h"
#include "cli/command.h"
#include "cli/listing.h"

typedef enum {
    SEVERITY_WARNING,
    SEVERITY_ERROR, /* mail is stopped, or lacks a protection that the policy demands */
} Severity;

/* A pointer is NULL until an earlier check has loaded the thing, and stays so if that fails. */
typedef struct {
    Cli *cli;
    char *postfix_folder; /* the options */
    char *sendmail_file;
    gboolean no_mta;

    const Settings *settings;
    PolicyTable *table;
    Store *store;
    const Gateway *gateway;
    Wiring *wiring;
    bool has_system_roots;

    const char *check; /* the name of the one that is running */
    json_t *findings;
    size_t errors;
} Checkup;

/* Each finding is followed by its mend. */
void checkup_find(Checkup *checkup, Severity severity, const char *format, ...) G_GNUC_PRINTF(3, 4);
void checkup_mend(Checkup *checkup, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* An error whose words are those of `cause`. */
void checkup_fail(Checkup *checkup, const GError *cause, const char *mend);

Severity severity_of(bool is_error);

/* loading.c */
void check_settings(Checkup *checkup);
void check_policy(Checkup *checkup);
void check_store(Checkup *checkup);
void check_gateway(Checkup *checkup);
void check_mta(Checkup *checkup);

/* rules.c */
void check_domains(Checkup *checkup);
void check_networks(Checkup *checkup);
void check_relay_clients(Checkup *checkup);
void check_observe_only(Checkup *checkup);
const Rule *checkup_first_rule(const Checkup *checkup, bool (*fits)(const Rule *rule));
bool rule_has_must(const Rule *rule);

/* table.c */
void check_rules(Checkup *checkup);

/* partners.c */
void check_partners(Checkup *checkup);

/* addresses.c */
void check_delimiter(Checkup *checkup);
void check_host_names(Checkup *checkup);

/* files.c */
void check_secret_files(Checkup *checkup);
void check_daemon_files(Checkup *checkup);
void check_spool(Checkup *checkup);

/* certs.c */
Trust *checkup_trust_offline(const Checkup *checkup, RevocationMode revocation, GError **error);
void check_system_roots(Checkup *checkup);
void check_identities(Checkup *checkup);
void check_authority(Checkup *checkup);
void check_anchors(Checkup *checkup);
void check_crls(Checkup *checkup);
void check_archive(Checkup *checkup);

/* probes.c */
void check_daemon(Checkup *checkup);
void check_reinject(Checkup *checkup);

/* mta.c */
void check_wiring(Checkup *checkup);
void check_socket_access(Checkup *checkup);
void check_default_action(Checkup *checkup);
void check_dkim(Checkup *checkup);
void check_mime_mending(Checkup *checkup);
