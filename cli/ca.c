/* sealwax ca export, list, revoke and crl. */
#include "admin/records.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "pki/ca/crl.h"
#include "smime/base/base64.h"
#include "smime/base/file.h"
#include "smime/base/text.h"
#include "store/issued.h"

#include <stdio.h>

#define CA_OPTION(id) OPTION_TEXT("ca", id, "ID", "A former CA, by the id that \"ca list\" shows")

static const struct {
    const char *name;
    RevocationReason reason;
} reasons[] = {
    {"unspecified", REASON_UNSPECIFIED},
    {"key-compromise", REASON_KEY_COMPROMISE},
    {"affiliation-changed", REASON_AFFILIATION_CHANGED},
    {"superseded", REASON_SUPERSEDED},
    {"cessation-of-operation", REASON_CESSATION_OF_OPERATION},
    {"privilege-withdrawn", REASON_PRIVILEGE_WITHDRAWN},
};

/* A NULL `id` gives the current CA. */
static LocalCa *find_authority(Cli *cli, const char *id, GError **error)
{
    Store *store = cli_store(cli, error);

    if (store == NULL || id == NULL)
        return store != NULL ? local_ca_current(store, error) : NULL;

    g_autoptr(GPtrArray) all = local_ca_list(store, error);

    if (all == NULL)
        return NULL;
    for (unsigned i = 0; i < all->len; i++)
        if (strcmp(((const LocalCa *)all->pdata[i])->id, id) == 0)
            return g_ptr_array_steal_index(all, i);
    return fail_null(error, ERROR_NOT_FOUND, "no CA has the id %s", id);
}

static bool export_ca(Cli *cli, GError **error)
{
    g_autofree char *id = NULL;
    g_autofree char *path = NULL;
    gboolean with_chain = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("chain", &with_chain, "Add the CAs above it"),
        CA_OPTION(&id),
        FILES_OUT_OPTION(&path),
        {0},
    };
    g_autoptr(LocalCa) ca =
        cli_parse(cli, options, 0, 0, error) ? find_authority(cli, id, error) : NULL;
    g_autoptr(GPtrArray) certs = cert_list_new();

    if (ca == NULL)
        return false;
    cert_list_add(certs, ca->cert);
    for (size_t i = 0; with_chain && i < ca->chain->len; i++)
        cert_list_add(certs, ca->chain->pdata[i]);
    return files_write_certs(path, certs, error);
}

static bool write_crl(Cli *cli, GError **error)
{
    g_autofree char *id = NULL;
    g_autofree char *path = NULL;
    gboolean as_der = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("der", &as_der, "Write DER, as a web server needs it"),
        CA_OPTION(&id),
        FILES_OUT_OPTION(&path),
        {0},
    };
    const Gateway *gateway = cli_parse(cli, options, 0, 0, error) ? cli_gateway(cli, error) : NULL;
    g_autoptr(LocalCa) ca = gateway != NULL ? find_authority(cli, id, error) : NULL;

    if (ca == NULL)
        return false;

    const IssuerOptions *settings = &gateway->settings->issuer;
    g_autoptr(GBytes) der = ca_sign_crl(gateway->store, settings, ca, error);

    if (der == NULL)
        return false;

    g_autoptr(GBytes) content =
        as_der ? g_bytes_ref(der) : pem_encode("X509 CRL", slice_of_bytes(der));

    return file_write_slice(files_out_path(path), slice_of_bytes(content), 0644, error)
        && ca_publish_crls(gateway->store, settings, error);
}

static bool is_selected(Selection *selection, const void *pointer)
{
    const IssuedRecord *record = pointer;

    return selection_takes(selection, cert_fingerprint(record->cert), &record->owner, 1);
}

static json_t *describe(const void *pointer)
{
    const IssuedRecord *record = pointer;
    json_t *object = listing_cert(record->cert);
    g_autofree char *ca = slice_to_hex(cert_authority_key_id(record->cert));
    const Revocation *revocation = record->revoked ? &record->revocation : NULL;

    json_object_set_new(object, "owner", listing_text(record->owner));
    json_object_set_new(object, "ca", listing_text(ca));
    json_object_set_new(object, "revoked",
                        revocation != NULL ? listing_time(revocation->time) : json_null());
    json_object_set_new(
        object, "reason",
        listing_text(revocation != NULL ? revocation_reason_text(revocation->reason) : NULL));
    return object;
}

static const RecordKind kind = {
    .noun = "certificate of our CA",
    .columns =
        LISTING_COLUMNS("fingerprint", "owner", "key", "not_after", "revoked", "reason", "ca"),
    .describe = describe,
    .load = issued_list,
    .is_selected = is_selected,
};

static bool list_issued(Cli *cli, GError **error)
{
    return records_list(cli, &kind, error);
}

static bool parse_reason(const char *name, RevocationReason *reason, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(reasons); i++) {
        *reason = reasons[i].reason;
        if (name == NULL || algorithm_name_equal(name, reasons[i].name))
            return true;
    }

    g_autofree char *suggestion = TEXT_SUGGEST(name, reasons);

    return fail(error, ERROR_USAGE, "\"%s\" is not a reason that sealwax(8) lists%s", name,
                suggestion);
}

static bool revoke_all(const Gateway *gateway, const GPtrArray *records, RevocationReason reason,
                       GError **error)
{
    g_autoptr(Store) transaction = store_begin(gateway->store, error);

    if (transaction == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++) {
        const IssuedRecord *record = records->pdata[i];

        if (record->revoked)
            continue;
        if (!issued_revoke(transaction, record->cert, reason, error)
            || (reason != REASON_SUPERSEDED
                && !enroll_hold(gateway->enroller, transaction, record->owner, error)))
            return false;
    }
    return store_commit(transaction, error);
}

/* The revocation stands even if the CA's key is out of reach, and the CRL has to follow later. */
static bool revoke_issued(Cli *cli, GError **error)
{
    g_autofree char *reason_name = NULL;
    const GOptionEntry options[] = {
        OPTION_TEXT("reason", &reason_name, "REASON",
                    "Such as key-compromise, affiliation-changed or superseded"),
        {0},
    };
    RevocationReason reason;

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error)
        || !parse_reason(reason_name, &reason, error))
        return false;

    const Gateway *gateway = cli_gateway(cli, error);
    g_autoptr(GPtrArray) records = gateway != NULL ? records_select(cli, &kind, error) : NULL;

    if (records == NULL || !revoke_all(gateway, records, reason, error))
        return false;
    for (size_t i = 0; i < records->len; i++) {
        const IssuedRecord *record = records->pdata[i];
        g_autofree char *name = listing_name(record->cert);

        printf("%srevoked %s\n", record->revoked ? "already " : "", name);
    }
    if (ca_publish_crls(gateway->store, &gateway->settings->issuer, error))
        return true;
    g_prefix_error(error, "the revocation holds here, but the CRL is not published yet: ");
    return false;
}

/* clang-format off */
const Command ca_commands[] = {
    {"init", "[FILE...]", "Make a root, ask another CA to sign, or take a CA from files", command_ca_init, NULL},
    {"export", "", "Write the CA's certificate as PEM", export_ca, NULL},
    {"list", "[ADDRESS|DOMAIN|FINGERPRINT]...", "List all that the CA has issued", list_issued, NULL},
    {"revoke", "ADDRESS|DOMAIN|FINGERPRINT...", "Revoke certificates, and retire their identities", revoke_issued, NULL},
    {"crl", "", "Sign a CRL, and write it as PEM", write_crl, NULL},
    {0},
};
/* clang-format on */
