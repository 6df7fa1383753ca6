/* Reading files, and the entries of folders and archives, into a bundle. */
#include "admin/import/files.h"

#include "admin/import/password_search.h"
#include "admin/import/zip.h"
#include "smime/base/file.h"
#include "smime/crypto/token.h"
#include "smime/import/options.h"
#include "store/identities.h"

#define FOLDER_DEPTH_MAX  8 /* also ends a loop of symbolic links */
#define ARCHIVE_DEPTH_MAX 3

typedef struct {
    const ImportFiles *how;
    Bundle *bundle;
    PasswordSearch *passwords;
    GPtrArray *identities; /* of IdentityRecord, listed on first use */
    ZipUsage zip_usage;    /* by the file on disk that is being read */
    unsigned archive_depth;
    size_t found;
    bool skipped_damaged;
} BundleReader;

static void bundle_reader_clear(BundleReader *reader)
{
    bundle_free(reader->bundle);
    g_clear_pointer(&reader->passwords, password_search_free);
    g_clear_pointer(&reader->identities, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(BundleReader, bundle_reader_clear)

static bool read_content(BundleReader *reader, const char *name, GBytes *content, bool named,
                         GError **error);

GHashTable *import_origins_new(void)
{
    return g_hash_table_new_full(NULL, NULL, NULL, g_free);
}

static GBytes *next_password(void *context)
{
    const BundleReader *reader = context;

    return password_search_next(reader->passwords);
}

/* Only the keys that the envelope names are taken from the vault. */
static GPtrArray *find_identities(void *context, const CmsEnvelope *envelope, GError **error)
{
    BundleReader *reader = context;
    Store *store = reader->how->store;
    g_autoptr(GPtrArray) found = identity_list_new();

    if (reader->identities == NULL
        && (reader->identities = identities_list(store, NULL, error)) == NULL)
        return NULL;
    for (size_t i = 0; i < reader->identities->len; i++) {
        const IdentityRecord *record = reader->identities->pdata[i];

        if (!cms_envelope_names(envelope, record->cert))
            continue;

        Identity *identity = identities_load(store, cert_fingerprint(record->cert), error);

        if (identity == NULL)
            return NULL;
        g_ptr_array_add(found, identity);
    }
    return g_steal_pointer(&found);
}

/* Puts the name before the fault. False if the fault ends the import; else it is reported. */
static bool skip(BundleReader *reader, const char *name, const GError *cause, bool named,
                 GError **error)
{
    bool foreign = error_is(cause, ERROR_NOT_FOUND);
    const char *hint =
        error_is(cause, ERROR_PASSWORD) ? password_search_hint(reader->passwords) : "";

    if (named || !import_may_skip(cause, reader->how->skip_damaged))
        return fail(error, foreign ? ERROR_MALFORMED : cause->code, "%s: %s%s", name,
                    cause->message, hint);
    report_notice(reader->how->reporter, "skipped %s: %s%s", name, cause->message, hint);
    reader->skipped_damaged |= !foreign;
    return true;
}

static bool require_found(const BundleReader *reader, size_t before, const char *name,
                          GError **error)
{
    return reader->found > before
        || fail(error, ERROR_MALFORMED, "%s: found no certificate, CRL or private key%s", name,
                reader->skipped_damaged ? " that can be read" : "");
}

/* Hidden files, and what macOS and Windows leave in a folder. */
static bool is_ignored(const char *name)
{
    return (*name == '.' && strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
        || strcmp(name, "__MACOSX") == 0 || g_ascii_strcasecmp(name, "Thumbs.db") == 0
        || g_ascii_strcasecmp(name, "desktop.ini") == 0;
}

static bool is_ignored_path(const char *path)
{
    g_auto(GStrv) names = g_strsplit(path, "/", -1);

    for (char **name = names; *name != NULL; name++)
        if (is_ignored(*name))
            return true;
    return g_str_has_suffix(path, "/");
}

/* `*password` is the one that fitted the entry before, and is kept for the next. */
static GBytes *read_zip_entry(BundleReader *reader, const char *archive_name, ZipArchive *archive,
                              size_t index, GBytes **password, GError **error)
{
    g_autoptr(GError) cause = NULL;
    GBytes *content = zip_archive_read(archive, index, *password, &cause);

    for (bool first = true; error_is(cause, ERROR_PASSWORD); first = false) {
        GBytes *next = first ? password_search_start(reader->passwords, archive_name) : NULL;

        if (next == NULL && (next = password_search_next(reader->passwords)) == NULL)
            break;
        g_bytes_unref(*password);
        *password = next;
        g_clear_error(&cause);
        content = zip_archive_read(archive, index, *password, &cause);
    }
    if (content == NULL)
        error_pass(error, &cause);
    return content;
}

static bool read_zip_entries(BundleReader *reader, const char *name, ZipArchive *archive,
                             GError **error)
{
    g_autoptr(GBytes) password = NULL;

    for (size_t i = 0; i < zip_archive_count(archive); i++) {
        g_autofree char *path = zip_archive_name(archive, i);

        if (is_ignored_path(path))
            continue;

        g_autofree char *entry = g_strconcat(name, "/", path, NULL);
        g_autoptr(GError) cause = NULL;
        g_autoptr(GBytes) content = read_zip_entry(reader, name, archive, i, &password, &cause);

        if (!(content != NULL ? read_content(reader, entry, content, false, error)
                              : skip(reader, entry, cause, false, error)))
            return false;
    }
    return true;
}

static bool read_archive(BundleReader *reader, const char *name, GBytes *content, bool named,
                         GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(ZipArchive) archive = reader->archive_depth < ARCHIVE_DEPTH_MAX
        ? zip_archive_open(content, &reader->zip_usage, &cause)
        : fail_null(&cause, ERROR_LIMIT, "archives are nested more than %d deep",
                    ARCHIVE_DEPTH_MAX);

    if (archive == NULL)
        return skip(reader, name, cause, named, error);
    reader->archive_depth++;

    bool ok = read_zip_entries(reader, name, archive, error);

    reader->archive_depth--;
    return ok;
}

static void note_origins(GHashTable *origins, const GPtrArray *objects, size_t first,
                         const char *name, bool named)
{
    if (origins == NULL || (named && objects->len == first + 1))
        return;
    for (size_t i = first; i < objects->len; i++)
        g_hash_table_insert(origins, objects->pdata[i], g_strdup(name));
}

static void keep(BundleReader *reader, const ImportResult *result, const char *name, bool named)
{
    Bundle *bundle = reader->bundle;
    size_t keys = bundle->keys->len;
    size_t crls = bundle->crls->len;

    import_merge(bundle, result->bundle);
    note_origins(reader->how->origins, bundle->keys, keys, name, named);
    note_origins(reader->how->origins, bundle->crls, crls, name, named);
    reader->found += result->found;
}

static bool read_content(BundleReader *reader, const char *name, GBytes *content, bool named,
                         GError **error)
{
    const ImportFiles *how = reader->how;
    g_autoptr(GBytes) password = password_search_start(reader->passwords, name);
    ImportOptions options = {.scope = how->scope,
                             .password = password,
                             .skip_damaged = how->skip_damaged,
                             .legacy = how->legacy,
                             .next_password = next_password,
                             .find_identities = how->store != NULL ? find_identities : NULL,
                             .context = reader};
    g_auto(ImportResult) result = {0};
    g_autoptr(GError) cause = NULL;
    bool ok = import_read_with(content, &options, &result, &cause);

    for (size_t i = 0; i < result.skipped->len; i++)
        skip(reader, name, result.skipped->pdata[i], false, NULL);
    if (!ok)
        return skip(reader, name, cause, named, error);
    keep(reader, &result, name, named);
    named &= result.found == 0 && result.archives->len == 1;
    for (size_t i = 0; i < result.archives->len; i++)
        if (!read_archive(reader, name, result.archives->pdata[i], named, error))
            return false;
    return true;
}

static bool read_file(BundleReader *reader, const char *path, bool named, GError **error)
{
    g_autoptr(GBytes) content = file_read(path, error);

    reader->zip_usage = (ZipUsage){0};
    return content != NULL && read_content(reader, path, content, named, error);
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static bool read_folder(BundleReader *reader, const char *path, unsigned depth, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GDir) folder = g_dir_open(path, 0, &cause);
    g_autoptr(GPtrArray) entries = g_ptr_array_new_with_free_func(g_free);

    if (folder == NULL)
        return fail(error, ERROR_SYSTEM, "%s", cause->message);
    if (depth > FOLDER_DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "%s: folders are nested more than %d deep", path,
                    FOLDER_DEPTH_MAX);
    for (const char *name; (name = g_dir_read_name(folder)) != NULL;)
        if (!is_ignored(name))
            g_ptr_array_add(entries, g_build_filename(path, name, NULL));
    g_ptr_array_sort(entries, compare_paths);
    for (size_t i = 0; i < entries->len; i++) {
        const char *entry = entries->pdata[i];

        if (g_file_test(entry, G_FILE_TEST_IS_DIR) && !read_folder(reader, entry, depth + 1, error))
            return false;
        if (g_file_test(entry, G_FILE_TEST_IS_REGULAR) && !read_file(reader, entry, false, error))
            return false;
    }
    return true;
}

/* A token counts wrong PINs, so it is offered no password that is meant for something else. */
static bool read_token(const BundleReader *reader, const char *uri, GError **error)
{
    const ImportFiles *how = reader->how;
    g_autoptr(GBytes) pin = password_search_given(reader->passwords);

    if (pin == NULL && how->scope == IMPORT_ALL && how->ask_pin != NULL)
        pin = how->ask_pin();
    return import_token(reader->bundle, uri, pin, how->scope, error);
}

static bool read_path(BundleReader *reader, const char *path, GError **error)
{
    size_t before = reader->found;

    if (token_is_uri(path))
        return read_token(reader, path, error);
    return (g_file_test(path, G_FILE_TEST_IS_DIR) ? read_folder(reader, path, 1, error)
                                                  : read_file(reader, path, true, error))
        && require_found(reader, before, path, error);
}

static bool check_chains(const Bundle *bundle, GError **error)
{
    for (size_t i = 0; i < bundle->certs->len; i++) {
        const Cert *cert = bundle->certs->pdata[i];

        if (!cert_is_self_issued(cert) && !bundle_has_issuer(bundle, cert))
            return fail(error, ERROR_MALFORMED,
                        "a skipped entry may be the issuer of %s; repair it or remove it",
                        cert_subject_label(cert));
    }
    return true;
}

Bundle *import_files_read(const ImportFiles *how, char *const *paths, size_t count, GError **error)
{
    g_auto(BundleReader) reader = {
        .how = how,
        .bundle = bundle_new(),
        .passwords =
            password_search_new(how->password_file, how->password_list, how->ask_password, error),
    };
    bool ok = reader.passwords != NULL;

    for (size_t i = 0; ok && i < count; i++)
        ok = read_path(&reader, paths[i], error);
    if (ok && how->whole_chains && reader.skipped_damaged)
        ok = check_chains(reader.bundle, error);
    return ok ? g_steal_pointer(&reader.bundle) : NULL;
}
