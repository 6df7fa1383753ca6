/* Reads the file that issue_allow_list names. A line that is not understood is ERROR_CONFIG. */
#pragma once

#include "smime/base/error.h"

/* A set of owners, as store/owner.h has them. */
GHashTable *allow_list_load(const char *path, GPtrArray *warnings, GError **error);
