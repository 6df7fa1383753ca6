/*
 * Removing identities. An owner that is only bound to an identity, and is not named by its
 * certificate, is unbound, and the other owners keep the key. All changes are one transaction. A
 * failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "admin/identities.h"
#include "store/identities.h"

/* Whether the selection leaves some owners out, and matches only owners that are merely bound. */
bool identity_is_selected_by_alias(Selection *selection, const IdentityRecord *record);

/*
 * `records` are what `selection` selected. This lists those whose private key would be lost: it is
 * in no token, and no remaining identity has it. The list borrows them.
 */
GPtrArray *identity_removal_list_lost(Store *store, Selection *selection, const GPtrArray *records,
                                      GError **error);

bool identity_removal_run(Store *store, Selection *selection, const GPtrArray *records,
                          Reporter reporter, GError **error);
