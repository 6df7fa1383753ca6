/*
 * Reads the roots that are trusted for e-mail from NSS's module of built-in roots. Safe for
 * threads. A module that does not load, or has no root for e-mail, is ERROR_CONFIG.
 */
#pragma once

#include "store/root_list.h"

/* `module` is a path, or a name that the dynamic linker finds. */
RootList *root_module_load(const char *module, GError **error);
