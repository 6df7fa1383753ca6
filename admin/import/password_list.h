/*
 * A file of passwords. Each line is a password, or a row of CSV with a file's name and its
 * password. A password may itself hold a separator or a quote, so a line is tried under each
 * reading. Loading fails as csv_load() does, or with ERROR_MALFORMED if the list is empty.
 * Passwords are wiped when freed.
 */
#pragma once

#include "smime/base/slice.h"

typedef struct PasswordList PasswordList;

PasswordList *password_list_load(const char *path, GError **error);
void password_list_free(PasswordList *list);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PasswordList, password_list_free)

/* Of GBytes: from the lines that name this file, with or without its extension and folder. */
GPtrArray *password_list_for_file(const PasswordList *list, const char *path);

/* Of GBytes, and borrowed: from the lines that have no file name with a known extension. */
const GPtrArray *password_list_for_all(const PasswordList *list);
