/* Whom a key from a package is shared with. */
#pragma once

#include "smime/packages/symmetric.h"

/* Both are owners, as store/owner.h has them. */
typedef struct {
    char *partner; /* NULL if nothing says */
    char *holder;  /* "" for everyone here */
} KeyParties;

void key_parties_clear(KeyParties *parties);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(KeyParties, key_parties_clear)

/* `rules` is the setting est_key_partners, and only a fault in that is an error. */
bool key_parties_find(const SymmetricKey *key, char *const *rules, char *const *own_domains,
                      KeyParties *parties, GError **error);
