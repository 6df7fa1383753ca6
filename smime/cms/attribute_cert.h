/*
 * Decodes attribute certificates for display: RFC 5755 section 4.1, RFC 5652 section 12.2. Their
 * signatures are not verified, and no decision depends on them. Parsing fails with ERROR_MALFORMED,
 * ERROR_UNSUPPORTED or ERROR_LIMIT.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "smime/content/outline.h"

/* The text is printable. */
typedef struct {
    int version; /* 1 or 2 */
    char *holder;
    char *issuer;
    GBytes *serial;
    Timestamp not_before, not_after;
    GPtrArray *attribute_types; /* of char: dotted object identifiers */
} AttributeCert;

/* `element` may have any tag. */
AttributeCert *attribute_cert_parse(Slice element, GError **error);
void attribute_cert_free(AttributeCert *cert);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(AttributeCert, attribute_cert_free)

void attribute_cert_outline(const AttributeCert *cert, Outline *group);
