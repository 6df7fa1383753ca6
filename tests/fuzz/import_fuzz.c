/* What brings keys and certificates in: files, lists, SMIMEA records, backups and their dumps. */
#include "admin/import/address_list.h"
#include "admin/import/files.h"
#include "admin/import/password_list.h"
#include "smime/base/file.h"
#include "store/anchors.h"
#include "store/backup.h"
#include "store/correspondents.h"
#include "store/dump.h"
#include "store/identities.h"
#include "store/secrets.h"
#include "store/vault_keys.h"
#include "tests/fuzz/fuzz.h"

#define INPUT_FILE FUZZ_FOLDER "/input"

const bool fuzz_takes_ber = true;

static void check_message(G_GNUC_UNUSED void *context, G_GNUC_UNUSED MessageKind kind,
                          const char *text)
{
    fuzz_check_printable(g_strdup(text));
}

static const Reporter reporter = {check_message, NULL};

static GBytes *give_password(G_GNUC_UNUSED const char *name)
{
    return g_bytes_ref(fuzz_world()->password);
}

/* As a command reads it: with archives, with the store's keys, and skipping what is damaged. */
static void read_as_command(Slice input)
{
    g_autoptr(GHashTable) origins = import_origins_new();
    ImportFiles how = {.reporter = reporter,
                       .skip_damaged = true,
                       .ask_password = give_password,
                       .store = fuzz_gateway()->store,
                       .origins = origins};

    FUZZ_MUST(file_write_slice(INPUT_FILE, input, 0600, &fuzz_error));

    g_autoptr(Bundle) bundle =
        import_files_read(&how, (char *[]){(char *)INPUT_FILE}, 1, &fuzz_error);

    fuzz_try(bundle != NULL);
}

/* Reading a file again adds no certificate and no key. */
static void read_file(GBytes *input)
{
    GBytes *password = fuzz_world()->password;
    g_autoptr(Bundle) bundle = bundle_new();

    if (!fuzz_try(import_read(bundle, input, password, IMPORT_ALL, &fuzz_error)))
        return;

    size_t count = bundle->certs->len + bundle->keys->len;

    g_ptr_array_unref(bundle_identities(bundle));
    fuzz_try(import_read(bundle, input, password, IMPORT_PUBLIC, &fuzz_error));
    g_assert_cmpuint(bundle->certs->len + bundle->keys->len, ==, count);
}

/* The mutator needs all of an input to be BER, so the first line is added here. */
static void read_backup(Slice parts)
{
    g_autoptr(DerWriter) out = der_new();
    g_auto(Backup) backup = {0};

    der_add_raw(out, SLICE_LITERAL("Sealwax backup 1\n"));
    der_add_raw(out, parts);

    g_autoptr(GBytes) file = der_finish(out);

    fuzz_try(backup_read(file, slice_of_bytes(fuzz_world()->password), &backup, &fuzz_error));
}

static void drop(GPtrArray *records)
{
    if (records != NULL)
        g_ptr_array_unref(records);
}

/* A row that the database refuses, or that is damaged, counts as a fault of the store. */
static void load_dump(Slice dump)
{
    const Gateway *gateway = fuzz_gateway();
    g_autoptr(GPtrArray) keys = vault_keys_read(gateway->settings->store_key, NULL);
    g_autoptr(Store) transaction = store_begin(gateway->store, &fuzz_error);
    g_autoptr(Address) alice = address_parse("alice@example.com", NULL);
    g_autoptr(GError) error = NULL;

    FUZZ_MUST(transaction != NULL);
    if (!dump_load(transaction, dump, keys->pdata[0], true, &error)) {
        g_assert_nonnull(error);
        return;
    }
    drop(anchors_list(transaction, NULL));
    drop(correspondents_list(transaction, NULL, NULL));
    drop(identities_list(transaction, NULL, NULL));
    drop(identities_for_decryption(transaction, alice, NULL));
    drop(secrets_list(transaction, NULL));
}

/* A fault in a list of addresses counts as one in the settings. */
static void read_lists(Slice text)
{
    g_autoptr(GError) error = NULL;

    FUZZ_MUST(file_write_slice(INPUT_FILE, text, 0600, &fuzz_error));

    g_autoptr(GPtrArray) owners =
        address_list_read(fuzz_gateway()->settings, INPUT_FILE, reporter, &error);
    g_autoptr(PasswordList) passwords = password_list_load(INPUT_FILE, &fuzz_error);

    g_assert_true(owners != NULL ? error == NULL : error_is(error, ERROR_CONFIG));
    if (fuzz_try(passwords != NULL))
        drop(password_list_for_file(passwords, "keys/alice.p12"));
}

static void read_record(Slice record)
{
    g_autoptr(Address) alice = address_parse("alice@example.com", NULL);

    fuzz_smimea(alice, record);
}

/* All but a file come within an element, whose tag says what they are. */
void fuzz_one(GBytes *input)
{
    static void (*const readers[])(Slice contents) = {read_record, read_backup, load_dump,
                                                      read_lists};
    BerReader in = ber_reader_of_bytes(input);
    Slice contents;

    for (unsigned i = 0; i < G_N_ELEMENTS(readers); i++) {
        if (ber_peek(&in, BER_CONSTRUCTED(i))
            && ber_read_value(&in, BER_CONSTRUCTED(i), &contents, NULL)) {
            readers[i](contents);
            return;
        }
    }
    read_file(input);
    read_as_command(slice_of_bytes(input));
}
