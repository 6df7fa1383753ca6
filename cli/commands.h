/* The commands. Each lives in the file of its name; main.c has the table. */
#pragma once

#include "cli/command.h"

bool command_setup(Cli *cli, GError **error);
bool command_init(Cli *cli, GError **error);
bool command_serve(Cli *cli, GError **error);
bool command_check(Cli *cli, GError **error);
bool command_explain(Cli *cli, GError **error);
bool command_process(Cli *cli, GError **error);
bool command_verify(Cli *cli, GError **error);
bool command_backup(Cli *cli, GError **error);
bool command_restore(Cli *cli, GError **error); /* in backup.c */
bool command_report(Cli *cli, GError **error);

/* Groups. The file of a group's name has its table, and the commands that are not named below. */
extern const Command identity_commands[];
extern const Command cert_commands[];
extern const Command trust_commands[];
extern const Command crl_commands[];
extern const Command secret_commands[];
extern const Command ca_commands[];
extern const Command issuer_commands[];
extern const Command store_commands[];
extern const Command est_commands[];
extern const Command cms_commands[];

bool command_identity_issue(Cli *cli, GError **error);
bool command_identity_renew(Cli *cli, GError **error);   /* in identity_issue.c */
bool command_identity_request(Cli *cli, GError **error); /* these four in identity_lifecycle.c */
bool command_identity_retire(Cli *cli, GError **error);
bool command_identity_revoke(Cli *cli, GError **error);
bool command_identity_remove(Cli *cli, GError **error);
bool command_secret_add(Cli *cli, GError **error);
bool command_ca_init(Cli *cli, GError **error);
bool command_est_sync(Cli *cli, GError **error);
bool command_est_status(Cli *cli, GError **error);
