/*
 * Decides which SASL login may send as which address, so that one user cannot get mail signed as
 * another. Only loading the sender_logins map can fail, with ERROR_CONFIG.
 */
#pragma once

#include "smime/x509/address.h"

typedef struct Logins Logins;

/* Lines of "owner login...", as in Postfix's smtpd_sender_login_maps. `path` may be NULL. */
Logins *logins_load(const char *path, GPtrArray *warnings, GError **error);
void logins_free(Logins *logins);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Logins, logins_free)

/* True if the login is the address or its local part, or the map says so. */
bool logins_own(const Logins *logins, const char *login, const Address *address);
