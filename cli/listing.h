/* Printing the JSON that admin/ returns, as it is or as a table. cli_run() detects write errors. */
#pragma once

#include "admin/json.h"
#include "cli/command.h"

#define LISTING_JSON_OPTION(flag) OPTION_FLAG("json", flag, "Print JSON")
#define LISTING_COLUMNS(...)      ((const char *const[]){__VA_ARGS__, NULL})

/* `rows` is an array of objects. The table shows the members named in `columns`, up to NULL. */
void listing_print(const json_t *rows, const char *const *columns, bool as_json);
void listing_print_json(const json_t *value);

/* Borrows a member that is a string, or gives NULL. */
const char *listing_member(const json_t *object, const char *name);
