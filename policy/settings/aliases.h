/*
 * The key_aliases map: whose keys may decrypt the mail of another address. Only the map grants
 * that, and it is not transitive. Only loading can fail, with ERROR_CONFIG.
 */
#pragma once

#include "smime/x509/address.h"

typedef struct Aliases Aliases;

/* Lines of "recipient key-owner...", all of them addresses. `path` may be NULL. */
Aliases *aliases_load(const char *path, GPtrArray *warnings, GError **error);
void aliases_free(Aliases *aliases);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Aliases, aliases_free)

/* Of Address: the recipient, and then those on its lines. An alias of an alias does not count. */
GPtrArray *aliases_expand(const Aliases *aliases, const Address *recipient);
