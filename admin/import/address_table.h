/*
 * Finds the separator and the column of addresses in CSV, as Excel, LibreOffice and PowerShell's
 * Export-Csv write it. Only address_table_find_column() can fail, with ERROR_CONFIG.
 */
#pragma once

#include "smime/base/slice.h"

typedef struct {
    unsigned line;
    GPtrArray *cells; /* of strings, trimmed; a cell that holds an address is that address alone */
} AddressRow;

/* Of AddressRow, without empty rows and comments. */
GPtrArray *address_table_parse(Slice text);

const char *address_row_cell(const AddressRow *row, size_t column); /* "" past its end */

/* The only column with addresses, or else the one that its header marks as the primary address. */
bool address_table_find_column(const GPtrArray *rows, size_t *column, GError **error);

/* 0 unless the cell is a known header of such a column. Of two columns, the higher is used. */
unsigned address_header_rank(const char *cell);

/* False for what may be an address or a domain, even a mistyped one. */
bool address_cell_may_be_title(const char *cell);
