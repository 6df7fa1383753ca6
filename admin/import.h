/* What `identity import` and `cert import` share: options, issuers, and the report. */
#pragma once

#include "cli/command.h"
#include "smime/import/read.h"

#define INTAKE_REPORTED_MAX 20 /* a larger import is only counted from there on */

typedef struct {
    const Settings *settings;
    Store *store;
    Bundle *bundle;
    GStrv bound; /* the owners from --address and --domain */
    Trust *trust;
} Intake;

void intake_clear(Intake *intake);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Intake, intake_clear)

/* Reads the command line and the files. `intake` starts as zeros. */
bool intake_start(Cli *cli, ImportScope scope, Intake *intake, GError **error);

/* Whether the certificate is a person's or a gateway's, and not a CA's. */
bool intake_is_holder(const Intake *intake, const Cert *cert);

bool intake_has_owner(const Intake *intake, const Cert *cert);
bool intake_fail_ownerless(const Cert *cert, GError **error); /* always false */

/* Keeps the bundle's CA certificates as intermediates. */
bool intake_keep_issuers(const Intake *intake, Store *transaction, GError **error);

/* Prints what was imported, and warns of its dates, its strength, its usage and its trust. */
bool intake_report(const Intake *intake, const char *noun, const Cert *cert, CertPurpose wanted,
                   GError **error);
