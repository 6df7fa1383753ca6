/*
 * Selecting records by what the administrator typed. A word is an address, a domain (what is bound
 * to it as a whole), *@domain (that, and every address in it), or the start of a fingerprint or
 * name. Any other word is ERROR_USAGE.
 */
#pragma once

#include "smime/base/error.h"

typedef struct Selection Selection;

/* Without words, it matches everything. */
Selection *selection_new(char *const *words, size_t count, GError **error);
void selection_free(Selection *selection);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Selection, selection_free)

/* The one owner whose records can match, to spare reading the others; or NULL. */
const char *selection_owner(const Selection *selection);

/* Call it for each record, with its `count` owners (owner.h). `id` is in lower-case hex. */
bool selection_matches(Selection *selection, const char *id, char *const *owners, size_t count);

/* Afterwards: fails if a word matched nothing, or a prefix matched several. `noun` names a record.
 */
bool selection_check(const Selection *selection, const char *noun, GError **error);
