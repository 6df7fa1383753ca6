/* The command line of `cert import` and `identity import`. */
#pragma once

#include "admin/import/import.h"
#include "cli/files.h"

/* Reads the options and the files, and calls `run`. */
bool cli_import(Cli *cli, ImportScope scope, bool (*run)(const Import *import, GError **error),
                GError **error);
