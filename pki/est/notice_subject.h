/*
 * Finds whom a notice in the package list is about. RFC 8295 section 2.1. It cannot fail: a name,
 * key identifier or serial number that does not parse matches nothing.
 */
#pragma once

#include "pki/est/package_list.h"
#include "store/identities.h"

/*
 * Borrows the longest-lived of `records` that the entry names by its subject, its key identifier,
 * or its issuer and serial number. NULL if there is none.
 */
const IdentityRecord *pal_entry_find_identity(const PalEntry *entry, const GPtrArray *records);

Address *pal_entry_address(const PalEntry *entry); /* the emailAddress in its dn, or NULL */
