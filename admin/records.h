/*
 * Selecting and removing the records that the store holds for an owner: identities, certificates
 * and secrets. A removal is one transaction. A failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "admin/json.h"
#include "admin/reporter.h"
#include "admin/selection.h"
#include "store/store.h"

typedef struct {
    const char *noun;
    RecordToJson to_json;

    /* At least the records of `owner`, or with NULL all. The list frees what is taken from it. */
    GPtrArray *(*load)(Store *store, const char *owner, GError **error);
    bool (*is_selected)(Selection *selection, const void *record);

    /* For records_remove() alone. The caller frees the name. */
    bool (*remove)(Store *transaction, const void *record, GError **error);
    char *(*name)(const void *record);
} RecordType;

/* The records that match, which may be none. */
GPtrArray *records_find(Store *store, const RecordType *type, Selection *selection, GError **error);

/* As records_find(), but fails as selection_check() does. */
GPtrArray *records_select(Store *store, const RecordType *type, Selection *selection,
                          GError **error);

bool records_remove(Store *store, const RecordType *type, const GPtrArray *records,
                    Reporter reporter, GError **error);
