/*
 * Finds what an address in a header or an envelope can mean. Nothing here returns an error.
 *
 * MTAs and mail clients accept far more than RFC 5321 and RFC 5322 allow, and they read it
 * differently. An attacker can use such a parser differential to bypass a policy line, so there are
 * two answers. The strict one, from mailbox_parse() or addresses_parse_path(), decides on a
 * signature, a decryption and smime=pass. The candidates are all addresses that some program may
 * read there, and the requirements of each one apply. A needless candidate costs at most a refusal,
 * while a missing one would void a "must".
 *
 * Lists are of Address, without duplicates.
 */
#pragma once

#include "policy/settings/settings.h"
#include "smime/mime/header.h"
#include "smime/x509/address.h"

#define ADDRESS_THIS_HOST "localhost"

/* The address of MAIL FROM or RCPT TO, or NULL unless every MTA reads the same one. */
Address *addresses_parse_path(const char *path);

/* True if an MTA may find another destination in the text, as in user%host or host!user. */
bool addresses_is_routed(const char *text);

/*
 * These add candidates to `list`. A name without a domain gets ADDRESS_THIS_HOST. They are false
 * if the text has too many candidates to list.
 */
bool addresses_add_path(GPtrArray *list, const char *path);
bool addresses_add_fields(GPtrArray *list, const Header *header, const char *name);

/* True for an address literal, localhost and our authserv_id. */
bool addresses_may_be_this_host(const char *domain, const Settings *settings);

/* Adds the addresses in our domains that `address` may reach, if its domain can be this host. */
void addresses_add_local(GPtrArray *list, const Address *address, const Settings *settings);

/* Adds a reference, unless the list has an equal address. */
void addresses_add(GPtrArray *list, const Address *address);

/* The address without its extension, as recipient_delimiter has it; or NULL if it has none. */
Address *addresses_strip_extension(const Address *address, const Settings *settings);

/*
 * Equal for addresses that differ only in letter case, Unicode normal form or invisible
 * characters. `key` is an address_key(). The caller frees the result.
 */
char *addresses_fold(const char *key);
