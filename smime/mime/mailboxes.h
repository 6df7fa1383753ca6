/*
 * Reads the addresses in header fields: RFC 5322 section 3.4, RFC 6532. The author is read
 * strictly, by mailbox.h, and an unclear one is ERROR_MALFORMED. Other lists are read leniently and
 * never fail.
 */
#pragma once

#include "smime/mime/header.h"
#include "smime/x509/address.h"

/* The one author. Fails, saying why, unless there is one From field with one clear address. */
Address *mailboxes_author(const Header *header, GError **error);

/* Adds to `list` the Addresses in all fields of this name. What cannot be read is skipped. */
void mailboxes_collect(const Header *header, const char *name, GPtrArray *list);

/* The field's value with its names in encoded words, or NULL if it is not a list of addresses. */
char *mailboxes_encode(const Field *field);
