/*
 * A header as a list of fields, each stored byte for byte (RFC 5322 section 2.2). Fields are
 * immutable, and copies of a header share them, so the edits that turn one header into another can
 * be found by comparing pointers. The only error is ERROR_LIMIT, past the limits below.
 */
#pragma once

#include "smime/base/body.h"

G_BEGIN_DECLS

#define HEADER_SIZE_MAX   ((size_t)1024 * 1024)
#define HEADER_FIELDS_MAX 10000
#define HEADER_PARSED_MAX ((size_t)16 * 1024) /* see header_parsed_size() */

typedef struct {
    const char *name;
    Slice value; /* all after the colon, folds included, without the final CRLF */
    Slice raw;   /* the whole field, with CRLF line ends */
} Field;

/* Exactly "name:value"; a bare LF becomes CRLF. The value must be safe: see header_add_text(). */
Field *field_new(const char *name, Slice value);
Field *field_ref(const Field *field);
void field_unref(Field *field);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Field, field_unref)

bool field_is(const Field *field, const char *name);
bool field_has_prefix(const Field *field, const char *prefix);
bool field_is_among(const Field *field, const char *const *names); /* which end with NULL */
char *field_unfold(const Field *field); /* on one line and trimmed; NUL bytes become spaces */

typedef struct Header Header;

Header *header_new(void);
Header *header_copy(const Header *header);
void header_free(Header *header);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Header, header_free)

/*
 * Reads fields from `rest` up to and including the empty line. As in an MTA, a line that is not
 * a field starts the body. Fails only past the limits above.
 */
Header *header_parse(Slice *rest, GError **error);

/*
 * The size of the From, Subject, Content-Type and Content-Disposition fields together. These are
 * parsed in full, which costs far more per byte than storing a field. So they have a limit of their
 * own against denial of service, which header_parse() applies by calling header_check().
 */
size_t header_parsed_size(const Header *header);
bool header_check(const Header *header, GError **error);

size_t header_count(const Header *header);
const Field *header_at(const Header *header, size_t index);
const Field *header_find(const Header *header, const char *name); /* the first, or NULL */
size_t header_count_named(const Header *header, const char *name);
char *header_get(const Header *header, const char *name); /* the first, unfolded; or NULL */

/* The header takes its own reference. */
void header_insert(Header *header, size_t index, const Field *field);
void header_add(Header *header, const Field *field);
void header_remove_at(Header *header, size_t index);
void header_remove(Header *header, const char *name);
void header_replace_at(Header *header, size_t index, const Field *field);
void header_set(Header *header, const Field *field); /* in place of all that have its name */

/*
 * Makes a field from untrusted text. Control characters become spaces, which stops header
 * injection, and the field is folded at its spaces.
 */
Field *field_new_text(const char *name, const char *text);
void header_add_text(Header *header, const char *name, const char *text);

/* Appends the fields and the empty line. */
void header_write(const Header *header, Body *out);

G_END_DECLS
