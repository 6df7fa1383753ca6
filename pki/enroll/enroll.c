/* Enrolling one owner: for a command, and for a first message. */
#include "pki/enroll/context.h"
#include "store/owner.h"

const char *enroll_status_name(EnrollStatus status)
{
    static const char *const names[] = {"unchanged", "issued",   "pending", "refused",
                                        "held",      "excluded", "limited", "foreseen"};

    return names[status];
}

void enroll_result_clear(EnrollResult *result)
{
    g_free(result->reason);
    *result = (EnrollResult){ENROLL_UNNEEDED};
}

static bool issue_and_store(EnrollContext *context, GError **error)
{
    if (!enroll_call_issuer(context, error))
        return false;
    if (enroll_has_changes(context)) {
        g_autoptr(Store) transaction = store_begin(context->enroller->store, error);

        if (transaction == NULL || !enroll_store_result(context, transaction, error)
            || !store_commit(transaction, error))
            return false;
    }
    return context->failure == NULL || error_pass(error, &context->failure);
}

static bool move_result(EnrollContext *context, EnrollResult *result)
{
    *result = (EnrollResult){context->result.status, g_steal_pointer(&context->result.reason)};
    return true;
}

bool enroll_foresee(EnrollContext *context, GError **error)
{
    if (!enroll_find_missing_keys(context, context->enroller->store, error))
        return false;
    if (!enroll_needs_keys(context))
        return true;
    if (!enroll_precheck(context, error) || !enroll_check_directory(context, error))
        return false;
    if (context->result.status != ENROLL_UNNEEDED)
        return true;

    OrderState state = context->record.state;
    g_autofree char *text = g_strdup_printf(
        "would %s %s for %s", state == ORDER_WAITING || state == ORDER_IN_PROGRESS ? "poll" : "ask",
        context->backend->name, context->keys[0].key_name);

    enroll_set_result(context, ENROLL_WOULD_ISSUE, text);
    return true;
}

bool enroll_now(Enroller *enroller, const EnrollRequest *request, EnrollResult *result,
                GError **error)
{
    g_autoptr(EnrollContext) context = enroll_context_new(enroller, request, error);

    return context != NULL && (request->dry_run ? enroll_foresee : issue_and_store)(context, error)
        && move_result(context, result);
}

/* Messages of one author are serialised, so that a burst costs one key. Nobody else waits. */
static bool issue_and_store_serialized(EnrollContext *context, GError **error)
{
    Enroller *enroller = context->enroller;
    const char *owner = context->request.owner;

    g_mutex_lock(&enroller->lock);
    while (g_hash_table_contains(enroller->busy, owner))
        g_cond_wait(&enroller->changed, &enroller->lock);
    g_hash_table_add(enroller->busy, (char *)owner);
    g_mutex_unlock(&enroller->lock);

    bool ok = issue_and_store(context, error);

    g_mutex_lock(&enroller->lock);
    g_hash_table_remove(enroller->busy, owner);
    g_cond_broadcast(&enroller->changed);
    g_mutex_unlock(&enroller->lock);
    return ok;
}

/*
 * Sets the result if mail may not cause an order: one is open, was refused, or is over the limit.
 */
static bool check_mail_may_order(EnrollContext *context, Store *store, bool consume, GError **error)
{
    const OrderRecord *record = &context->record;
    bool allowed = true;

    /*
     * The rate limit is read first: whoever used its last unit on this owner has committed by then.
     */
    if (!orders_rate_limit(store, context->enroller->options->hourly_limit, false, &allowed, error)
        || !enroll_find_missing_keys(context, store, error))
        return false;
    if (!enroll_needs_keys(context))
        return true;
    if (!context->backend->synchronous
        && (record->state == ORDER_WAITING || record->state == ORDER_IN_PROGRESS))
        enroll_set_result(context, ENROLL_PENDING,
                          *record->reason != '\0' ? record->reason : TEXT_ORDERED);
    else if (record->state == ORDER_REFUSED && record->due > timestamp_now())
        enroll_set_result(context, ENROLL_REFUSED, record->reason);
    else if (!allowed)
        enroll_set_result(context, ENROLL_LIMITED, TEXT_RATE_LIMITED);
    return !consume || !enroll_needs_keys(context)
        || orders_rate_limit(store, context->enroller->options->hourly_limit, true, &allowed,
                             error);
}

