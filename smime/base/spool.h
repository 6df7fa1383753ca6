/*
 * Collects content of unknown size: in memory while it is small, then in a temporary file. The file
 * has mode 0600 and is unlinked before anything is written to it. Every failure, such as a full
 * disk, is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

typedef struct Spool Spool;

Spool *spool_new(void);

/* For content that may hold keys. Up to 512 KiB, its buffer and its result are wiped when freed. */
Spool *spool_new_wiped(void);

void spool_free(Spool *spool);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Spool, spool_free)

/* Moves the content to a file now, for callers that hold very many spools at the same time. */
bool spool_use_file(Spool *spool, GError **error);

bool spool_write(Spool *spool, Slice data, GError **error);
Sink spool_sink(Spool *spool);
size_t spool_size(const Spool *spool);

/* Returns all that was written. Afterwards the spool can only be freed. */
GBytes *spool_finish(Spool *spool, GError **error);

/* Where the whole process makes its spool files. The default is $TMPDIR, or else /var/tmp. */
void spool_set_directory(const char *path);
bool spool_try_directory(GError **error); /* makes a file there, as a large message would */

G_END_DECLS
