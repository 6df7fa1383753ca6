/* Reading whole files, and replacing them atomically with rename(2). */
#include "smime/base/file.h"

#include "smime/base/mapping.h"
#include "smime/base/secret.h"
#include "smime/base/spool.h"
#include "smime/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAP_FROM_SIZE (1024 * 1024)

static bool is_standard_stream(const char *path)
{
    return strcmp(path, "-") == 0;
}

static bool fail_errno(GError **error)
{
    return fail(error, errno == ENOENT || errno == EISDIR ? ERROR_NOT_FOUND : ERROR_SYSTEM, "%s",
                g_strerror(errno));
}

static GBytes *read_all(int fd, GError **error)
{
    struct stat status;

    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_size >= MAP_FROM_SIZE
        && lseek(fd, 0, SEEK_CUR) == 0)
        return mapping_new(fd, (size_t)status.st_size, error);

    g_autoptr(Spool) spool = spool_new_wiped();
    uint8_t *buffer;
    g_autoptr(GBytes) buffer_owner = secret_new(SINK_PIECE_MAX, &buffer);
    ssize_t len;

    while ((len = TEMP_FAILURE_RETRY(read(fd, buffer, SINK_PIECE_MAX))) > 0)
        if (!spool_write(spool, SLICE(buffer, (size_t)len), error))
            return NULL;
    return len == 0 || fail_errno(error) ? spool_finish(spool, error) : NULL;
}

GBytes *file_read(const char *path, GError **error)
{
    int fd = is_standard_stream(path) ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    GBytes *content = fd >= 0 || fail_errno(error) ? read_all(fd, error) : NULL;

    if (fd >= 0)
        close(fd);
    if (content == NULL)
        g_prefix_error(error, "cannot read %s: ", path);
    return content;
}

char *file_read_text(const char *path, GError **error)
{
    g_autoptr(GBytes) content = file_read(path, error);

    if (content == NULL)
        return NULL;

    char *text = text_decode(slice_of_bytes(content), error);

    if (text == NULL)
        g_prefix_error(error, "%s: ", path);
    return text;
}

GBytes *file_read_password(const char *path, GError **error)
{
    g_autofree char *text = file_read_text(path, error);

    if (text == NULL)
        return NULL;

    GBytes *password = secret_copy(SLICE(text, strcspn(text, "\r\n")));

    secret_wipe(text, strlen(text));
    return password;
}

static bool write_piece(void *fd, Slice piece, GError **error)
{
    while (piece.len > 0) {
        ssize_t len = TEMP_FAILURE_RETRY(write(GPOINTER_TO_INT(fd), piece.data, piece.len));

        if (len < 0)
            return fail(error, ERROR_SYSTEM, "%s", g_strerror(errno));
        piece = slice_skip(piece, (size_t)len);
    }
    return true;
}

Sink file_sink(int fd)
{
    return (Sink){write_piece, GINT_TO_POINTER(fd)};
}

/* For standard output, devices and pipes, which cannot be replaced. */
static bool write_directly(const char *path, const Body *content, GError **error)
{
    fflush(stdout);

    int fd = is_standard_stream(path) ? dup(STDOUT_FILENO) : open(path, O_WRONLY | O_CLOEXEC);

    if (fd < 0)
        return fail_errno(error);

    bool ok = body_write(content, file_sink(fd), error);

    close(fd);
    return ok;
}

/*
 * A crash can undo a rename until the folder is synced. A folder that cannot be opened is skipped.
 */
static bool sync_folder_of(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd < 0)
        return true;

    bool ok = fsync(fd) == 0 || errno == EINVAL;

    close(fd);
    return ok;
}

static bool copy_owner_and_mode(int fd, const struct stat *original)
{
    return original == NULL
        || (fchown(fd, original->st_uid, original->st_gid) == 0
            && fchmod(fd, original->st_mode & 0777) == 0);
}

static bool replace_file(const char *path, const Body *content, mode_t mode,
                         const struct stat *original, GError **error)
{
    g_autofree char *resolved = realpath(path, NULL); /* a symbolic link stays one */
    const char *target = resolved != NULL ? resolved : path;
    g_autofree char *temp_path = g_strconcat(target, ".XXXXXX", NULL);
    int fd = g_mkstemp_full(temp_path, O_WRONLY | O_CLOEXEC, (int)mode);

    if (fd < 0)
        return fail_errno(error);

    bool ok = body_write(content, file_sink(fd), error)
        && ((copy_owner_and_mode(fd, original) && fsync(fd) == 0 && rename(temp_path, target) == 0
             && sync_folder_of(target))
            || fail_errno(error));

    close(fd);
    if (!ok)
        unlink(temp_path);
    return ok;
}

bool file_write(const char *path, const Body *content, mode_t mode, GError **error)
{
    struct stat status;
    bool special =
        is_standard_stream(path) || (stat(path, &status) == 0 && !S_ISREG(status.st_mode));

    if (special ? write_directly(path, content, error)
                : replace_file(path, content, mode, NULL, error))
        return true;
    g_prefix_error(error, "cannot write %s: ", is_standard_stream(path) ? "the output" : path);
    return false;
}

bool file_rewrite(const char *path, GBytes *content, mode_t mode, GError **error)
{
    g_autoptr(Body) body = body_of_bytes(content);
    struct stat old;

    if (replace_file(path, body, mode, stat(path, &old) == 0 ? &old : NULL, error))
        return true;
    g_prefix_error(error, "cannot write %s: ", path);
    return false;
}

bool file_write_slice(const char *path, Slice content, mode_t mode, GError **error)
{
    g_autoptr(GBytes) borrowed = g_bytes_new_static(content.data, content.len);
    g_autoptr(Body) body = body_of_bytes(borrowed);

    return file_write(path, body, mode, error);
}
