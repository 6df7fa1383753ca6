/* Finding damage that no query would report, such as an index that has lost a row. */
#pragma once

#include "store/store.h"

/* Reads the whole of an SQLite file, and holds up no writer. A server looks after its own. */
bool integrity_check(Store *store, GError **error);
