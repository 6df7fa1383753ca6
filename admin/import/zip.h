/*
 * Reads a ZIP archive in memory, with libzip. Nothing is written to disk, and no entry grows past
 * its stated size, which is limited against decompression bombs. It fails with ERROR_MALFORMED,
 * ERROR_UNSUPPORTED, ERROR_LIMIT or ERROR_PASSWORD.
 */
#pragma once

#include "smime/base/slice.h"

/* What an archive and those within it hold so far, towards the limits. It starts as zeros. */
typedef struct {
    uint64_t entries;
    uint64_t bytes;
} ZipUsage;

typedef struct ZipArchive ZipArchive;

ZipArchive *zip_archive_open(GBytes *file, ZipUsage *usage, GError **error);
void zip_archive_free(ZipArchive *archive);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ZipArchive, zip_archive_free)

size_t zip_archive_count(const ZipArchive *archive);

/* With "/" between folders, and at the end of a folder's own entry. The caller frees it. */
char *zip_archive_name(const ZipArchive *archive, size_t index);

/* `password` may be NULL. The result is wiped when freed. */
GBytes *zip_archive_read(ZipArchive *archive, size_t index, GBytes *password, GError **error);
