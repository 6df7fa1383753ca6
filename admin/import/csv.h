/*
 * Reads CSV (RFC 4180) as spreadsheets write it, with any separator and any line end. All that it
 * gives is wiped when freed, since a cell may be a password. Only csv_load() can fail: as
 * file_read() does, or with ERROR_MALFORMED if the file is not text.
 */
#pragma once

#include "smime/base/slice.h"

#define CSV_SEPARATORS "\t;,|"

/*
 * The file as UTF-8, from UTF-16 too. Bytes of a legacy code page, which Excel writes by default,
 * stay as they are.
 */
GBytes *csv_load(const char *path, GError **error);

Slice csv_take_line(Slice *rest); /* without its end, which may be CRLF, LF or CR */

/*
 * Of GBytes: the cells of the next row, of which there is at least one. A quote that does not
 * enclose a whole cell is an ordinary character.
 */
GPtrArray *csv_take_row(Slice *rest, char separator);
