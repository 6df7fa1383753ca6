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

    g_autoptr(EnrollContext) context = g_new(EnrollContext, 1);
    g_autofree char *name = owner_is_domain(request->owner)
        ? g_strconcat(domain, " mail gateway", NULL)
        : g_strdup(request->owner);
    const IssuerBackend *backend = issuer_for_domain(enroller->options, domain)->backend;

    *context = (EnrollContext){.enroller = enroller,
                               .backend = backend,
                               .state = g_hash_table_lookup(enroller->states, backend),
                               .request = *request,
                               .subject = profile_name(name),
                               .key_count = suite_key_count(suite)};
    for (size_t i = 0; i < context->key_count; i++)
        context->keys[i] = (EnrollKey){.key_name = suites[suite][i].key_name,
                                       .key_usage = suites[suite][i].key_usage};
    if (!owner_is_domain(request->owner)
        && (context->address = address_parse(request->owner, error)) == NULL)
        return NULL;
    return g_steal_pointer(&context);
}

void enroll_context_free(EnrollContext *context)
{
    if (context == NULL)
        return;
    for (EnrollKey *key = context->keys; key < context->keys + context->key_count; key++) {
        cert_unref(key->old);
        identity_unref(key->old_identity);
        identity_unref(key->response.identity);
        g_free(key->response.reason);
    }
    address_unref(context->address);
    g_bytes_unref(context->subject);
    order_record_clear(&context->record);
    g_clear_error(&context->failure);
    enroll_result_clear(&context->result);
    g_free(context);
}

void enroll_set_result(EnrollContext *context, EnrollStatus status, const char *reason)
{
    enroll_result_clear(&context->result);
    context->result = (EnrollResult){status, g_strdup(reason)};
}

static bool is_imported(const IdentityRecord *record)
{
    return strcmp(record->origin, ORIGIN_IMPORTED) == 0;
}

/* One that is not valid yet counts if we ordered it: its CA's clock is ahead of ours. */
static bool is_candidate(const IdentityRecord *record, const EnrollKey *key, Timestamp now)
{
    CertPurpose purpose = (key->key_usage & SIGN) != 0 ? PURPOSE_SIGN_MAIL : PURPOSE_ENCRYPT_MAIL;
    const PublicKey *public_key = cert_public_key(record->cert, NULL);

    return !record->retired && public_key != NULL && !public_key_is_weak(public_key)
        && cert_allows(record->cert, purpose)
        && (cert_not_before(record->cert) <= now || !is_imported(record));
}

static bool expires_later(const Cert *a, const Cert *b)
{
    return cert_not_after(a) != cert_not_after(b) ? cert_not_after(a) > cert_not_after(b)
                                                  : cert_not_before(a) > cert_not_before(b);
}

/* Recipients who trust the other CA may not trust the built-in one. */
static bool is_kept_until_expiry(const EnrollContext *context, const IdentityRecord *record)
{
    return context->enroller->options->renew_imported == RENEW_IMPORTED_EXTERNAL
        && strcmp(context->backend->name, ORIGIN_LOCAL) == 0
        && strcmp(record->origin, ORIGIN_LOCAL) != 0;
}

/* What we ordered serves at least half its time, or short certificates would be renewed forever. */
static bool is_due(const EnrollContext *context, const IdentityRecord *record, Timestamp now)
{
    const IssuerOptions *options = context->enroller->options;
    Timestamp end = cert_not_after(record->cert);

    if (context->for_mail)
        return end < now;
    if (end >= now && is_kept_until_expiry(context, record))
        return false;
    if (!is_imported(record))
        return end - now <= MIN(options->renew_before, MAX(end - record->added, 0) / 2);
    if (end < now)
        return !context->request.only_renew;
    return options->renew_imported != RENEW_IMPORTED_NO && end - now <= options->renew_before;
}

/* A renewal may end before the certificate that it renews, and must count all the same. */
static void evaluate_key(const EnrollContext *context, EnrollKey *key, const GPtrArray *records)
{
    Timestamp now = timestamp_now();
    const IdentityRecord *best = NULL;
    bool renewed = false;

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        if (!is_candidate(record, key, now))
            continue;
        renewed |= !is_imported(record) && !is_due(context, record, now);
        if (best == NULL || expires_later(record->cert, best->cert))
            best = record;
    }
    cert_unref(key->old);
    key->old = best != NULL ? cert_ref(best->cert) : NULL;
    key->wanted = (context->request.forced & key->key_usage) != 0
        || (best != NULL && !renewed && is_due(context, best, now));
}

bool enroll_lacks_key(const EnrollContext *context)
{
    for (const EnrollKey *key = context->keys; key < context->keys + context->key_count; key++)
        if (key->old == NULL || cert_not_after(key->old) < timestamp_now())
            return true;
    return false;
}

/* A missing key comes along with a renewal, and mail asks only if the signing key is missing. */
static void mark_missing(EnrollContext *context)
{
    bool fill = enroll_needs_keys(context) || !context->request.only_renew;

    for (EnrollKey *key = context->keys; key < context->keys + context->key_count; key++) {
        key->wanted |= fill && key->old == NULL;
        if (context->for_mail)
            key->wanted &= context->keys[0].wanted;
    }
}

/* An order that is open may have been paid for, so it is completed. */
static bool is_allowed(const EnrollContext *context)
{
    GHashTable *allowed = context->enroller->config.allowed;
    const char *owner = context->request.owner;

    return allowed == NULL || g_hash_table_contains(allowed, owner)
        || g_hash_table_contains(allowed, strrchr(owner, '@'))
        || context->record.state == ORDER_WAITING || context->record.state == ORDER_IN_PROGRESS;
}

bool enroll_find_missing_keys(EnrollContext *context, Store *store, GError **error)
{
    g_autoptr(GPtrArray) records = identities_list(store, context->request.owner, error);

    if (records == NULL || !orders_read(store, context->request.owner, &context->record, error))
        return false;
    context->request.forced |= context->for_mail ? 0 : context->record.forced;
    enroll_set_result(context, ENROLL_UNNEEDED, NULL);
    for (size_t i = 0; i < context->key_count; i++)
        evaluate_key(context, &context->keys[i], records);
    mark_missing(context);
    if (context->record.state == ORDER_HELD && !context->request.lift_hold
        && enroll_needs_keys(context) && enroll_lacks_key(context))
        enroll_set_result(context, ENROLL_HELD, context->record.reason);
    if (enroll_needs_keys(context) && !is_allowed(context))
        enroll_set_result(context, ENROLL_EXCLUDED, "it is not in issue_allow_list");
    return true;
}

bool enroll_needs_keys(const EnrollContext *context)
{
    bool any = false;

    for (size_t i = 0; i < context->key_count; i++)
        any |= context->keys[i].wanted;
    return any && context->result.status == ENROLL_UNNEEDED;
}
