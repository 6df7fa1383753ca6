/*
 * Decides whom a key from a symmetric key package (RFC 6031) is shared with, from its attributes
 * and est_key_partners. Finding no partner is not an error. A bad rule is ERROR_CONFIG.
 */
#pragma once

#include "smime/packages/symmetric.h"

/* Both are owners, as store/owner.h has them. */
typedef struct {
    char *partner; /* NULL if nothing says */
    char *holder;  /* "" for everyone here */
} KeyParties;

void key_parties_clear(KeyParties *parties);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(KeyParties, key_parties_clear)

/* `rules` is the setting est_key_partners. */
bool key_parties_find(const SymmetricKey *key, char *const *rules, char *const *own_domains,
                      KeyParties *parties, GError **error);
