/* What brings keys and certificates in: files, SMIMEA records, backups and the dumps in them. */
#include "smime/import/read.h"
#include "store/anchors.h"
#include "store/backup.h"
#include "store/correspondents.h"
#include "store/dump.h"
#include "store/identities.h"
#include "store/secrets.h"
#include "store/vault_keys.h"
#include "tests/fuzz/fuzz.h"

const bool fuzz_takes_ber = true;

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

static void read_record(Slice record)
{
    g_autoptr(Address) alice = address_parse("alice@example.com", NULL);

    fuzz_smimea(alice, record);
}

/* All but a file come within an element, whose tag says what they are. */
void fuzz_one(GBytes *input)
{
    static void (*const readers[])(Slice contents) = {read_record, read_backup, load_dump};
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
}
