/*
 * Proving control of an address by the challenge email-reply-00: RFC 8823 section 3, steps 3 to 8.
 * A challenge mail gets at most one response. It fails as session.h says, and a failed
 * authorization is ERROR_UNTRUSTED.
 */
#pragma once

#include "pki/acme/session.h"
#include "smime/x509/address.h"

/* Takes the next step. `*waiting` says what the authorization awaits, or is NULL if it is valid. */
bool acme_authorize(AcmeSession *session, const char *url, const Address *address, char **waiting,
                    GError **error);

/* Only reads it, and fails if it has failed. */
bool acme_check_authorization(AcmeSession *session, const char *url, GError **error);
