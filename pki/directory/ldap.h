/* A question to the LDAP servers other than for certificates. It fails as ldap_source does. */
#pragma once

#include "pki/directory/lookup_options.h"
#include "smime/x509/address.h"

/* Whether the address has an entry that also matches `filter`, which is in parentheses. */
bool ldap_entry_matches(const LookupOptions *options, const Address *address, const char *filter,
                        bool *matches, GError **error);
