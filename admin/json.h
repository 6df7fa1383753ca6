/*
 * The JSON of text, times and certificates, from which each record's JSON is built. The caller owns
 * each result. Nothing here fails: text that is not clean UTF-8 is made printable.
 */
#pragma once

#include "smime/content/outline.h"
#include "smime/x509/cert.h"

#include <jansson.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_t, json_decref)

#define FINGERPRINT_LEN_SHOWN 16 /* commands take any unique prefix */

json_t *text_to_json(const char *text); /* null for NULL */
json_t *texts_to_json(const GPtrArray *texts);
json_t *time_to_json(Timestamp time); /* null for TIMESTAMP_NEVER */

/* An object with fingerprint, subject, issuer, serial, addresses, key, not_before and not_after. */
json_t *cert_to_json(const Cert *cert);

/* For an identity's or a correspondent's certificate. It adds owners, use, origin and added. */
json_t *stored_cert_to_json(const Cert *cert, const GPtrArray *owners, const char *origin,
                            Timestamp added);

json_t *outline_to_json(const Outline *node);

/* An array with one object for each record. */
typedef json_t *(*RecordToJson)(const void *record);
json_t *records_to_json(const GPtrArray *records, RecordToJson to_json);

/* For messages: the subject's name and the start of the fingerprint. */
char *cert_display_name(const Cert *cert);
