/*
 * Reads and writes whole files. The path "-" is standard input or output. A regular file is
 * replaced atomically and synced to disk. Errors name the path: ERROR_NOT_FOUND if it is missing or
 * is a folder, ERROR_MALFORMED if a text file cannot be decoded, and otherwise ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/body.h"

#include <sys/types.h>

G_BEGIN_DECLS

GBytes *file_read(const char *path, GError **error); /* of any size; wiped if up to 512 KiB */

/* A text file as UTF-8, decoded as text_decode() does. */
char *file_read_text(const char *path, GError **error);

/* The first line of a text file, without its line end. Wiped when freed, and NUL-terminated. */
GBytes *file_read_password(const char *path, GError **error);

/* A regular file appears whole or not at all. */
bool file_write(const char *path, const Body *content, mode_t mode, GError **error);
bool file_write_slice(const char *path, Slice content, mode_t mode, GError **error);

/* Replaces the file atomically. A file that exists keeps its owner, group and mode. */
bool file_rewrite(const char *path, GBytes *content, mode_t mode, GError **error);

Sink file_sink(int fd);

G_END_DECLS
