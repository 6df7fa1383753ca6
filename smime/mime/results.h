/*
 * Removes forged "smime" results (RFC 7281) from incoming Authentication-Results fields, as
 * RFC 8601 section 5 requires. A field that clearly has another authserv-id stays unchanged.
 * Nothing here fails: text that cannot be parsed is removed.
 */
#pragma once

#include "smime/mime/header.h"

#define RESULTS_FIELD "Authentication-Results"

/*
 * The field without anything that a parser might take for an smime result of `authserv_id`: a
 * reference to `field` if it has none, and NULL if nothing else is left of it.
 */
Field *results_without_smime(const Field *field, const char *authserv_id);
