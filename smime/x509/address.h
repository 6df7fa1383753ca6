/*
 * The one type for a mail address, whether it comes from a certificate, a header, the envelope or
 * the policy table: RFC 5321, RFC 6531, RFC 9598 section 5. An Address is immutable and
 * reference-counted. It is valid UTF-8 without ASCII control characters, and its domain is
 * normalised. Text that is not an address or a domain is ERROR_MALFORMED.
 */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

typedef struct Address Address;

/* Reads local@domain, with or without angle brackets and a source route. */
Address *address_parse(const char *text, GError **error);
Address *address_parse_slice(Slice text, GError **error);

Address *address_ref(const Address *address);
void address_unref(Address *address);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Address, address_unref)

const char *address_text(const Address *address); /* the local part as given; the domain as below */
const char *address_local(const Address *address);  /* as given, without needless quotes */
const char *address_domain(const Address *address); /* A-labels in lower case */
bool address_is_ascii(const Address *address);      /* false if it needs SmtpUTF8Mailbox */

/* Equal addresses have equal keys: an ASCII local part is in lower case, any other as it came. */
const char *address_key(const Address *address);
bool address_equal(const Address *a, const Address *b);

GPtrArray *address_list_new(void);
bool address_list_has(const GPtrArray *list, const Address *address);

/* A domain as A-labels in lower case, by IDNA2008, without a final dot. */
char *domain_normalise(const char *domain, GError **error);
bool domain_is_below(const char *domain, const char *parent); /* strictly; both normalised */

G_END_DECLS
