/*
 * Calls the issuer, and stores its response. With a synchronous issuer, two processes may both make
 * keys; the later one finds that out in its transaction, and discards its own. A server must not
 * get the same order twice, so for other issuers the owner's record is leased first.
 */
#include "pki/enroll/context.h"

#include "pki/directory/ldap.h"
#include "store/identities.h"

#define LEASE_SECONDS         600
#define AFTER_FAILURE_SECONDS 60
#define AFTER_REFUSAL_SECONDS 3600

static IssuerOrder order_for(const EnrollContext *context, const EnrollKey *key)
{
    return (IssuerOrder){
        .owner = context->request.owner,
        .address = context->address,
        .subject = slice_of_bytes(context->subject),
        .key_name = key->key_name,
        .key_usage = key->key_usage,
        .old = key->old_identity,
        .forced = (context->request.forced & key->key_usage) != 0,
        .validator = context->enroller->config.validator,
    };
}

bool enroll_precheck(const EnrollContext *context, GError **error)
{
    IssuerOrder order = order_for(context, &context->keys[0]);

    return context->backend->precheck == NULL
        || context->backend->precheck(context->state, &order, error);
}

bool enroll_check_directory(EnrollContext *context, GError **error)
{
    const EnrollerConfig *config = &context->enroller->config;
    bool matches = true;

    if (config->options->ldap_filter == NULL || context->address == NULL)
        return true;
    if (!ldap_entry_matches(config->lookup, context->address, config->options->ldap_filter,
                            &matches, error))
        return false;
    if (!matches)
        enroll_set_result(context, ENROLL_REFUSED, "no LDAP entry of it matches issue_ldap_filter");
    return true;
}

/* The refusal is recorded like a CA's, so that mail does not ask the directory each time. */
static void refuse_keys(EnrollContext *context)
{
    for (EnrollKey *key = context->keys; key < context->keys + context->key_count; key++) {
        key->answered = true;
        key->response = (IssuerResponse){.status = RESPONSE_REFUSED,
                                         .reason = g_strdup(context->result.reason)};
    }
    enroll_set_result(context, ENROLL_UNNEEDED, NULL);
}

static bool lease(EnrollContext *context, GError **error)
{
    g_autoptr(Store) transaction = store_begin(context->enroller->store, error);
    Timestamp now = timestamp_now();

    if (transaction == NULL || !enroll_find_missing_keys(context, transaction, error))
        return false;
    if (context->record.state == ORDER_IN_PROGRESS && context->record.due > now) {
        enroll_set_result(context, ENROLL_PENDING, TEXT_ORDERED);
        return true;
    }
    if (context->result.status == ENROLL_HELD)
        return true;

    OrderRecord record = {ORDER_IN_PROGRESS, now + LEASE_SECONDS, context->request.forced, NULL};

    context->leased = true;
    return orders_write(transaction, context->request.owner, &record, error)
        && store_commit(transaction, error);
}

static bool request_key(EnrollContext *context, EnrollKey *key, GError **error)
{
    const Enroller *enroller = context->enroller;

    if (key->old != NULL) {
        key->old_identity = identities_load(enroller->store, cert_fingerprint(key->old), error);
        if (key->old_identity == NULL)
            return false;
    }

    IssuerOrder order = order_for(context, key);

    key->answered = context->backend->issue(context->state, &order, &key->response, error);
    return key->answered;
}

static bool has_open_order(const EnrollContext *context)
{
    return context->record.state == ORDER_WAITING || context->record.state == ORDER_IN_PROGRESS;
}

bool enroll_call_issuer(EnrollContext *context, GError **error)
{
    const Enroller *enroller = context->enroller;

    if (!enroll_find_missing_keys(context, enroller->store, error))
        return false;
    if (!context->backend->synchronous && (enroll_needs_keys(context) || has_open_order(context))
        && !lease(context, error))
        return false;
    if (!enroll_needs_keys(context) || !enroll_check_directory(context, &context->failure))
        return true;
    if (context->result.status == ENROLL_REFUSED) {
        refuse_keys(context);
        return true;
    }
    for (EnrollKey *key = context->keys; key < context->keys + context->key_count; key++)
        if (key->wanted && !request_key(context, key, &context->failure))
            break;
    return true;
}

