/* The tables, and the version of their format. */
#pragma once

#include "store/store.h"

#define SCHEMA_FORMAT 1

typedef struct {
    char *name;
    char *columns; /* "name, value": all of them, in the order of a dump */
} SchemaTable;

/* Of SchemaTable: each table after those that it refers to. */
GPtrArray *schema_tables(void);

/* Checks the format, and migrates an older one. An empty database needs `create`. */
bool schema_prepare(Store *store, bool create, GError **error);
