/* Retiring identities, and revoking their certificates at the CAs that issued them. */
#include "admin/identity_retire.h"

#include "admin/ca.h"
#include "admin/identity_removal.h"
#include "store/anchors.h"
#include "store/csr_orders.h"
#include "store/issued.h"

/* Retiring affects all owners, so an alias does not speak for the holder of the key. */
static GPtrArray *select_records(Store *store, Selection *selection, RetireFailures *failures,
                                 Reporter reporter, GError **error)
{
    GPtrArray *records = records_select(store, &identity_records, selection, error);

    for (unsigned i = records != NULL ? records->len : 0; i-- > 0;) {
        const IdentityRecord *record = records->pdata[i];
        g_autofree char *name = cert_display_name(record->cert);

        if (!identity_is_selected_by_alias(selection, record))
            continue;
        report_notice(reporter,
                      "skipped %s, which has other owners; name its fingerprint, or unbind the "
                      "address with \"sealwax identity remove\"",
                      name);
        failures->refused++;
        g_ptr_array_remove_index(records, i);
    }
    return records;
}

static bool retire_record(const Gateway *gateway, Store *transaction, const IdentityRecord *record,
                          bool with_hold, GError **error)
{
    if (!identities_retire(transaction, cert_fingerprint(record->cert), error))
        return false;
    for (size_t i = 0; with_hold && i < record->owners->len; i++)
        if (!enroll_hold(gateway->enroller, transaction, record->owners->pdata[i],
                         "its identity was retired", error))
            return false;
    return true;
}

static bool retire_all(const Gateway *gateway, const GPtrArray *records, bool with_hold,
                       Reporter reporter, GError **error)
{
    g_autoptr(Store) transaction = store_begin(gateway->store, error);

    for (size_t i = 0; transaction != NULL && i < records->len; i++)
        if (!retire_record(gateway, transaction, records->pdata[i], with_hold, error))
            return false;
    if (transaction == NULL || !store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];
        g_autofree char *name = cert_display_name(record->cert);

        report_result(reporter, "%sretired %s", record->retired ? "already " : "", name);
    }
    return true;
}

bool identity_retire(const Gateway *gateway, Selection *selection, RetireFailures *failures,
                     Reporter reporter, GError **error)
{
    g_autoptr(GPtrArray) records =
        select_records(gateway->store, selection, failures, reporter, error);

    return records != NULL && retire_all(gateway, records, true, reporter, error);
}

/* Success is recorded, because a CA may refuse to revoke twice when the command is repeated. */
static bool ask_issuer(const Gateway *gateway, const IdentityRecord *record,
                       RevocationReason reason, bool *already, GError **error)
{
    const char *fingerprint = cert_fingerprint(record->cert);
    g_autofree char *key = g_strconcat("revoked/", fingerprint, NULL);
    g_autofree char *when = NULL;

    if (strcmp(record->origin, ORIGIN_IMPORTED) == 0)
        return fail(error, ERROR_UNSUPPORTED, "it was imported");
    if (!issuer_records_get(gateway->store, record->origin, key, &when, error))
        return false;
    *already = when != NULL;
    if (*already)
        return true;

    g_autoptr(Identity) identity = identities_load(gateway->store, fingerprint, error);

    return identity != NULL
        && enroll_revoke_at_issuer(gateway->enroller, record->origin, identity, reason, error)
        && issuer_records_put(gateway->store, record->origin, key,
                              timestamp_iso(timestamp_now()).text, error);
}

static void revoke_at_issuer(const Gateway *gateway, const IdentityRecord *record,
                             RevocationReason reason, RetireFailures *failures, Reporter reporter)
{
    g_autofree char *name = cert_display_name(record->cert);
    g_autoptr(GError) cause = NULL;
    bool already = false;

    if (cert_not_after(record->cert) < timestamp_now()) {
        report_result(reporter, "%s has expired, and needs no revocation", name);
    } else if (ask_issuer(gateway, record, reason, &already, &cause)) {
        report_result(reporter, "%srevoked %s", already ? "already " : "", name);
    } else {
        g_autofree char *serial = slice_to_hex(cert_serial(record->cert));

        report_notice(reporter, "%s is retired, but NOT revoked: %s; %sask %s to revoke serial %s",
                      name, cause->message,
                      error_is(cause, ERROR_UNSUPPORTED) ? "" : "run this again, or ",
                      cert_issuer_label(record->cert), serial);
        (*(error_is(cause, ERROR_SYSTEM) ? &failures->deferred : &failures->refused))++;
    }
}

/* The built-in CA's own records decide, since an identity may have been exported and imported. */
static bool revoke_all(const Gateway *gateway, const GPtrArray *records, RevocationReason reason,
                       RetireFailures *failures, Reporter reporter, GError **error)
{
    g_autoptr(GPtrArray) issued = issued_list(gateway->store, NULL, error);
    g_autoptr(GHashTable) by_fingerprint = g_hash_table_new(g_str_hash, g_str_equal);
    g_autoptr(GPtrArray) ours = g_ptr_array_new();

    if (issued == NULL)
        return false;
    for (size_t i = 0; i < issued->len; i++) {
        IssuedRecord *record = issued->pdata[i];

        g_hash_table_insert(by_fingerprint, (char *)cert_fingerprint(record->cert), record);
    }
    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];
        IssuedRecord *own = g_hash_table_lookup(by_fingerprint, cert_fingerprint(record->cert));

        if (own != NULL)
            g_ptr_array_add(ours, own);
        else
            revoke_at_issuer(gateway, record, reason, failures, reporter);
    }
    return ours->len == 0 || ca_revoke(gateway, ours, reason, reporter, error);
}

bool identity_revoke(const Gateway *gateway, Selection *selection, RevocationReason reason,
                     RetireFailures *failures, Reporter reporter, GError **error)
{
    g_autoptr(GPtrArray) records =
        select_records(gateway->store, selection, failures, reporter, error);

    return records != NULL
        && retire_all(gateway, records, reason != REASON_SUPERSEDED, reporter, error)
        && revoke_all(gateway, records, reason, failures, reporter, error);
}
