/*
 * Signs a message with Sealwax's engine.
 *
 *   cc -o sign sign.c $(pkg-config --cflags --libs sealwax)
 *   ./sign key-and-certificates.pem < message.eml > signed.eml
 */
#include <sealwax/base/file.h>
#include <sealwax/import/read.h>
#include <sealwax/mime/prepare.h>
#include <sealwax/mime/wrap.h>

static Identity *load_identity(const char *path, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GBytes) file = file_read(path, error);

    if (file == NULL || !import_read(bundle, file, NULL, IMPORT_ALL, error))
        return NULL;

    g_autoptr(GPtrArray) identities = bundle_identities(bundle);
    const Identity *first = identities->len > 0 ? identities->pdata[0] : NULL;

    if (first == NULL || first->cert == NULL)
        return fail_null(error, ERROR_NO_KEY, "%s has no key with its certificate", path);
    return identity_ref(first);
}

static Entity *sign(const Entity *message, const Identity *identity, GError **error)
{
    CmsSignerOptions signer = {.identity = identity};
    CmsSignOptions options = {.signers = &signer, .signer_count = 1, .detached = true};
    g_autoptr(Entity) content = mime_prepare(message, error);
    g_autoptr(Entity) wrapped = content != NULL ? mime_sign(content, &options, error) : NULL;

    return wrapped != NULL ? mime_replace_content(message->header, wrapped) : NULL;
}

static bool run(const char *key_file, GError **error)
{
    g_autoptr(Identity) identity = load_identity(key_file, error);
    g_autoptr(GBytes) input = identity != NULL ? file_read("-", error) : NULL;
    g_autoptr(Entity) message = input != NULL ? entity_parse_saved(input, error) : NULL;
    g_autoptr(Entity) result = message != NULL ? sign(message, identity, error) : NULL;
    g_autoptr(Body) output = result != NULL ? entity_write(result) : NULL;

    return output != NULL && file_write("-", output, 0, error);
}

int main(int argc, char **argv)
{
    g_autoptr(GError) error = NULL;

    mime_init();
    if (argc == 2 && run(argv[1], &error))
        return 0;
    g_printerr("sign: %s\n", error != NULL ? error->message : "name one file with a key");
    return 1;
}
