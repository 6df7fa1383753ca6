/*
 * Distinguished names, compared by the rules of RFC 5280 section 7.1. A name is passed as a whole
 * Name element. The functions that take an error fail with ERROR_MALFORMED or ERROR_LIMIT. The
 * others accept a damaged name, which is equal only to the same bytes.
 */
#pragma once

#include "smime/ber/reader.h"

G_BEGIN_DECLS

bool name_equal(Slice a, Slice b);

/* Hex digits that are the same exactly for equal names: an index for tables. */
char *name_key(Slice name);

/* RFC 4514 text, printable. */
char *name_to_string(Slice name);

/*
 * A short name for people: the CN, or else the emailAddress, OU, O or whole name. NULL for an empty
 * name.
 */
char *name_label(Slice name);

/* The text of every attribute of one type, in order, as strings. */
GPtrArray *name_values(Slice name, const char *oid);

/*
 * Checks a name and gives it as text in which equal names are the same, and in which a name
 * starts with every name above it in the tree. The empty name gives "".
 */
char *name_canonical(Slice name, GError **error);
char *name_canonical_rdn(Slice attributes, GError **error); /* of the contents of one RDN */

/* Reads a Name, which `name` borrows. The caller frees `*canonical`. */
bool name_read(BerReader *in, Slice *name, char **canonical, GError **error);

#define OID_COMMON_NAME   "2.5.4.3"
#define OID_EMAIL_ADDRESS "1.2.840.113549.1.9.1"

G_END_DECLS
