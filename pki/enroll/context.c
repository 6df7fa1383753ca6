/*
 * Placing an order, and filing the answer. Two processes may both make keys with the built-in CA;
 * the later one finds that out as it files, and drops its own unseen. A server must not be asked
 * twice, so there the owner's record is leased first.
 */
#include "pki/enroll/context.h"

#include "store/identities.h"

#define LEASE_SECONDS         600
#define AFTER_FAILURE_SECONDS 60
#define AFTER_REFUSAL_SECONDS 3600

static IssuerOrder order_for(const EnrollContext *attempt, const EnrollKey *slot)
{
    return (IssuerOrder){
        .owner = attempt->request.owner,
        .address = attempt->address,
        .subject = slice_of_bytes(attempt->subject),
        .key_name = slot->key_name,
        .key_usage = slot->key_usage,
        .old = slot->old_identity,
        .forced = (attempt->request.forced & slot->key_usage) != 0,
    };
}

bool enroll_precheck(const EnrollContext *attempt, GError **error)
{
    const Enroller *enroller = attempt->enroller;
    IssuerOrder order = order_for(attempt, &attempt->slots[0]);

    return enroller->backend->check == NULL
        || enroller->backend->check(enroller->state, &order, error);
}

static bool lease(EnrollContext *attempt, GError **error)
{
    g_autoptr(Store) transaction = store_begin(attempt->enroller->store, error);
    Timestamp now = timestamp_now();

    if (transaction == NULL || !enroll_find_missing_keys(attempt, transaction, error))
        return false;
    if (attempt->record.state == ORDER_PLACING && attempt->record.due > now) {
        enroll_set_result(attempt, ENROLL_PENDING, BEING_PLACED);
        return true;
    }
    if (attempt->result.status == ENROLL_HELD)
        return true;

    OrderRecord record = {ORDER_PLACING, now + LEASE_SECONDS, attempt->request.forced, NULL};

    attempt->leased = true;
    return orders_write(transaction, attempt->request.owner, &record, error)
        && store_commit(transaction, error);
}

static bool ask(EnrollContext *attempt, EnrollKey *slot, GError **error)
{
    const Enroller *enroller = attempt->enroller;

    if (slot->old != NULL) {
        slot->old_identity = identities_load(enroller->store, cert_fingerprint(slot->old), error);
        if (slot->old_identity == NULL)
            return false;
    }

    IssuerOrder order = order_for(attempt, slot);

    slot->asked = enroller->backend->obtain(enroller->state, &order, &slot->answer, error);
    return slot->asked;
}

static bool has_open_order(const EnrollContext *attempt)
{
    return attempt->record.state == ORDER_WAITING || attempt->record.state == ORDER_PLACING;
}

bool enroll_call_issuer(EnrollContext *attempt, GError **error)
{
    const Enroller *enroller = attempt->enroller;

    if (!enroll_find_missing_keys(attempt, enroller->store, error))
        return false;
    if (!enroller->backend->mail_waits && (enroll_needs_keys(attempt) || has_open_order(attempt))
        && !lease(attempt, error))
        return false;
    if (!enroll_needs_keys(attempt))
        return true;
    for (EnrollKey *slot = attempt->slots; slot < attempt->slots + attempt->slot_count; slot++)
        if (slot->wanted && !ask(attempt, slot, &attempt->failure))
            break;
    return true;
}

bool enroll_has_changes(const EnrollContext *attempt)
{
    return attempt->leased || (attempt->failure == NULL && enroll_needs_keys(attempt));
}

static bool file_slot(const EnrollContext *attempt, const EnrollKey *slot, Store *transaction,
                      GError **error)
{
    const Enroller *enroller = attempt->enroller;
    const IssuerBackend *backend = enroller->backend;
    const char *const bound[] = {attempt->request.owner, NULL};
    IssuerOrder order = order_for(attempt, slot);

    return identities_add(transaction, slot->answer.identity, bound, backend->name, error)
        && (backend->settle == NULL
            || backend->settle(enroller->state, transaction, &order, slot->answer.identity, error));
}

/* A key that may yet come outweighs one that was refused. */
static void note_unissued(EnrollContext *attempt, const EnrollKey *slot, OrderRecord *record)
{
    Timestamp now = timestamp_now();
    const char *reason = slot->asked ? slot->answer.reason : BEING_PLACED;

    if (!slot->asked || slot->answer.kind == RESPONSE_PENDING) {
        Timestamp due = slot->asked ? slot->answer.retry_at : now + AFTER_FAILURE_SECONDS;

        record->due = record->state == ORDER_WAITING ? MAX(record->due, due) : due;
        record->state = ORDER_WAITING;
        record->forced |= attempt->request.forced & slot->key_usage;
        enroll_set_result(attempt, ENROLL_PENDING, reason != NULL ? reason : BEING_PLACED);
    } else if (record->state == ORDER_NONE) {
        *record = (OrderRecord){ORDER_REFUSED, now + AFTER_REFUSAL_SECONDS, 0, NULL};
        enroll_set_result(attempt, ENROLL_REFUSED, reason != NULL ? reason : "it was refused");
    }
}

static bool still_wanted(EnrollContext *attempt, Store *transaction, bool *wanted, GError **error)
{
    if (!enroll_find_missing_keys(attempt, transaction, error))
        return false;
    *wanted = enroll_needs_keys(attempt);
    if (!*wanted || !attempt->for_mail)
        return true;
    if (!orders_rate_limit(transaction, attempt->enroller->options->hourly_limit, true, wanted,
                           error))
        return false;
    if (!*wanted)
        enroll_set_result(attempt, ENROLL_LIMITED, PAST_THE_LIMIT);
    return true;
}

bool enroll_store_result(EnrollContext *attempt, Store *transaction, GError **error)
{
    OrderRecord record = {ORDER_NONE};
    bool wanted = true;

    if (!attempt->leased && !still_wanted(attempt, transaction, &wanted, error))
        return false;
    if (!wanted)
        return true;
    for (EnrollKey *slot = attempt->slots; slot < attempt->slots + attempt->slot_count; slot++) {
        if (!slot->wanted || (!slot->asked && !attempt->leased))
            continue;
        if (!slot->asked || slot->answer.kind != RESPONSE_ISSUED)
            note_unissued(attempt, slot, &record);
        else if (!file_slot(attempt, slot, transaction, error))
            return false;
        else if (record.state == ORDER_NONE)
            enroll_set_result(attempt, ENROLL_ISSUED, NULL);
    }
    record.reason = attempt->result.reason;
    return orders_write(transaction, attempt->request.owner, &record, error);
}
