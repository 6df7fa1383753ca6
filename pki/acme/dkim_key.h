/*
 * DKIM's tag lists and its keys in DNS: RFC 6376 sections 3.2 and 3.6. A missing or unusable key is
 * ERROR_UNTRUSTED, and a failure of DNS is ERROR_SYSTEM. The caller owns each result.
 */
#pragma once

#include "smime/crypto/key.h"

/* From each name to its value, without any white space. NULL if it is malformed. */
GHashTable *dkim_tags_parse(Slice text);
const char *dkim_tag(GHashTable *tags, const char *name, const char *fallback);
bool dkim_list_has(const char *list, const char *word); /* separated by colons; in any case */

/* `strict` is the flag t=s. */
PublicKey *dkim_key_parse(Slice record, bool *strict, GError **error);

/* The text of the TXT record. With no `resolvers`, those of resolv.conf are asked. */
GBytes *dkim_key_fetch(char *const *resolvers, const char *name, GError **error);
bool dkim_key_check_resolvers(char *const *resolvers, GError **error); /* uses no network */
