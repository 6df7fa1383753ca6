/*
 * Checking an installation: its settings, store, certificates and MTA. It changes nothing, fetches
 * nothing, and sends no mail but the probe's. It cannot fail: whatever does not load is a finding.
 */
#pragma once

#include "admin/json.h"

/* Without a folder, a file or `no_mta`, the MTA's files are looked for in their usual places. */
typedef struct {
    const char *settings_path; /* NULL for the default */
    char *const *overrides;    /* "name=value", and then NULL */
    const char *postfix_folder;
    const char *sendmail_file;
    bool no_mta;
    bool probe; /* also send test mail through the running MTA */
} CheckOptions;

/*
 * An object with `ok`, `findings` and `notes`. A finding has a severity, a check, a problem and a
 * fix, and a note has a check and a text.
 */
json_t *check_run(const CheckOptions *options);
