/* Whole files in and out. The path "-" is standard input or output. Errors name the path. */
#pragma once

#include "smime/base/body.h"

#include <sys/types.h>

G_BEGIN_DECLS

GBytes *file_read(const char *path, GError **error); /* of any size; a small one is wiped */

/* A text file as UTF-8, decoded as text_decode() does. */
char *file_read_text(const char *path, GError **error);

/* The first line of a text file, without its line end. Wiped when freed, and NUL-terminated. */
GBytes *file_read_password(const char *path, GError **error);

/* A regular file appears whole or not at all. */
bool file_write(const char *path, const Body *content, mode_t mode, GError **error);
bool file_write_slice(const char *path, Slice content, mode_t mode, GError **error);

/* Likewise, but a file that exists keeps its owner, group and mode. */
bool file_rewrite(const char *path, GBytes *content, mode_t mode, GError **error);

Sink file_sink(int fd);

G_END_DECLS
