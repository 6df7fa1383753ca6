/*
 * The public roots in use, which are those that Mozilla trusts for e-mail. They come from one
 * place: the file that `system_roots` names, or else the list in the store, or else NSS's module. A
 * file or a module that cannot be used is ERROR_CONFIG, and the next place is not tried, since it
 * may still trust a dropped root. A failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "pki/trust/trust.h"
#include "store/root_list.h"

#define SYSTEM_ROOTS_URL                                                            \
    "https://raw.githubusercontent.com/mozilla-firefox/firefox/refs/heads/release/" \
    "security/nss/lib/ckfw/builtins/certdata.txt"

/* Whether or not `system_trust` is on. `store` is NULL where there is none. */
RootList *system_roots_load(const TrustOptions *options, Store *store, GError **error);

/* Whether the list seems to be over a year old. certdata.txt has no date, so it is an estimate. */
bool system_roots_are_old(const RootList *list, Timestamp now);

/* The list's source, and the dates that tell its age. Not yet made printable. */
char *system_roots_describe(const RootList *list, Timestamp now);
