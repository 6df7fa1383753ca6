/* Bounding GMime's cache of charset names against memory exhaustion. */
#include "smime/mime/charsets.h"

#include <gmime/gmime.h>
#include <stdatomic.h>
#include <string.h>

#define TEXT_PER_TABLE ((size_t)512 * 1024)

static GRWLock lock;
static atomic_size_t text_seen;

void charsets_lock(const char *text)
{
    if (atomic_fetch_add(&text_seen, strlen(text)) > TEXT_PER_TABLE) {
        g_rw_lock_writer_lock(&lock);
        g_mime_charset_map_shutdown();
        g_mime_charset_map_init();
        text_seen = strlen(text);
        g_rw_lock_writer_unlock(&lock);
    }
    g_rw_lock_reader_lock(&lock);
}

void charsets_unlock(void)
{
    g_rw_lock_reader_unlock(&lock);
}
