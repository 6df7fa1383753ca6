/* The `list` and `remove` commands of each RecordType. They fail as admin/records.h does. */
#pragma once

#include "admin/records.h"
#include "cli/listing.h"

/* After cli_parse(): the Selection of the command's words. It also opens `cli->store`. */
Selection *cli_selection(Cli *cli, GError **error);

/* After cli_parse(): records_select() for the command's words. */
GPtrArray *cli_select_records(Cli *cli, const RecordType *type, GError **error);

/* Whole commands. */
bool cli_list_records(Cli *cli, const RecordType *type, const char *const *columns, GError **error);
bool cli_remove_records(Cli *cli, const RecordType *type, GError **error);
