/*
 * The tables, and the version of their format. A migration runs in one transaction, so it happens
 * completely or not at all. A database that is empty, is not a Sealwax store or has a newer format
 * is ERROR_CONFIG.
 */
#pragma once

#include "store/store.h"

#define SCHEMA_FORMAT 3

typedef struct {
    char *name;
    char *columns; /* "name, value": all of them, in the order of a dump */
} SchemaTable;

/* Of SchemaTable: each table after those that it refers to. */
GPtrArray *schema_tables(void);

/* Checks the format, and migrates an older one. An empty database needs `create`. */
bool schema_prepare(Store *store, bool create, GError **error);

/* Records that the rows now have the format SCHEMA_FORMAT. */
bool schema_write_format(Store *transaction, GError **error);
