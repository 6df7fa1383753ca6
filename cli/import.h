/* The command line of `cert import`, `identity import` and `crl import`. */
#pragma once

#include "admin/import/import.h"
#include "cli/files.h"

typedef bool ImportFunc(const Import *import, GError **error);

/* Reads the files that the remaining words name, skipping unusable entries, and calls `run`. */
bool cli_import_files(Cli *cli, ImportFiles how, char **bound, ImportFunc *run, GError **error);

/* Reads the options for certificates and keys first. */
bool cli_import(Cli *cli, ImportScope scope, ImportFunc *run, GError **error);