bool enroll_has_changes(const EnrollContext *context)
{
    return context->leased || (context->failure == NULL && enroll_needs_keys(context));
}

static bool store_identity(const EnrollContext *context, const EnrollKey *key, Store *transaction,
                           GError **error)
{
    const IssuerBackend *backend = context->backend;
    const char *const bound[] = {context->request.owner, NULL};
    IssuerOrder order = order_for(context, key);

    return identities_add(transaction, key->response.identity, bound, backend->name, error)
        && (backend->record_issued == NULL
            || backend->record_issued(context->state, transaction, &order, key->response.identity,
                                      error));
}

/* If one key is pending and another refused, the order counts as pending. */
static void record_unissued(EnrollContext *context, const EnrollKey *key, OrderRecord *record)
{
    Timestamp now = timestamp_now();
    const char *reason = key->answered ? key->response.reason : TEXT_ORDERED;

    if (!key->answered || key->response.status == RESPONSE_PENDING) {
        Timestamp due = key->answered ? key->response.retry_at : now + AFTER_FAILURE_SECONDS;

        record->due = record->state == ORDER_WAITING ? MAX(record->due, due) : due;
        record->state = ORDER_WAITING;
        record->forced |= context->request.forced & key->key_usage;
        enroll_set_result(context, ENROLL_PENDING, reason != NULL ? reason : TEXT_ORDERED);
    } else if (record->state == ORDER_NONE) {
        *record = (OrderRecord){ORDER_REFUSED, now + AFTER_REFUSAL_SECONDS, 0, NULL};
        enroll_set_result(context, ENROLL_REFUSED, reason != NULL ? reason : "it was refused");
    }
}

static bool still_wanted(EnrollContext *context, Store *transaction, bool *wanted, GError **error)
{
    if (!enroll_find_missing_keys(context, transaction, error))
        return false;
    *wanted = enroll_needs_keys(context);
    if (!*wanted || !context->for_mail)
        return true;
    if (!orders_rate_limit(transaction, context->enroller->options->hourly_limit, true, wanted,
                           error))
        return false;
    if (!*wanted)
        enroll_set_result(context, ENROLL_LIMITED, TEXT_RATE_LIMITED);
    return true;
}

/* The owner was retired or revoked while the issuer worked. What it issued only decrypts. */
static bool store_under_hold(EnrollContext *context, const OrderRecord *hold, Store *transaction,
                             GError **error)
{
    for (EnrollKey *key = context->keys; key < context->keys + context->key_count; key++)
        if (key->response.identity != NULL
            && (!store_identity(context, key, transaction, error)
                || !identities_retire(transaction, cert_fingerprint(key->response.identity->cert),
                                      error)))
            return false;
    enroll_set_result(context, ENROLL_HELD, hold->reason);
    return true;
}

bool enroll_store_result(EnrollContext *context, Store *transaction, GError **error)
{
    OrderRecord record = {ORDER_NONE};
    g_auto(OrderRecord) current = {ORDER_NONE};
    bool wanted = true;

    if (context->leased && !orders_read(transaction, context->request.owner, &current, error))
        return false;
    if (current.state == ORDER_HELD)
        return store_under_hold(context, &current, transaction, error);
    if (!context->leased && !still_wanted(context, transaction, &wanted, error))
        return false;
    if (!wanted)
        return true;
    for (EnrollKey *key = context->keys; key < context->keys + context->key_count; key++) {
        if (!key->wanted || (!key->answered && !context->leased))
            continue;
        if (!key->answered || key->response.status != RESPONSE_ISSUED)
            record_unissued(context, key, &record);
        else if (!store_identity(context, key, transaction, error))
            return false;
        else if (record.state == ORDER_NONE)
            enroll_set_result(context, ENROLL_ISSUED, NULL);
    }
    record.reason = context->result.reason;
    return orders_write(transaction, context->request.owner, &record, error);
}
