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

static Order order_for(const Attempt *attempt, const Slot *slot)
{
    return (Order){
        .owner = attempt->wish.owner,
        .address = attempt->address,
        .subject = slice_of_bytes(attempt->subject),
        .key_name = slot->key_name,
        .key_usage = slot->key_usage,
        .old = slot->old_identity,
        .forced = (attempt->wish.forced & slot->key_usage) != 0,
    };
}

bool attempt_check(const Attempt *attempt, GError **error)
{
    const Enroller *enroller = attempt->enroller;
    Order order = order_for(attempt, &attempt->slots[0]);

    return enroller->backend->check == NULL
        || enroller->backend->check(enroller->state, &order, error);
}

static bool lease(Attempt *attempt, GError **error)
{
    g_autoptr(Store) transaction = store_begin(attempt->enroller->store, error);
    Timestamp now = timestamp_now();

    if (transaction == NULL || !attempt_survey(attempt, transaction, error))
        return false;
    if (attempt->record.state == ORDER_PLACING && attempt->record.due > now) {
        attempt_conclude(attempt, ENROLL_PENDING, BEING_PLACED);
        return true;
    }
    if (attempt->result.status == ENROLL_HELD)
        return true;

    OrderRecord record = {ORDER_PLACING, now + LEASE_SECONDS, attempt->wish.forced, NULL};

    attempt->leased = true;
    return orders_write(transaction, attempt->wish.owner, &record, error)
        && store_commit(transaction, error);
}

static bool ask(Attempt *attempt, Slot *slot, GError **error)
{
    const Enroller *enroller = attempt->enroller;

    if (slot->old != NULL) {
        slot->old_identity = identities_load(enroller->store, cert_fingerprint(slot->old), error);
        if (slot->old_identity == NULL)
            return false;
    }

    Order order = order_for(attempt, slot);

    slot->asked = enroller->backend->obtain(enroller->state, &order, &slot->answer, error);
    return slot->asked;
}

static bool has_open_order(const Attempt *attempt)
{
    return attempt->record.state == ORDER_WAITING || attempt->record.state == ORDER_PLACING;
}

bool attempt_obtain(Attempt *attempt, GError **error)
{
    const Enroller *enroller = attempt->enroller;

    if (!attempt_survey(attempt, enroller->store, error))
        return false;
    if (!enroller->backend->mail_waits && (attempt_wants(attempt) || has_open_order(attempt))
        && !lease(attempt, error))
        return false;
    if (!attempt_wants(attempt))
        return true;
    for (Slot *slot = attempt->slots; slot < attempt->slots + attempt->slot_count; slot++)
        if (slot->wanted && !ask(attempt, slot, &attempt->failure))
            break;
    return true;
}

bool attempt_needs_filing(const Attempt *attempt)
{
    return attempt->leased || (attempt->failure == NULL && attempt_wants(attempt));
}

static bool file_slot(const Attempt *attempt, const Slot *slot, Store *transaction, GError **error)
{
    const Enroller *enroller = attempt->enroller;
    const IssuerBackend *backend = enroller->backend;
    const char *const bound[] = {attempt->wish.owner, NULL};
    Order order = order_for(attempt, slot);

    return identities_add(transaction, slot->answer.identity, bound, backend->name, error)
        && (backend->settle == NULL
            || backend->settle(enroller->state, transaction, &order, slot->answer.identity, error));
}

/* A key that may yet come outweighs one that was refused. */
static void note_unissued(Attempt *attempt, const Slot *slot, OrderRecord *record)
{
    Timestamp now = timestamp_now();
    const char *reason = slot->asked ? slot->answer.reason : BEING_PLACED;

    if (!slot->asked || slot->answer.kind == ANSWER_PENDING) {
        Timestamp due = slot->asked ? slot->answer.retry_at : now + AFTER_FAILURE_SECONDS;

        record->due = record->state == ORDER_WAITING ? MAX(record->due, due) : due;
        record->state = ORDER_WAITING;
        record->forced |= attempt->wish.forced & slot->key_usage;
        attempt_conclude(attempt, ENROLL_PENDING, reason != NULL ? reason : BEING_PLACED);
    } else if (record->state == ORDER_NONE) {
        *record = (OrderRecord){ORDER_REFUSED, now + AFTER_REFUSAL_SECONDS, 0, NULL};
        attempt_conclude(attempt, ENROLL_REFUSED, reason != NULL ? reason : "it was refused");
    }
}

static bool still_wanted(Attempt *attempt, Store *transaction, bool *wanted, GError **error)
{
    if (!attempt_survey(attempt, transaction, error))
        return false;
    *wanted = attempt_wants(attempt);
    if (!*wanted || !attempt->for_mail)
        return true;
    if (!orders_ration(transaction, attempt->enroller->options->hourly_limit, true, wanted, error))
        return false;
    if (!*wanted)
        attempt_conclude(attempt, ENROLL_LIMITED, PAST_THE_LIMIT);
    return true;
}

bool attempt_file(Attempt *attempt, Store *transaction, GError **error)
{
    OrderRecord record = {ORDER_NONE};
    bool wanted = true;

    if (!attempt->leased && !still_wanted(attempt, transaction, &wanted, error))
        return false;
    if (!wanted)
        return true;
    for (Slot *slot = attempt->slots; slot < attempt->slots + attempt->slot_count; slot++) {
        if (!slot->wanted || (!slot->asked && !attempt->leased))
            continue;
        if (!slot->asked || slot->answer.kind != ANSWER_ISSUED)
            note_unissued(attempt, slot, &record);
        else if (!file_slot(attempt, slot, transaction, error))
            return false;
        else if (record.state == ORDER_NONE)
            attempt_conclude(attempt, ENROLL_ISSUED, NULL);
    }
    record.reason = attempt->result.reason;
    return orders_write(transaction, attempt->wish.owner, &record, error);
}
