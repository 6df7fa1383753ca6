/*
 * Reads a list of our own addresses and domains: one a line, or a column of a table as a
 * spreadsheet or a directory exports it. The whole list is checked. Any fault in it is
 * ERROR_CONFIG, and names the file and the line.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"

/* Of strings: owners (store/owner.h), in the order of the file and perhaps repeated. */
GPtrArray *address_list_read(const Settings *settings, const char *path, Reporter reporter,
                             GError **error);

/* owner_parse(), and ERROR_USAGE for an owner outside our domains. */
char *address_list_parse_owner(const Settings *settings, const char *text, GError **error);
