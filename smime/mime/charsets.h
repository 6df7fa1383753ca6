/*
 * GMime caches every charset name that it sees and never frees one, so a sender who invents names
 * could exhaust memory. Make each GMime call that may look up a charset between these two
 * functions, which clear the cache after a fixed amount of input. They are thread-safe, do not nest
 * and cannot fail.
 */
#pragma once

/* `text` is the input of the GMime call. */
void charsets_lock(const char *text);
void charsets_unlock(void);