static bool queue_order(EnrollContext *context, GError **error)
{
    g_autoptr(Store) transaction = store_begin(context->enroller->store, error);
    OrderRecord record = {ORDER_WAITING, timestamp_now(), 0, NULL};

    if (transaction == NULL || !check_mail_may_order(context, transaction, true, error))
        return false;
    if (!enroll_needs_keys(context))
        return true;
    enroll_set_result(context, ENROLL_PENDING, TEXT_ORDERED);
    return orders_write(transaction, context->request.owner, &record, error)
        && store_commit(transaction, error);
}

static bool enroll_author(EnrollContext *context, bool dry_run, GError **error)
{
    bool synchronous = context->backend->synchronous;

    context->for_mail = true;
    if (!check_mail_may_order(context, context->enroller->store, false, error))
        return false;
    if (!enroll_needs_keys(context))
        return true;
    if (!dry_run)
        return synchronous ? issue_and_store_serialized(context, error)
                           : queue_order(context, error);
    enroll_set_result(context, synchronous ? ENROLL_WOULD_ISSUE : ENROLL_PENDING,
                      synchronous ? "one would be issued for this message"
                                  : "its certificate would be ordered");
    return enroll_precheck(context, error);
}

bool enroll_for_mail(Enroller *enroller, const Address *author, bool dry_run, EnrollResult *result,
                     GError **error)
{
    if (!issuer_for_domain(enroller->options, address_domain(author))->automatic
        || enroller->options->hourly_limit == 0)
        return true;

    g_autoptr(EnrollContext) context =
        enroll_context_new(enroller, &(EnrollRequest){.owner = address_key(author)}, error);

    return context != NULL && enroll_author(context, dry_run, error)
        && move_result(context, result);
}

bool enroll_is_synchronous(const Enroller *enroller, const Address *author)
{
    return issuer_for_domain(enroller->options, address_domain(author))->backend->synchronous;
}

/* A domain may have been removed from the settings since. */
static GPtrArray *filter_local_owners(const Enroller *enroller, GPtrArray *owners)
{
    for (unsigned i = owners != NULL ? owners->len : 0; i-- > 0;)
        if (!owner_is_in(owners->pdata[i], enroller->domains))
            g_ptr_array_remove_index(owners, i);
    return owners;
}

GPtrArray *enroll_list_ordered(Enroller *enroller, GError **error)
{
    if (!enroller_has_asynchronous(enroller))
        return g_ptr_array_new();
    return filter_local_owners(enroller, orders_list_due(enroller->store, timestamp_now(), error));
}

GPtrArray *enroll_list_expiring(Enroller *enroller, GError **error)
{
    const IssuerOptions *options = enroller->options;
    Timestamp now = timestamp_now();

    return filter_local_owners(enroller,
                               orders_list_expiring(enroller->store, now,
                                                    now + options->renew_before,
                                                    suite_key_count(options->suite), error));
}

bool enroll_hold(Enroller *enroller, Store *transaction, const char *owner, const char *event,
                 GError **error)
{
    g_autoptr(EnrollContext) context =
        enroll_context_new(enroller, &(EnrollRequest){.owner = owner}, NULL);
    g_autofree char *reason =
        g_strdup_printf("%s on %s", event, timestamp_date(timestamp_now()).text);

    if (context != NULL && !enroll_find_missing_keys(context, transaction, error))
        return false;
    return (context != NULL && !enroll_lacks_key(context))
        || orders_write(transaction, owner, &(OrderRecord){ORDER_HELD, TIMESTAMP_NEVER, 0, reason},
                        error);
}
