/* The output of the `list` commands: the same records as a table or as JSON. */
#pragma once

#include "cli/command.h"
#include "smime/x509/cert.h"

#include <jansson.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_t, json_decref)

#define LISTING_JSON_OPTION(flag) OPTION_FLAG("json", flag, "Print JSON")
#define LISTING_COLUMNS(...)      ((const char *const[]){__VA_ARGS__, NULL})

/* Makes an object of one record. */
typedef json_t *(*ListingRow)(const void *record);

json_t *listing_rows(const GPtrArray *records, ListingRow describe);

/* `rows` is an array of objects. The table shows the members named in `columns`, up to NULL. */
void listing_print(const json_t *rows, const char *const *columns, bool as_json);
void listing_print_records(const GPtrArray *records, ListingRow describe,
                           const char *const *columns, bool as_json);
void listing_print_json(const json_t *value);

/* Borrows a member that is a string, or gives NULL. */
const char *listing_member(const json_t *object, const char *name);

/* Never fails: text that is not clean UTF-8 is made printable. NULL gives JSON's null. */
json_t *listing_text(const char *text);
json_t *listing_texts(const GPtrArray *texts);
json_t *listing_time(Timestamp time);

/* An object with fingerprint, subject, issuer, serial, addresses, key, not_before and not_after. */
json_t *listing_cert(const Cert *cert);

/* Likewise for one of ours or a correspondent's, with owners, use, origin and added. */
json_t *listing_held_cert(const Cert *cert, const GPtrArray *owners, const char *origin,
                          Timestamp added);

/* For messages: the holder's name and the start of the fingerprint. The caller frees it. */
char *listing_name(const Cert *cert);
