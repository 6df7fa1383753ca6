/*
 * Reads and writes the ASN.1 fields that several kinds of package share. No list that is read has
 * more than PACKAGE_ITEMS_MAX items: a longer one is ERROR_LIMIT. Bad input is ERROR_MALFORMED.
 */
#pragma once

#include "smime/ber/reader.h"
#include "smime/ber/writer.h"
#include "smime/content/outline.h"

#define PACKAGE_ITEMS_MAX 1024 /* in one list of keys, anchors or identifiers */

/* Opens the SEQUENCE that is all of `structure`. */
bool fields_enter(GBytes *structure, BerReader *fields, GError **error);

bool fields_enter_attribute(BerReader *in, Oid *type, BerReader *values, GError **error);

/* For DEFAULT and OPTIONAL fields: when the tag is not next, `*value` stays as it is. */
bool fields_read_count(BerReader *in, BerTag tag, int64_t *value, GError **error); /* from 0 */
bool fields_read_flag(BerReader *in, bool *value, GError **error);
bool fields_read_value(BerReader *in, BerTag tag, Slice *value, GError **error);

/* Reads an optional version. Any but `expected`, the default, is ERROR_UNSUPPORTED. */
bool fields_read_version(BerReader *in, BerTag tag, int64_t expected, GError **error);

/* Reads a SEQUENCE OF that may not be empty, as an array of Slice: its whole elements. */
GArray *fields_read_list(BerReader *in, BerTag tag, GError **error);

/* Lists of OIDs, as strings. */
GPtrArray *oid_list_new(void);
bool oid_list_has(const GPtrArray *list, const char *oid);
bool oid_list_read(BerReader *in, BerTag tag, GPtrArray *list, GError **error);
void oid_list_write(DerWriter *out, BerTag tag, const GPtrArray *list); /* nothing if empty */
void oid_list_outline(const GPtrArray *list, const char *name, Outline *group);

/* Gives the contents of an IMPLICIT tag their SEQUENCE tag again. */
GBytes *fields_as_sequence(Slice contents);

/* An empty value adds nothing. */
void fields_outline_text(Outline *group, const char *name, Slice text);
void fields_outline_hex(Outline *group, const char *name, Slice bytes);
