/* The entry points of an import, and the table of formats, which are told apart by content. */
#include "smime/base/secret.h"
#include "smime/import/context.h"
#include "smime/import/unsupported.h"

typedef enum {
    FORMAT_BINARY,    /* a match is final */
    FORMAT_BYTES,     /* read as it is */
    FORMAT_TEXT,      /* read after reduce_to_ascii() */
    FORMAT_WIDE_TEXT, /* the same, but only if that changes it */
} ImportFormatKind;

typedef struct {
    ImportFormatKind kind;
    bool (*matches)(Slice content); /* NULL if only reading tells */
    bool (*read)(ImportContext *context, GBytes *file, GError **error);
} ImportFormat;

/* ZIP needs a library that the engine does without, so it is left to the caller. */
static bool defer_archive(ImportContext *context, GBytes *file, G_GNUC_UNUSED GError **error)
{
    if (context->archives != NULL) {
        g_ptr_array_add(context->archives, g_bytes_ref(file));
        context->found++;
    }
    return true;
}

/* The first row that finds an entry, usable or not, has the file. */
static const ImportFormat formats[] = {
    {FORMAT_BINARY, import_looks_like_der, import_der_file},
    {FORMAT_BINARY, import_looks_like_sst, import_sst},
    {FORMAT_BINARY, import_looks_like_jks, import_jks},
    {FORMAT_BYTES, unsupported_is_zip, defer_archive},
    {FORMAT_BYTES, NULL, import_mail},
    {FORMAT_WIDE_TEXT, NULL, import_mail},
    {FORMAT_TEXT, import_looks_like_vcard, import_vcard},
    {FORMAT_TEXT, import_looks_like_ldif, import_ldif},
    {FORMAT_TEXT, NULL, import_text},
};

/*
 * Everything significant in these files is ASCII. So dropping the zeros decodes UTF-16 and UTF-32
 * of either byte order, even where files of several encodings were joined, and no code page need be
 * guessed.
 */
static GBytes *reduce_to_ascii(GBytes *file)
{
    Slice wide = slice_of_bytes(file);

    if (wide.len == 0 || memchr(wide.data, 0, wide.len) == NULL)
        return g_bytes_ref(file);

    uint8_t *data;
    g_autoptr(GBytes) buffer = secret_new(wide.len, &data);
    size_t len = 0;

    for (size_t i = 0; i < wide.len; i++)
        if (wide.data[i] != 0 && wide.data[i] < 0x80)
            data[len++] = wide.data[i];
    return g_bytes_new_from_bytes(buffer, 0, len);
}

static bool read_formats(ImportContext *context, GBytes *file, GError **error)
{
    g_autoptr(GBytes) text = NULL;
    size_t before = context->found + context->skipped->len;

    for (const ImportFormat *row = formats; row < formats + G_N_ELEMENTS(formats); row++) {
        bool is_text = row->kind == FORMAT_TEXT || row->kind == FORMAT_WIDE_TEXT;

        if (is_text && text == NULL)
            text = reduce_to_ascii(file);

        GBytes *content = is_text ? text : file;

        if ((row->kind == FORMAT_WIDE_TEXT && text == file)
            || (row->matches != NULL && !row->matches(slice_of_bytes(content))))
            continue;
        if (!row->read(context, content, error))
            return false;
        if (row->kind == FORMAT_BINARY || context->found + context->skipped->len > before)
            break;
    }
    return true;
}

/* PEM is found amid any other bytes, as in a tar archive, so a format is refused only without it.
 */
bool import_file(ImportContext *context, GBytes *file, GError **error)
{
    Slice content = slice_of_bytes(file);
    const UnsupportedFormat *format = unsupported_find(content);
    size_t before = context->found;
    g_autoptr(GError) cause = NULL;

    if (!read_formats(context, file, error))
        return false;
    if (format == NULL || (context->archives != NULL && unsupported_is_zip(content)))
        return true;
    if (context->found == before)
        return fail(error, ERROR_NOT_FOUND, "this is %s; %s", format->name, format->remedy);
    if (format->offset == UNSUPPORTED_IN_TEXT)
        return true;
    error_set(&cause, ERROR_NOT_FOUND, "all but the PEM text, since this is %s; %s", format->name,
              format->remedy);
    return import_skip(context, NULL, &cause, error);
}

/* Takes the first fault of a skipped entry that has, or else that lacks, this code. */
static GError *take_skipped(GPtrArray *skipped, ErrorCode code, bool has)
{
    for (unsigned i = 0; i < skipped->len; i++)
        if (error_is(skipped->pdata[i], code) == has)
            return g_ptr_array_steal_index(skipped, i);
    return NULL;
}

static bool fail_empty(const ImportContext *context, GBytes *file, GError **error)
{
    g_autoptr(GError) cause = take_skipped(context->skipped, ERROR_NOT_FOUND, false);

    if (cause != NULL || (cause = take_skipped(context->skipped, ERROR_NOT_FOUND, true)) != NULL)
        return error_pass(error, &cause);
    if (context->other_kind != NULL)
        return fail(error, ERROR_NOT_FOUND, "this is %s, not a certificate, CRL or private key",
                    context->other_kind);
    return fail(error, ERROR_NOT_FOUND, "%s",
                g_bytes_get_size(file) == 0 ? "the file is empty"
                                            : "found no certificate, CRL or private key");
}

static bool read_into(ImportResult *result, GBytes *file, const ImportOptions *options,
                      GError **error)
{
    g_autoptr(GPtrArray) passwords = g_ptr_array_new_with_free_func((GDestroyNotify)password_free);
    ImportContext context = {.options = options,
                             .bundle = result->bundle,
                             .scope = options->scope,
                             .skipped = result->skipped,
                             .archives = result->archives,
                             .passwords = passwords};

    g_ptr_array_add(passwords, password_new(options->password));
    if (!import_file(&context, file, error))
        return false;
    result->found = context.found - (result->archives != NULL ? result->archives->len : 0);
    return context.found > 0 || fail_empty(&context, file, error);
}

static GPtrArray *error_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)g_error_free);
}

bool import_read(Bundle *bundle, GBytes *file, GBytes *password, ImportScope scope, GError **error)
{
    g_autoptr(GPtrArray) skipped = error_list_new();

    return read_into(&(ImportResult){.bundle = bundle, .skipped = skipped}, file,
                     &(ImportOptions){.scope = scope, .password = password}, error);
}

bool import_read_with(GBytes *file, const ImportOptions *options, ImportResult *result,
                      GError **error)
{
    result->bundle = bundle_new();
    result->skipped = error_list_new();
    result->archives = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    if (!read_into(result, file, options, error))
        return false;

    bool lacks_keys = options->scope == IMPORT_ALL && result->bundle->keys->len == 0
        && result->archives->len == 0;
    g_autoptr(GError) cause =
        lacks_keys ? take_skipped(result->skipped, ERROR_PASSWORD, true) : NULL;

    return cause == NULL || error_pass(error, &cause);
}

void import_result_clear(ImportResult *result)
{
    g_clear_pointer(&result->bundle, bundle_free);
    g_clear_pointer(&result->skipped, g_ptr_array_unref);
    g_clear_pointer(&result->archives, g_ptr_array_unref);
}
