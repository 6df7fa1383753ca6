/* Importing correspondents' certificates, and the CA certificates that come with them. */
#include "admin/import/common.h"
#include "smime/x509/personal.h"
#include "store/correspondents.h"

/* A message may carry anyone's certificate, so a binding must not apply to all of them. */
static bool check_binding(const Import *import, const GPtrArray *subjects, GError **error)
{
    if (import->bound[0] == NULL)
        return true;
    if (subjects->len == 0)
        return fail(error, ERROR_USAGE,
                    "a CA's certificate cannot be bound to an address or "
                    "domain; see \"sealwax trust add --domain\"");
    for (size_t i = 1; i < subjects->len; i++)
        if (!slice_equal(cert_subject(subjects->pdata[0]), cert_subject(subjects->pdata[i])))
            return fail(error, ERROR_USAGE,
                        "--address and --domain are for one holder, but here are %s and %s",
                        cert_subject_label(subjects->pdata[0]),
                        cert_subject_label(subjects->pdata[i]));
    return true;
}

/* Borrows from the bundle. In a directory's export, one without an address is skipped. */
static GPtrArray *find_subjects(const Import *import, GError **error)
{
    g_autoptr(GPtrArray) subjects = g_ptr_array_new();
    g_autoptr(GPtrArray) ownerless = g_ptr_array_new();

    for (size_t i = 0; i < import->bundle->certs->len; i++) {
        Cert *cert = import->bundle->certs->pdata[i];

        if (import_is_end_entity(import, cert))
            g_ptr_array_add(import_has_owner(import, cert) ? subjects : ownerless, cert);
    }
    if (subjects->len == 0 && ownerless->len > 0) {
        import_fail_ownerless(ownerless->pdata[0], error);
        return NULL;
    }
    if (ownerless->len > 0)
        report_notice(import->reporter,
                      "skipped %u without a mail address, such as the certificate of %s",
                      ownerless->len, cert_subject_label(ownerless->pdata[0]));
    return check_binding(import, subjects, error) ? g_steal_pointer(&subjects) : NULL;
}

static bool store_all(const Import *import, const GPtrArray *subjects, GError **error)
{
    g_autoptr(Store) transaction = store_begin(import->store, error);

    if (transaction == NULL || !import_add_intermediates(import, transaction, error))
        return false;
    for (size_t i = 0; i < subjects->len; i++)
        if (!store_yield(&transaction, i, error)
            || !correspondents_import(transaction, subjects->pdata[i],
                                      (const char *const *)import->bound, error))
            return false;
    return store_commit(transaction, error);
}

static void report_issuers(const Import *import)
{
    size_t count = 0;

    for (size_t i = 0; i < import->bundle->certs->len; i++)
        count += !import_is_end_entity(import, import->bundle->certs->pdata[i]);
    if (count > 0)
        report_result(
            import->reporter,
            "kept %zu CA certificate%s for building chains; only \"sealwax trust add\" makes "
            "one trusted",
            count, count == 1 ? "" : "s");
    if (import->bundle->certs->len == 1 && count == 1
        && cert_may_be_personal(import->bundle->certs->pdata[0], NULL, true))
        report_notice(
            import->reporter,
            "if it is a person's self-signed certificate, import it with --address instead");
}

bool import_certs(const Import *import, GError **error)
{
    g_autoptr(Trust) trust = import_trust_new(import, error);

    if (trust == NULL)
        return false;
    if (import->bundle->certs->len == 0)
        return fail(error, ERROR_MALFORMED, "found no certificate, only %s",
                    import->bundle->crls->len > 0 ? "a CRL; use \"sealwax crl import\""
                                                  : "a private key");

    g_autoptr(GPtrArray) subjects = find_subjects(import, error);

    if (subjects == NULL || !store_all(import, subjects, error))
        return false;
    for (size_t i = 0; i < MIN(subjects->len, IMPORT_REPORTED_MAX); i++)
        if (!import_report(import, trust, subjects->pdata[i], PURPOSE_ENCRYPT_MAIL, error))
            return false;
    if (subjects->len > IMPORT_REPORTED_MAX)
        report_result(import->reporter, "imported %u certificates in all", subjects->len);
    report_issuers(import);
    return true;
}
