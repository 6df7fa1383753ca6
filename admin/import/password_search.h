/*
 * The passwords to try on each file in turn: those that the list has for its name, the one from the
 * password file, the rest of the list, or else what is typed. Only password_search_new() can fail,
 * as file_read_password() and password_list_load() do. Each password that is given out is a new
 * reference, or NULL if there is none.
 */
#pragma once

#include "smime/base/slice.h"

typedef struct PasswordSearch PasswordSearch;

/* Each of the three may be NULL. `ask` is called only if both files are. */
PasswordSearch *password_search_new(const char *password_file, const char *password_list,
                                    GBytes *(*ask)(const char *name), GError **error);
void password_search_free(PasswordSearch *search);

/* Turns to a file, and gives its first password. It does not ask, since the file may need none. */
GBytes *password_search_start(PasswordSearch *search, const char *name);
GBytes *password_search_next(PasswordSearch *search);

GBytes *password_search_given(const PasswordSearch *search); /* that of the password file */

/* The end of an error message about a password, or "". */
const char *password_search_hint(const PasswordSearch *search);
