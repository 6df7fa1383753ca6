/* sealwax identity: the table, and list, export and remove. */
#include "admin/records.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "smime/base/file.h"
#include "smime/import/pkcs12.h"
#include "store/identities.h"

#include <unistd.h>

#define NO_LIMIT INT_MIN

static bool is_selected(Selection *selection, const void *pointer)
{
    const IdentityRecord *record = pointer;

    return selection_takes(selection, cert_fingerprint(record->cert),
                           (char **)record->owners->pdata, record->owners->len);
}

static json_t *describe(const void *pointer)
{
    const IdentityRecord *record = pointer;
    json_t *object = listing_held_cert(record->cert, record->owners, record->origin, record->added);
    json_t *chain = json_array();

    for (size_t i = 0; i < record->chain->len; i++)
        json_array_append_new(chain, listing_text(cert_subject_label(record->chain->pdata[i])));
    json_object_set_new(object, "chain", chain);
    json_object_set_new(object, "retired", json_boolean(record->retired));
    return object;
}

static bool remove_record(Store *transaction, const void *pointer, GError **error)
{
    const IdentityRecord *record = pointer;

    return identities_remove(transaction, cert_fingerprint(record->cert), error);
}

static char *name_record(const void *record)
{
    return listing_name(((const IdentityRecord *)record)->cert);
}

static const RecordKind kind = {
    .noun = "identity",
    .columns =
        LISTING_COLUMNS("fingerprint", "owners", "key", "use", "not_after", "origin", "retired"),
    .describe = describe,
    .load = identities_list,
    .is_selected = is_selected,
    .remove = remove_record,
    .name = name_record,
};

static int compare_records(const void *first, const void *second)
{
    const IdentityRecord *a = *(const IdentityRecord *const *)first;
    const IdentityRecord *b = *(const IdentityRecord *const *)second;
    int order = strcmp(a->owners->pdata[0], b->owners->pdata[0]);

    return order != 0 ? order
                      : (cert_not_after(a->cert) > cert_not_after(b->cert))
            - (cert_not_after(a->cert) < cert_not_after(b->cert));
}

static bool list_identities(Cli *cli, GError **error)
{
    gboolean as_json = false;
    int days = NO_LIMIT;
    const GOptionEntry options[] = {
        LISTING_JSON_OPTION(&as_json),
        {"expiring", 0, 0, G_OPTION_ARG_INT, &days,
         "Only those that have expired, or will within this many days", "DAYS"},
        {0},
    };

    if (!cli_parse(cli, options, 0, ANY_NUMBER, error))
        return false;

    g_autoptr(GPtrArray) records = records_find(cli, &kind, error);
    Timestamp limit = days == NO_LIMIT ? TIMESTAMP_NEVER : timestamp_now() + days * SECONDS_PER_DAY;

    if (records == NULL)
        return false;
    for (unsigned i = records->len; i-- > 0;)
        if (cert_not_after(((const IdentityRecord *)records->pdata[i])->cert) > limit)
            g_ptr_array_remove_index_fast(records, i);
    g_ptr_array_sort(records, compare_records);
    listing_print_records(records, describe, kind.columns, as_json);
    return true;
}

static bool export_certs(const GPtrArray *records, const char *path, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        bundle_add_cert(bundle, record->cert);
        for (size_t j = 0; j < record->chain->len; j++)
            bundle_add_cert(bundle, record->chain->pdata[j]);
    }
    return files_write_certs(path, bundle->certs, error);
}

static bool export_keys(Store *store, const GPtrArray *records, const char *password_file,
                        const char *path, GError **error)
{
    if (path == NULL && isatty(STDOUT_FILENO))
        return fail(error, ERROR_USAGE, "PKCS #12 is binary; name a file with --out");

    g_autoptr(GPtrArray) identities = identity_list_new();
    g_autoptr(GBytes) password = files_new_password(password_file, error);

    if (password == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];
        Identity *identity = identities_load(store, cert_fingerprint(record->cert), error);

        if (identity == NULL)
            return false;
        g_ptr_array_add(identities, identity);
    }

    g_autoptr(GBytes) file = pkcs12_write(identities, slice_of_bytes(password), error);

    return file != NULL
        && file_write_slice(files_out_path(path), slice_of_bytes(file), 0600, error);
}

static bool export_identities(Cli *cli, GError **error)
{
    gboolean with_keys = false;
    g_autofree char *password_file = NULL;
    g_autofree char *path = NULL;
    const GOptionEntry options[] = {
        OPTION_FLAG("pkcs12", &with_keys, "Include the private keys, as PKCS #12 under a password"),
        FILES_PASSWORD_OPTION(&password_file),
        FILES_OUT_OPTION(&path),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error))
        return false;
    if (password_file != NULL && !with_keys)
        return fail(error, ERROR_USAGE, "--password-file goes with --pkcs12");

    g_autoptr(GPtrArray) records = records_select(cli, &kind, error);

    return records != NULL
        && (with_keys ? export_keys(cli->store, records, password_file, path, error)
                      : export_certs(records, path, error));
}

static bool remove_identities(Cli *cli, GError **error)
{
    if (!records_remove(cli, &kind, error))
        return false;
    cli_warn("warning: mail encrypted to a removed identity is unreadable until its key is "
             "imported again");
    return true;
}

/* clang-format off */
const Command identity_commands[] = {
    {"import", "FILE...", "Add private keys with their certificates, from files of any format", command_identity_import, NULL},
    {"issue", "ADDRESS|DOMAIN...", "Get identities from the issuer, also for a whole list", command_identity_issue, NULL},
    {"renew", "", "Renew the identities that are about to expire", command_identity_renew, NULL},
    {"list", "[ADDRESS|DOMAIN|FINGERPRINT]...", "List the identities", list_identities, NULL},
    {"export", "ADDRESS|DOMAIN|FINGERPRINT...", "Write certificates and chains, or a PKCS #12 file", export_identities, NULL},
    {"remove", "ADDRESS|DOMAIN|FINGERPRINT...", "Delete identities with their private keys", remove_identities, NULL},
    {0},
};
/* clang-format on */
