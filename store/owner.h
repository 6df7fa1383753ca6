/*
 * An owner is whom a key or a certificate belongs to: an address_key(), or "@domain" for a whole
 * domain. Owners are normalised, so strcmp() compares them. Only owner_parse() can fail, with the
 * error of address_parse() or domain_normalise().
 */
#pragma once

#include "smime/x509/cert.h"

/* Reads an address, or a domain written as "domain", "@domain" or "*@domain". */
char *owner_parse(const char *text, GError **error);

char *owner_of_domain(const Address *address);
bool owner_is_domain(const char *owner);
bool owner_is_in(const char *owner, char *const *domains);
bool owner_covers(const char *owner, const Address *address);

/* The certificate's addresses, and then `bound`, which may be NULL. */
GPtrArray *owners_of_cert(const Cert *cert, const char *const *bound);
