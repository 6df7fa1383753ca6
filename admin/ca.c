/* The built-in CA's records, and revocation. */
#include "admin/ca.h"

#include "pki/ca/crl.h"
#include "smime/base/text.h"
#include "smime/x509/profile.h"
#include "smime/x509/validate.h"
#include "store/issued.h"

#define ID_PREFIX_MIN 8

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

static bool is_named(const LocalCa *ca, const char *id)
{
    size_t len = strlen(id);

    return strcmp(ca->id, id) == 0
        || (len >= ID_PREFIX_MIN
            && (g_ascii_strncasecmp(ca->id, id, len) == 0
                || g_ascii_strncasecmp(cert_fingerprint(ca->cert), id, len) == 0));
}

LocalCa *ca_find(Store *store, const char *id, GError **error)
{
    if (id == NULL)
        return local_ca_current(store, error);

    g_autoptr(GPtrArray) all = local_ca_list(store, error);

    if (all == NULL)
        return NULL;
    for (unsigned i = 0; i < all->len; i++)
        if (is_named(all->pdata[i], id))
            return g_ptr_array_steal_index(all, i);
    return fail_null(error, ERROR_NOT_FOUND, "no CA has the id %s", id);
}

bool ca_allows_domain(const LocalCa *ca, const char *domain)
{
    g_autofree char *text = g_strconcat("postmaster@", domain, NULL);
    g_autoptr(Address) address = address_parse(text, NULL);
    g_autoptr(GBytes) subject = profile_name(text);

    for (size_t i = 0; address != NULL && i <= ca->chain->len; i++)
        if (!path_names_are_allowed(i == 0 ? ca->cert : ca->chain->pdata[i - 1],
                                    slice_of_bytes(subject), address))
            return false;
    return true;
}

static bool is_selected(Selection *selection, const void *pointer)
{
    const IssuedRecord *record = pointer;

    return selection_matches(selection, cert_fingerprint(record->cert), &record->owner, 1);
}

static json_t *to_json(const void *pointer)
{
    const IssuedRecord *record = pointer;
    json_t *object = cert_to_json(record->cert);
    g_autofree char *ca = slice_to_hex(cert_authority_key_id(record->cert));
    const Revocation *revocation = record->revoked ? &record->revocation : NULL;

    json_object_set_new(object, "owner", text_to_json(record->owner));
    json_object_set_new(object, "ca", text_to_json(ca));
    json_object_set_new(object, "revoked",
                        revocation != NULL ? time_to_json(revocation->time) : json_null());
    json_object_set_new(
        object, "reason",
        text_to_json(revocation != NULL ? revocation_reason_text(revocation->reason) : NULL));
    return object;
}

const RecordType issued_records = {
    .noun = "certificate of our CA",
    .to_json = to_json,
    .load = issued_list,
    .is_selected = is_selected,
};

bool ca_parse_reason(const char *name, RevocationReason *reason, GError **error)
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
                && !enroll_hold(gateway->enroller, transaction, record->owner,
                                "its certificate was revoked", error)))
            return false;
    }
    return store_commit(transaction, error);
}

bool ca_revoke(const Gateway *gateway, const GPtrArray *records, RevocationReason reason,
               Reporter reporter, GError **error)
{
    if (!revoke_all(gateway, records, reason, error))
        return false;
    for (size_t i = 0; i < records->len; i++) {
        const IssuedRecord *record = records->pdata[i];
        g_autofree char *name = cert_display_name(record->cert);

        report_result(reporter, "%srevoked %s", record->revoked ? "already " : "", name);
    }
    if (ca_publish_crls(gateway->store, &gateway->settings->issuer, error))
        return true;
    g_prefix_error(error, "the revocation holds here, but the CRL is not published yet: ");
    return false;
}
