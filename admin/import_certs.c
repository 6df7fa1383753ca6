/* sealwax cert import: correspondents' certificates, and the CA certificates that come along. */
#include "admin/import.h"
#include "cli/commands.h"
#include "smime/x509/personal.h"
#include "store/correspondents.h"

#include <stdio.h>

/* A message may carry anyone's certificate, so a binding must not reach all that came. */
static bool check_binding(const Intake *intake, const GPtrArray *holders, GError **error)
{
    if (intake->bound[0] == NULL)
        return true;
    if (holders->len == 0)
        return fail(error, ERROR_USAGE,
                    "a CA's certificate cannot be bound to an address or "
                    "domain; see \"sealwax trust add --domain\"");
    for (size_t i = 1; i < holders->len; i++)
        if (!slice_equal(cert_subject(holders->pdata[0]), cert_subject(holders->pdata[i])))
            return fail(error, ERROR_USAGE,
                        "--address and --domain are for one holder, but here are %s and %s",
                        cert_subject_label(holders->pdata[0]),
                        cert_subject_label(holders->pdata[i]));
    return true;
}

/* Borrows from the bundle. In a directory's export, one without an address stops no other. */
static GPtrArray *find_holders(const Intake *intake, GError **error)
{
    g_autoptr(GPtrArray) holders = g_ptr_array_new();
    g_autoptr(GPtrArray) ownerless = g_ptr_array_new();

    for (size_t i = 0; i < intake->bundle->certs->len; i++) {
        Cert *cert = intake->bundle->certs->pdata[i];

        if (intake_is_holder(intake, cert))
            g_ptr_array_add(intake_has_owner(intake, cert) ? holders : ownerless, cert);
    }
    if (holders->len == 0 && ownerless->len > 0) {
        intake_fail_ownerless(ownerless->pdata[0], error);
        return NULL;
    }
    if (ownerless->len > 0)
        cli_warn("skipped %u without a mail address, such as the certificate of %s", ownerless->len,
                 cert_subject_label(ownerless->pdata[0]));
    return check_binding(intake, holders, error) ? g_steal_pointer(&holders) : NULL;
}

static bool keep(const Intake *intake, const GPtrArray *holders, GError **error)
{
    g_autoptr(Store) transaction = store_begin(intake->store, error);

    if (transaction == NULL || !intake_keep_issuers(intake, transaction, error))
        return false;
    for (size_t i = 0; i < holders->len; i++)
        if (!store_yield(&transaction, i, error)
            || !correspondents_import(transaction, holders->pdata[i],
                                      (const char *const *)intake->bound, error))
            return false;
    return store_commit(transaction, error);
}

static void report_issuers(const Intake *intake)
{
    size_t count = 0;

    for (size_t i = 0; i < intake->bundle->certs->len; i++)
        count += !intake_is_holder(intake, intake->bundle->certs->pdata[i]);
    if (count > 0)
        printf("kept %zu CA certificate%s for building chains; only \"sealwax trust add\" makes "
               "one trusted\n",
               count, count == 1 ? "" : "s");
    if (intake->bundle->certs->len == 1 && count == 1
        && cert_may_be_personal(intake->bundle->certs->pdata[0], NULL, true))
        cli_warn("if it is a person's self-signed certificate, import it with --address instead");
}

bool command_cert_import(Cli *cli, GError **error)
{
    g_auto(Intake) intake = {0};

    if (!intake_start(cli, IMPORT_PUBLIC, &intake, error))
        return false;
    if (intake.bundle->certs->len == 0)
        return fail(error, ERROR_MALFORMED, "found no certificate, only %s",
                    intake.bundle->crls->len > 0 ? "a CRL; use \"sealwax crl import\""
                                                 : "a private key");

    g_autoptr(GPtrArray) holders = find_holders(&intake, error);

    if (holders == NULL || !keep(&intake, holders, error))
        return false;
    for (size_t i = 0; i < MIN(holders->len, INTAKE_REPORTED_MAX); i++)
        if (!intake_report(&intake, "certificate", holders->pdata[i], PURPOSE_ENCRYPT_MAIL, error))
            return false;
    if (holders->len > INTAKE_REPORTED_MAX)
        printf("imported %u certificates in all\n", holders->len);
    report_issuers(&intake);
    return true;
}
