/*
 * A number that changes whenever the result of validating a certificate may change. Any process on
 * any node can tell from one query whether its cached results still hold. A failure of the database
 * is ERROR_SYSTEM.
 */
#pragma once

#include "store/store.h"

#include <stdint.h>

bool generation_read(Store *store, int64_t *generation, GError **error);

/* Commits a transaction that changed anchors, roots, intermediates or revocation data. */
bool generation_commit(Store *transaction, GError **error);
