/* A key and its certificates in a memfd_create(2) file. */
#include "net/identity_file.h"

#include "smime/base/file.h"
#include "smime/base/pem.h"
#include "smime/base/secret.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

struct IdentityFile {
    int fd;
    size_t size;
    char *path;
};

static bool add_block(IdentityFile *file, const char *label, Slice der, GError **error)
{
    g_autoptr(GBytes) pem = pem_encode(label, der);
    g_autoptr(Body) body = body_of_bytes(pem);

    if (!body_write(body, file_sink(file->fd), error))
        return false;
    file->size += g_bytes_get_size(pem);
    return true;
}

IdentityFile *identity_file_new(const Identity *identity, GError **error)
{
    if (private_key_is_in_token(identity->key))
        return fail_null(error, ERROR_UNSUPPORTED, "a key in a token cannot be used for TLS");

    int fd = memfd_create("identity", MFD_CLOEXEC);

    if (fd < 0)
        return fail_null(error, ERROR_SYSTEM, "memfd_create: %s", g_strerror(errno));

    g_autoptr(IdentityFile) file = g_new0(IdentityFile, 1);

    file->fd = fd;
    file->path = g_strdup_printf("/proc/self/fd/%d", fd);
    if (!add_block(file, "PRIVATE KEY", private_key_pkcs8(identity->key), error)
        || !add_block(file, "CERTIFICATE", cert_der(identity->cert), error))
        return NULL;
    for (size_t i = 0; i < identity->chain->len; i++)
        if (!add_block(file, "CERTIFICATE", cert_der(identity->chain->pdata[i]), error))
            return NULL;
    return g_steal_pointer(&file);
}

void identity_file_free(IdentityFile *file)
{
    if (file == NULL)
        return;

    void *content = mmap(NULL, file->size, PROT_WRITE, MAP_SHARED, file->fd, 0);

    if (content != MAP_FAILED) {
        secret_wipe(content, file->size);
        munmap(content, file->size);
    }
    close(file->fd);
    g_free(file->path);
    g_free(file);
}

const char *identity_file_path(const IdentityFile *file)
{
    return file->path;
}
