/*
 * Makes untrusted text safe to parse or to show. text_printable() and text_ascii() stop log
 * injection, header injection and terminal escape injection: their result is one line without
 * control characters. Only text_decode() can fail, with ERROR_MALFORMED. The caller frees every
 * result.
 */
#pragma once

#include "smime/base/slice.h"

/*
 * The content of a text file as UTF-8 without a byte-order mark. UTF-16 and UTF-32 are
 * recognised. A legacy code page is refused with its line, because it cannot be guessed.
 */
char *text_decode(Slice content, GError **error);

/*
 * One line of valid UTF-8 for a log, a terminal or JSON. Control characters, invisible ones and
 * bad bytes become '?', and text past `max` bytes is cut and ends in "...".
 */
char *text_printable(Slice text, size_t max);

/* As text_printable(), but in ASCII, for SMTP replies and header fields. Accents are dropped. */
char *text_ascii(Slice text, size_t max);

/*
 * The end of an error message that suggests the name nearest to `word`, or "" if none is near. The
 * names start the rows of a table. Use it as TEXT_SUGGEST(word, table).
 */
char *text_suggest(const char *word, const void *rows, size_t count, size_t row_size);
#define TEXT_SUGGEST(word, table) text_suggest(word, table, G_N_ELEMENTS(table), sizeof((table)[0]))
