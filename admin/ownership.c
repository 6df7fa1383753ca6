/* Giving files to the daemon's user. SQLite gives its -wal and -shm files that owner too. */
#include "admin/ownership.h"

#include "admin/account.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

static bool fail_path(const char *verb, const char *path, GError **error)
{
    return fail(error, ERROR_SYSTEM, "cannot %s %s: %s", verb, path, g_strerror(errno));
}

/* The owner and group in `*user` are the daemon's. */
static bool find_user(const Settings *settings, const char *path, struct stat *user, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(path);

    if (settings->user != NULL)
        return account_find_user(settings->user, &user->st_uid, &user->st_gid, error);
    return stat(folder, user) == 0 || fail_path("look at", folder, error);
}

bool ownership_give_to_daemon(const Settings *settings, const char *path, GError **error)
{
    struct stat user;

    return geteuid() != 0
        || (find_user(settings, path, &user, error)
            && (lchown(path, user.st_uid, user.st_gid) == 0
                || fail_path("change the owner of", path, error)));
}

bool ownership_share(const Settings *settings, const char *path, GError **error)
{
    struct stat user;

    return geteuid() != 0
        || (find_user(settings, path, &user, error)
            && (user.st_uid == 0 || (lchown(path, 0, user.st_gid) == 0 && chmod(path, 0640) == 0)
                || fail_path("change the group of", path, error)));
}

static bool exists(const char *path)
{
    return g_file_test(path, G_FILE_TEST_EXISTS);
}

static bool make_folder_for(const Settings *settings, const char *path, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(path);

    return exists(folder)
        || ((mkdir(folder, 0750) == 0 || fail_path("make", folder, error))
            && ownership_give_to_daemon(settings, folder, error));
}

/* The folder may hold the settings too, which the daemon must not be able to replace. */
static void warn_of_folder(const char *path, Reporter reporter)
{
    g_autofree char *folder = g_path_get_dirname(path);
    struct stat outer;
    struct stat file;

    if (stat(folder, &outer) == 0 && stat(path, &file) == 0 && file.st_uid != 0
        && outer.st_uid != file.st_uid && (outer.st_mode & (S_IWGRP | S_IWOTH)) == 0)
        report_notice(
            reporter,
            "warning: the daemon's user cannot make SQLite's log in %s; set \"store\" to a "
            "file in a folder of that user's, such as /var/lib/sealwax/store.db",
            folder);
}

Store *ownership_create_store(const Settings *settings, const char *location, Reporter reporter,
                              GError **error)
{
    const char *key_file = settings->store_key;
    bool new_file = !store_location_is_uri(location) && !exists(location);
    bool new_key = !exists(key_file);

    if ((new_file && !make_folder_for(settings, location, error))
        || !make_folder_for(settings, key_file, error))
        return NULL;

    Store *store = store_create(location, key_file, error);

    if (store == NULL)
        return NULL;
    store_unref(store); /* which removes a write-ahead log that is still root's */
    if ((new_file && !ownership_give_to_daemon(settings, location, error))
        || (new_key && exists(key_file) && !ownership_give_to_daemon(settings, key_file, error)))
        return NULL;
    if (new_file)
        warn_of_folder(location, reporter);
    return store_open(location, key_file, error);
}

/* By the folder's set-group-ID bit, the socket gets a group that the daemon is not in. */
bool ownership_make_socket_folder(const Settings *settings, GError **error)
{
    const char *path = socket_path(settings->socket);
    g_autofree char *folder = path != NULL ? g_path_get_dirname(path) : NULL;
    gid_t group;

    if (folder == NULL || exists(folder))
        return true;
    return account_find_group(settings->socket_group, &group, error)
        && make_folder_for(settings, path, error)
        && ((lchown(folder, (uid_t)-1, group) == 0 && chmod(folder, S_ISGID | 0750) == 0)
            || fail_path("change the group of", folder, error));
}

bool is_same_file(const char *a, const char *b)
{
    struct stat one;
    struct stat other;

    return stat(a, &one) == 0 && stat(b, &other) == 0 && one.st_dev == other.st_dev
        && one.st_ino == other.st_ino;
}
