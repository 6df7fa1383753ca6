/* What another account may do with a file, judged without becoming it. */
#pragma once

#include "smime/base/error.h"

#include <sys/types.h>

typedef struct Account Account;

/* A NULL `name` is whoever runs this program. */
Account *account_find(const char *name, GError **error);
void account_free(Account *account);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Account, account_free)

const char *account_name(const Account *account);
gid_t account_group(const Account *account);

/*
 * The file, or the folder above it, that keeps the account from using `path` as `wanted` (R_OK,
 * W_OK and X_OK) says; or NULL. The way there starts at the folder `start`, if it lies below that.
 * What we cannot see ourselves is no obstacle. The caller frees the result.
 */
char *account_find_obstacle(const Account *account, const char *start, const char *path,
                            int wanted);
