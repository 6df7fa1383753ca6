/* Which keys an owner should have, and which of them are missing or about to expire. */
#include "pki/enroll/context.h"
#include "smime/x509/profile.h"
#include "store/anchors.h"
#include "store/identities.h"
#include "store/owner.h"

#define SIGN     KEY_USAGE_DIGITAL_SIGNATURE
#define ENCIPHER KEY_USAGE_KEY_ENCIPHERMENT
#define AGREE    KEY_USAGE_KEY_AGREEMENT

/* The usages are those of RFC 8550 section 4.4.2 and RFC 8410 section 5. */
static const struct {
    const char *key_name;
    uint32_t key_usage;
} suites[][SUITE_KEYS_MAX] = {
    [SUITE_RSA_2048] = {{"rsa-2048", SIGN | ENCIPHER}},
    [SUITE_RSA_3072] = {{"rsa-3072", SIGN | ENCIPHER}},
    [SUITE_RSA_4096] = {{"rsa-4096", SIGN | ENCIPHER}},
    [SUITE_P_256] = {{"p-256", SIGN | AGREE}},
    [SUITE_P_384] = {{"p-384", SIGN | AGREE}},
    [SUITE_ED25519] = {{"ed25519", SIGN}, {"x25519", AGREE}},
};

size_t suite_key_count(KeySuite suite)
{
    return suites[suite][1].key_name != NULL ? 2 : 1;
}

EnrollContext *enroll_context_new(Enroller *enroller, const EnrollRequest *request, GError **error)
{
    const char *domain = strrchr(request->owner, '@') + 1;
    KeySuite suite = enroller->options->suite;

    if (!owner_is_in(request->owner, enroller->domains))
        return fail_null(error, ERROR_USAGE, "%s is not in the setting \"domains\"", domain);

    g_autoptr(EnrollContext) attempt = g_new(EnrollContext, 1);
    g_autofree char *name = owner_is_domain(request->owner)
        ? g_strconcat(domain, " mail gateway", NULL)
        : g_strdup(request->owner);

    *attempt = (EnrollContext){.enroller = enroller,
                               .request = *request,
                               .subject = profile_name(name),
                               .slot_count = suite_key_count(suite)};
    for (size_t i = 0; i < attempt->slot_count; i++)
        attempt->slots[i] = (EnrollKey){.key_name = suites[suite][i].key_name,
                                        .key_usage = suites[suite][i].key_usage};
    if (!owner_is_domain(request->owner)
        && (attempt->address = address_parse(request->owner, error)) == NULL)
        return NULL;
    return g_steal_pointer(&attempt);
}

void enroll_context_free(EnrollContext *attempt)
{
    if (attempt == NULL)
        return;
    for (EnrollKey *slot = attempt->slots; slot < attempt->slots + attempt->slot_count; slot++) {
        cert_unref(slot->old);
        identity_unref(slot->old_identity);
        identity_unref(slot->answer.identity);
        g_free(slot->answer.reason);
    }
    address_unref(attempt->address);
    g_bytes_unref(attempt->subject);
    order_record_clear(&attempt->record);
    g_clear_error(&attempt->failure);
    enroll_result_clear(&attempt->result);
    g_free(attempt);
}

void enroll_set_result(EnrollContext *attempt, EnrollStatus status, const char *reason)
{
    enroll_result_clear(&attempt->result);
    attempt->result = (EnrollResult){status, g_strdup(reason)};
}

static bool is_imported(const IdentityRecord *record)
{
    return strcmp(record->origin, ORIGIN_IMPORTED) == 0;
}

/* One that is not valid yet counts if we ordered it: its CA's clock is ahead of ours. */
static bool fits(const IdentityRecord *record, const EnrollKey *slot, Timestamp now)
{
    CertPurpose purpose = (slot->key_usage & SIGN) != 0 ? PURPOSE_SIGN_MAIL : PURPOSE_ENCRYPT_MAIL;
    const PublicKey *key = cert_public_key(record->cert, NULL);

    return !record->retired && key != NULL && !public_key_is_weak(key)
        && cert_allows(record->cert, purpose)
        && (cert_not_before(record->cert) <= now || !is_imported(record));
}

static bool outlasts(const Cert *a, const Cert *b)
{
    return cert_not_after(a) != cert_not_after(b) ? cert_not_after(a) > cert_not_after(b)
                                                  : cert_not_before(a) > cert_not_before(b);
}

/* What we ordered serves at least half its time, or short certificates would be renewed forever. */
static bool is_due(const EnrollContext *attempt, const IdentityRecord *record, Timestamp now)
{
    const IssuerOptions *options = attempt->enroller->options;
    Timestamp end = cert_not_after(record->cert);

    if (attempt->for_mail)
        return end < now;
    if (!is_imported(record))
        return end - now <= MIN(options->renew_before, MAX(end - record->added, 0) / 2);
    if (end < now)
        return !attempt->request.only_renew;
    return options->renew_imported && end - now <= options->renew_before;
}

/* A renewal may end before the certificate that it renews, and must count all the same. */
static void survey_slot(const EnrollContext *attempt, EnrollKey *slot, const GPtrArray *records)
{
    Timestamp now = timestamp_now();
    const IdentityRecord *best = NULL;
    bool renewed = false;

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        if (!fits(record, slot, now))
            continue;
        renewed |= !is_imported(record) && !is_due(attempt, record, now);
        if (best == NULL || outlasts(record->cert, best->cert))
            best = record;
    }
    cert_unref(slot->old);
    slot->old = best != NULL ? cert_ref(best->cert) : NULL;
    slot->wanted = (attempt->request.forced & slot->key_usage) != 0
        || (best != NULL && !renewed && is_due(attempt, best, now));
}

bool enroll_lacks_key(const EnrollContext *attempt)
{
    for (const EnrollKey *slot = attempt->slots; slot < attempt->slots + attempt->slot_count;
         slot++)
        if (slot->old == NULL || cert_not_after(slot->old) < timestamp_now())
            return true;
    return false;
}

/* A missing key comes along with a renewal, and mail asks only for want of a signing key. */
static void mark_missing(EnrollContext *attempt)
{
    bool fill = enroll_needs_keys(attempt) || !attempt->request.only_renew;

    for (EnrollKey *slot = attempt->slots; slot < attempt->slots + attempt->slot_count; slot++) {
        slot->wanted |= fill && slot->old == NULL;
        if (attempt->for_mail)
            slot->wanted &= attempt->slots[0].wanted;
    }
}

bool enroll_find_missing_keys(EnrollContext *attempt, Store *store, GError **error)
{
    g_autoptr(GPtrArray) records = identities_list(store, attempt->request.owner, error);

    if (records == NULL || !orders_read(store, attempt->request.owner, &attempt->record, error))
        return false;
    attempt->request.forced |= attempt->for_mail ? 0 : attempt->record.forced;
    enroll_set_result(attempt, ENROLL_UNNEEDED, NULL);
    for (size_t i = 0; i < attempt->slot_count; i++)
        survey_slot(attempt, &attempt->slots[i], records);
    mark_missing(attempt);
    if (attempt->record.state == ORDER_HELD && !attempt->request.lift_hold
        && enroll_needs_keys(attempt) && enroll_lacks_key(attempt))
        enroll_set_result(attempt, ENROLL_HELD, attempt->record.reason);
    return true;
}

bool enroll_needs_keys(const EnrollContext *attempt)
{
    bool any = false;

    for (size_t i = 0; i < attempt->slot_count; i++)
        any |= attempt->slots[i].wanted;
    return any && attempt->result.status == ENROLL_UNNEEDED;
}
