/*
 * Tells a person's self-signed certificate from a private root. basicConstraints cannot, since
 * `openssl req -x509` sets cA in both. The difference matters because an anchor is trusted for any
 * address, so its holder could impersonate anyone. These are heuristics, and cannot fail.
 */
#pragma once

#include "smime/x509/bundle.h"

/*
 * Self-issued, with a mail address, and with no sign of being a CA's: neither a CA's keyUsage, nor
 * another certificate in `bundle` that it issued. `bundle` may be NULL. With `bound`, the
 * administrator has supplied the address.
 */
bool cert_may_be_personal(const Cert *cert, const Bundle *bundle, bool bound);

/* It has the emailProtection EKU, or an address in subjectAltName and an end entity's keyUsage. */
bool cert_is_marked_for_mail(const Cert *cert);

/* bundle_is_authority(), unless the certificate may be a person's. */
bool cert_is_ca_in(const Cert *cert, const Bundle *bundle);
