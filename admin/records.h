/* Listing, selecting and removing, for each kind of record that the store holds for an owner. */
#pragma once

#include "admin/selection.h"
#include "cli/command.h"
#include "cli/listing.h"

typedef struct {
    const char *noun;
    const char *const *columns;
    ListingRow describe;

    /* At least the records of `owner`, or with NULL all. The list frees what is taken from it. */
    GPtrArray *(*load)(Store *store, const char *owner, GError **error);
    bool (*is_selected)(Selection *selection, const void *record);

    /* For records_remove() alone. The caller frees the name. */
    bool (*remove)(Store *transaction, const void *record, GError **error);
    char *(*name)(const void *record);
} RecordKind;

/* After cli_parse(): the records that the command's words name, or without words all. */
GPtrArray *records_find(Cli *cli, const RecordKind *kind, GError **error);

/* Likewise, but fails if a word names none, or a prefix several. */
GPtrArray *records_select(Cli *cli, const RecordKind *kind, GError **error);

/* Whole commands. Removing takes all that are named, or none. */
bool records_list(Cli *cli, const RecordKind *kind, GError **error);
bool records_remove(Cli *cli, const RecordKind *kind, GError **error);
