/* Users, groups, and file permissions as path_resolution(7) applies them. */
#include "admin/account.h"

#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#define GROUPS_MAX 1024

struct Account {
    char *name;
    uid_t uid;
    gid_t gid;
    int group_count;
    gid_t groups[GROUPS_MAX];
};

bool account_find_user(const char *name, uid_t *uid, gid_t *gid, GError **error)
{
    const struct passwd *entry = name != NULL ? getpwnam(name) : NULL;

    *uid = entry != NULL ? entry->pw_uid : (uid_t)-1;
    *gid = entry != NULL ? entry->pw_gid : (gid_t)-1;
    return name == NULL || entry != NULL
        || fail(error, ERROR_CONFIG, "there is no user \"%s\"", name);
}

bool account_find_group(const char *name, gid_t *gid, GError **error)
{
    const struct group *entry = name != NULL ? getgrnam(name) : NULL;

    *gid = entry != NULL ? entry->gr_gid : (gid_t)-1;
    return name == NULL || entry != NULL
        || fail(error, ERROR_CONFIG, "there is no group \"%s\"", name);
}

Account *account_find(const char *name, GError **error)
{
    g_autoptr(Account) account = g_new0(Account, 1);

    account->name = g_strdup(name != NULL ? name : g_get_user_name());
    account->uid = geteuid();
    account->gid = getegid();
    account->group_count = GROUPS_MAX;
    if (name == NULL)
        account->group_count = getgroups(GROUPS_MAX, account->groups);
    else if (account_find_user(name, &account->uid, &account->gid, error))
        getgrouplist(name, account->gid, account->groups, &account->group_count);
    else
        return NULL;
    return g_steal_pointer(&account);
}

void account_free(Account *account)
{
    g_free(account->name);
    g_free(account);
}

const char *account_name(const Account *account)
{
    return account->name;
}

gid_t account_group(const Account *account)
{
    return account->gid;
}

static bool is_member(const Account *account, gid_t group)
{
    for (int i = 0; i < MIN(account->group_count, GROUPS_MAX); i++)
        if (account->groups[i] == group)
            return true;
    return account->gid == group;
}

/* A POSIX ACL is not evaluated: a file that has one counts as accessible. */
static bool permits(const Account *account, const char *path, int wanted)
{
    struct stat status;

    if (account->uid == 0 || stat(path, &status) != 0
        || getxattr(path, "system.posix_acl_access", NULL, 0) > 0)
        return true;

    int shift = is_member(account, status.st_gid) ? 3 : 0;

    if (status.st_uid == account->uid)
        shift = 6;
    return ((int)status.st_mode >> shift & wanted) == wanted;
}

char *account_find_denied(const Account *account, const char *start, const char *path, int wanted)
{
    size_t skipped = g_str_has_prefix(path, start) ? strlen(start) : 1;

    for (const char *end = strchr(path + skipped, '/'); end != NULL; end = strchr(end + 1, '/')) {
        g_autofree char *folder = g_strndup(path, (size_t)(end - path));

        if (!permits(account, folder, X_OK))
            return g_steal_pointer(&folder);
    }
    return permits(account, path, wanted) ? NULL : g_strdup(path);
}
