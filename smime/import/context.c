/* The steps that all formats share: skipping an entry, trying passwords, and limiting depth. */
#include "smime/import/context.h"

#include "smime/crypto/pbe_java.h"

#define DEPTH_MAX   4
#define SKIPPED_MAX 10000

void import_merge(Bundle *bundle, const Bundle *more)
{
    for (size_t i = 0; i < more->certs->len; i++)
        bundle_add_cert(bundle, more->certs->pdata[i]);
    for (size_t i = 0; i < more->keys->len; i++)
        bundle_add_key(bundle, more->keys->pdata[i]);
    for (size_t i = 0; i < more->crls->len; i++)
        g_ptr_array_add(bundle->crls, g_bytes_ref(more->crls->pdata[i]));
}

bool import_may_skip(const GError *cause, bool skip_damaged)
{
    return error_is(cause, ERROR_NOT_FOUND) || (skip_damaged && !error_is_ours(cause));
}

bool import_skip(ImportContext *context, const char *name, GError **cause, GError **error)
{
    if (context->skipped->len >= SKIPPED_MAX) {
        g_clear_error(cause);
        return fail(error, ERROR_LIMIT, "more than %d entries are unusable", SKIPPED_MAX);
    }
    if (name != NULL)
        g_prefix_error(cause, "%s: ", name);
    if (!import_may_skip(*cause, context->options->skip_damaged))
        return error_pass(error, cause);
    g_ptr_array_add(context->skipped, g_steal_pointer(cause));
    return true;
}

/* Adds all that `read` finds, or nothing. */
static bool read_whole(ImportContext *context, ImportReader *read, const void *input,
                       GError **error)
{
    g_autoptr(Bundle) scratch = bundle_new();
    Bundle *bundle = context->bundle;
    size_t found = context->found;
    unsigned archives = context->archives != NULL ? context->archives->len : 0;

    context->bundle = scratch;

    bool ok = read(context, input, error);

    context->bundle = bundle;
    if (ok) {
        import_merge(bundle, scratch);
        return true;
    }
    context->found = found;
    if (context->archives != NULL)
        g_ptr_array_set_size(context->archives, (int)archives);
    return false;
}

bool import_entry(ImportContext *context, const char *name, ImportReader *read, const void *input,
                  GError **error)
{
    g_autoptr(GError) cause = NULL;
    unsigned first = context->skipped->len;
    bool ok = read_whole(context, read, input, &cause);

    for (unsigned i = first; name != NULL && i < context->skipped->len; i++)
        g_prefix_error((GError **)&context->skipped->pdata[i], "%s: ", name);
    return ok || import_skip(context, name, &cause, error);
}

static bool read_der(ImportContext *context, const void *der, GError **error)
{
    return import_der(context, *(const Slice *)der, error);
}

bool import_der_entry(ImportContext *context, const char *name, Slice der, GError **error)
{
    return import_entry(context, name, read_der, &der, error);
}

static bool add_password(ImportContext *context)
{
    const ImportOptions *options = context->options;
    g_autoptr(GBytes) text =
        options->next_password != NULL ? options->next_password(options->context) : NULL;

    if (text != NULL)
        g_ptr_array_add(context->passwords, password_new(text));
    return text != NULL;
}

/* The parts of a PKCS #12 file are protected too, and get only the password of the whole. */
bool import_protected(ImportContext *context, ImportReader *read, const void *input, GError **error)
{
    if (context->password != NULL)
        return read(context, input, error);

    g_autoptr(GError) cause = NULL;
    unsigned known = context->passwords->len;

    for (unsigned i = 0; i < known || add_password(context); i++) {
        unsigned index = i < known ? (context->last_fit + i) % known : i;

        g_clear_error(&cause);
        context->password = context->passwords->pdata[index];

        bool ok = read_whole(context, read, input, &cause);

        context->password = NULL;
        if (!error_is(cause, ERROR_PASSWORD)) {
            context->last_fit = index;
            return ok || error_pass(error, &cause);
        }
    }
    return error_pass(error, &cause);
}

GBytes *import_decrypt(ImportContext *context, const AlgorithmId *scheme, Slice ciphertext,
                       GError **error)
{
    GBytes *plain = pbe_is_java(scheme)
        ? pbe_decrypt_java(context->password, scheme, ciphertext, error)
        : pbe_decrypt(context->password, scheme, ciphertext, error);

    context->decrypted += plain != NULL;
    return plain;
}

bool import_nested(ImportContext *context, ImportReader *read, const void *input, GError **error)
{
    if (context->depth >= DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "messages and files are nested more than %d deep",
                    DEPTH_MAX);
    context->depth++;

    bool ok = read(context, input, error);

    context->depth--;
    return ok;
}
