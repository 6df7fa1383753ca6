/* Reading ZIP archives through libzip, within limits. */
#include "admin/import/zip.h"

#include "smime/base/secret.h"

#include <zip.h>

#define ENTRIES_MAX   50000
#define ENTRY_MIB_MAX 64
#define TOTAL_MIB_MAX 256
#define MIB           ((uint64_t)1024 * 1024)

#define EXTRACT_ADVICE "; extract the archive with \"7z x FILE\", and import the result"

struct ZipArchive {
    GBytes *file;
    zip_t *zip;
};

static bool fail_zip(zip_error_t *cause, GError **error)
{
    int code = zip_error_code_zip(cause);

    if (code == ZIP_ER_COMPNOTSUPP || code == ZIP_ER_ENCRNOTSUPP || code == ZIP_ER_MULTIDISK)
        return fail(error, ERROR_UNSUPPORTED, "%s" EXTRACT_ADVICE, zip_error_strerror(cause));
    return fail(error, ERROR_MALFORMED, "the ZIP archive is damaged or cut short: %s",
                zip_error_strerror(cause));
}

static zip_t *open_bytes(Slice file, GError **error)
{
    zip_error_t cause;

    zip_error_init(&cause);

    zip_source_t *source = zip_source_buffer_create(file.data, file.len, false, &cause);
    zip_t *zip = source != NULL ? zip_open_from_source(source, ZIP_RDONLY, &cause) : NULL;

    if (zip == NULL) {
        zip_source_free(source);
        fail_zip(&cause, error);
    }
    zip_error_fini(&cause);
    return zip;
}

static zip_stat_t stat_entry(const ZipArchive *archive, size_t index)
{
    zip_stat_t status;

    zip_stat_init(&status);
    zip_stat_index(archive->zip, index, 0, &status);
    return status;
}

/* Entries may overlap, so their compressed sizes count too. */
static uint64_t size_of(const zip_stat_t *status)
{
    return MAX(status->size, status->comp_size);
}

/* An entry that is too large by itself is never read, and so does not count. */
static bool count_usage(const ZipArchive *archive, ZipUsage *usage, GError **error)
{
    size_t count = zip_archive_count(archive);
    uint64_t bytes = usage->bytes;

    usage->entries += count;
    if (usage->entries > ENTRIES_MAX)
        return fail(error, ERROR_LIMIT,
                    "the archive has more than %d entries; extract it, and import the folder",
                    ENTRIES_MAX);
    for (size_t i = 0; i < count; i++) {
        zip_stat_t status = stat_entry(archive, i);

        if (size_of(&status) <= ENTRY_MIB_MAX * MIB)
            bytes += size_of(&status);
    }
    if (bytes > TOTAL_MIB_MAX * MIB)
        return fail(error, ERROR_LIMIT,
                    "the archive holds more than %d MiB; extract it, and import the folder",
                    TOTAL_MIB_MAX);
    usage->bytes = bytes;
    return true;
}

ZipArchive *zip_archive_open(GBytes *file, ZipUsage *usage, GError **error)
{
    g_autoptr(ZipArchive) archive = g_new(ZipArchive, 1);

    *archive = (ZipArchive){g_bytes_ref(file), open_bytes(slice_of_bytes(file), error)};
    return archive->zip != NULL && count_usage(archive, usage, error) ? g_steal_pointer(&archive)
                                                                      : NULL;
}

void zip_archive_free(ZipArchive *archive)
{
    if (archive->zip != NULL)
        zip_discard(archive->zip);
    g_bytes_unref(archive->file);
    g_free(archive);
}

size_t zip_archive_count(const ZipArchive *archive)
{
    return (size_t)zip_get_num_entries(archive->zip, 0);
}

/* PowerShell 5's Compress-Archive writes backslashes. */
char *zip_archive_name(const ZipArchive *archive, size_t index)
{
    const char *name = zip_get_name(archive->zip, index, ZIP_FL_ENC_GUESS);

    return g_strdelimit(g_strdup(name != NULL ? name : ""), "\\", '/');
}

/*
 * libzip checks the CRC only when a read reaches the end, so it is asked for one more byte. An AE-2
 * entry has no CRC, but libzip 1.7 compares one all the same, and fails as for a wrong HMAC. Such
 * an entry is therefore not checked for damage, just as a file outside an archive is not.
 */
static bool read_all(zip_file_t *entry, uint8_t *data, size_t size, bool to_end)
{
    uint8_t more;

    return zip_fread(entry, data, size) == (zip_int64_t)size
        && (!to_end || zip_fread(entry, &more, 1) == 0);
}

static GBytes *read_entry(ZipArchive *archive, const zip_stat_t *status, const char *password,
                          GError **error)
{
    bool is_ae2 = status->encryption_method >= ZIP_EM_AES_128 && status->crc == 0;
    zip_file_t *entry = zip_fopen_index_encrypted(archive->zip, status->index, 0, password);

    if (entry == NULL) {
        fail_zip(zip_get_error(archive->zip), error);
        return NULL;
    }

    uint8_t *data;
    g_autoptr(GBytes) content = secret_new(status->size, &data);
    bool intact = read_all(entry, data, status->size, !is_ae2);

    zip_fclose(entry);
    return intact ? g_steal_pointer(&content)
                  : fail_null(error, ERROR_MALFORMED,
                              "the entry is damaged: its size or its checksum does not match");
}

/* The traditional encryption lets one wrong password in 256 through, which then looks like damage.
 */
static GBytes *read_encrypted(ZipArchive *archive, const zip_stat_t *status, Slice password,
                              GError **error)
{
    g_autoptr(GBytes) terminated = secret_copy(password);
    g_autoptr(GError) cause = NULL;

    if (password.len == 0)
        return fail_null(error, ERROR_PASSWORD, "a password is needed for the archive");

    /* libzip 1.7 leaks memory if it finds that out while opening the entry. */
    if (!zip_encryption_method_supported(status->encryption_method, false))
        return fail_null(error, ERROR_UNSUPPORTED,
                         "Encryption method not supported" EXTRACT_ADVICE);

    GBytes *content = read_entry(archive, status, g_bytes_get_data(terminated, NULL), &cause);

    if (error_is(cause, ERROR_MALFORMED))
        return fail_null(error, ERROR_PASSWORD, "the password is wrong for the archive");
    if (content == NULL)
        error_pass(error, &cause);
    return content;
}

GBytes *zip_archive_read(ZipArchive *archive, size_t index, GBytes *password, GError **error)
{
    zip_stat_t status = stat_entry(archive, index);

    if (size_of(&status) > ENTRY_MIB_MAX * MIB)
        return fail_null(error, ERROR_LIMIT,
                         "the entry is larger than %d MiB; extract it, and import the file",
                         ENTRY_MIB_MAX);
    return status.encryption_method == ZIP_EM_NONE
        ? read_entry(archive, &status, NULL, error)
        : read_encrypted(archive, &status, slice_of_bytes(password), error);
}
