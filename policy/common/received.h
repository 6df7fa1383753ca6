/*
 * Reads the client's address from Received fields, RFC 5321 section 4.4. A sender can forge only
 * fields below the one that our MTA adds, so these functions read from the top. Nothing fails.
 */
#pragma once

#include "policy/settings/settings.h"
#include "smime/mime/header.h"

/*
 * The address of a client that is neither this host nor in trusted_networks, in one of the first
 * `count` fields of the header; or NULL. `allowed` is one more address to trust, or "". The caller
 * frees the result.
 */
char *received_find_untrusted(const Settings *settings, const Header *header, size_t count,
                              const char *allowed);

/* True if the latest field that `host` has added names such a client. */
bool received_last_from_untrusted(const Settings *settings, const Header *header, const char *host);
