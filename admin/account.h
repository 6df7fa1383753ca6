/*
 * System accounts, and what one may do with a file, found without switching to it. An unknown name
 * is ERROR_CONFIG. Not safe for threads, as getpwnam() is not.
 */
#pragma once

#include "smime/base/error.h"

#include <sys/types.h>

/* Each gives -1, which chown(2) takes for "no change", if `name` is NULL. */
bool account_find_user(const char *name, uid_t *uid, gid_t *gid, GError **error);
bool account_find_group(const char *name, gid_t *gid, GError **error);

typedef struct Account Account;

/* A NULL `name` is whoever runs this program. */
Account *account_find(const char *name, GError **error);
void account_free(Account *account);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Account, account_free)

const char *account_name(const Account *account);
gid_t account_group(const Account *account);

/*
 * The file, or the folder above it, that keeps the account from using `path` as `wanted` (R_OK,
 * W_OK and X_OK) says; or NULL. The search begins at the folder `start`, if `path` is below it.
 * What this process cannot stat() counts as accessible. The caller frees the result.
 */
char *account_find_denied(const Account *account, const char *start, const char *path, int wanted);
