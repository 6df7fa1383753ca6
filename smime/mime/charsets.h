/*
 * GMime remembers the name of every charset that it meets, however many a sender makes up. So each
 * call that may look one up runs between these two, which do not nest, and now and then its table
 * is emptied. `text` is what the call reads.
 */
#pragma once

void charsets_lock(const char *text);
void charsets_unlock(void);
