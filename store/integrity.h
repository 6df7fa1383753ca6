/*
 * Finds damage that no query would report, such as an index that has lost a row. It changes
 * nothing. Damage is ERROR_SYSTEM, and so is a failure of the database.
 */
#pragma once

#include "store/store.h"

/* Reads the whole of an SQLite file, and blocks no writer. With PostgreSQL it does nothing. */
bool integrity_check(Store *store, GError **error);
