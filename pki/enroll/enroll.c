/* Enrolling one owner: for a command, and for a first message. */
#include "pki/enroll/context.h"
#include "store/owner.h"

#define LIFETIME_MAX (100 * 365 * SECONDS_PER_DAY)

static bool check_options(const IssuerOptions *options, GError **error)
{
    const char *url = options->crl_url;

    if (MIN(options->lifetime, options->crl_lifetime) < 1
        || MAX(options->lifetime, options->crl_lifetime) > LIFETIME_MAX)
        return fail(error, ERROR_CONFIG,
                    "issue_lifetime and ca_crl_lifetime must be from a second to 100 years");
    return url == NULL || g_regex_match_simple("^(https?|ldap)://[!-~]+$", url, G_REGEX_RAW, 0)
        || fail(error, ERROR_CONFIG,
                "ca_crl_url must be a URL in ASCII, such as http://pki.example.com/mail.crl");
}

Enroller *enroller_new(Store *store, const IssuerOptions *options, char *const *domains,
                       GError **error)
{
    const IssuerBackend *backend = options->type->backend;
    void *state = check_options(options, error) ? backend->open(store, options, error) : NULL;

    if (state == NULL)
        return NULL;

    Enroller *enroller = g_new(Enroller, 1);

    *enroller = (Enroller){.store = store_ref(store),
                           .options = options,
                           .domains = domains,
                           .backend = backend,
                           .state = state,
                           .busy = g_hash_table_new(g_str_hash, g_str_equal)};
    g_mutex_init(&enroller->lock);
    g_cond_init(&enroller->changed);
    return enroller;
}

void enroller_free(Enroller *enroller)
{
    if (enroller == NULL)
        return;
    enroller->backend->close(enroller->state);
    g_hash_table_unref(enroller->busy);
    g_cond_clear(&enroller->changed);
    g_mutex_clear(&enroller->lock);
    store_unref(enroller->store);
    g_free(enroller);
}

const char *enroll_status_name(EnrollStatus status)
{
    static const char *const names[] = {"unchanged", "issued",  "pending", "refused",
                                        "held",      "limited", "foreseen"};

    return names[status];
}

void enroll_result_clear(EnrollResult *enrolment)
{
    g_free(enrolment->reason);
    *enrolment = (EnrollResult){ENROLL_UNNEEDED};
}

static bool carry_out(EnrollContext *attempt, GError **error)
{
    if (!enroll_call_issuer(attempt, error))
        return false;
    if (enroll_has_changes(attempt)) {
        g_autoptr(Store) transaction = store_begin(attempt->enroller->store, error);

        if (transaction == NULL || !enroll_store_result(attempt, transaction, error)
            || !store_commit(transaction, error))
            return false;
    }
    return attempt->failure == NULL || error_pass(error, &attempt->failure);
}

static bool hand_over(EnrollContext *attempt, EnrollResult *result)
{
    *result = (EnrollResult){attempt->result.status, g_steal_pointer(&attempt->result.reason)};
    return true;
}

bool enroll_now(Enroller *enroller, const EnrollRequest *request, EnrollResult *result,
                GError **error)
{
    g_autoptr(EnrollContext) attempt = enroll_context_new(enroller, request, error);

    return attempt != NULL && carry_out(attempt, error) && hand_over(attempt, result);
}

/* Messages of one author take turns, so that a burst costs one key. Nobody else waits. */
static bool carry_out_in_turn(EnrollContext *attempt, GError **error)
{
    Enroller *enroller = attempt->enroller;
    const char *owner = attempt->request.owner;

    g_mutex_lock(&enroller->lock);
    while (g_hash_table_contains(enroller->busy, owner))
        g_cond_wait(&enroller->changed, &enroller->lock);
    g_hash_table_add(enroller->busy, (char *)owner);
    g_mutex_unlock(&enroller->lock);

    bool ok = carry_out(attempt, error);

    g_mutex_lock(&enroller->lock);
    g_hash_table_remove(enroller->busy, owner);
    g_cond_broadcast(&enroller->changed);
    g_mutex_unlock(&enroller->lock);
    return ok;
}

/* Concludes the attempt if there is a reason for mail not to order. */
static bool screen(EnrollContext *attempt, Store *store, bool spend, GError **error)
{
    const OrderRecord *record = &attempt->record;
    bool allowed = true;

    /* The ration is read first: whoever spent the last of it on this owner has filed by then. */
    if (!orders_rate_limit(store, attempt->enroller->options->hourly_limit, false, &allowed, error)
        || !enroll_find_missing_keys(attempt, store, error))
        return false;
    if (!enroll_needs_keys(attempt))
        return true;
    if (!attempt->enroller->backend->mail_waits
        && (record->state == ORDER_WAITING || record->state == ORDER_PLACING))
        enroll_set_result(attempt, ENROLL_PENDING,
                          *record->reason != '\0' ? record->reason : BEING_PLACED);
    else if (!attempt->enroller->backend->mail_waits && record->due > timestamp_now())
        enroll_set_result(attempt, ENROLL_REFUSED, record->reason);
    else if (!allowed)
        enroll_set_result(attempt, ENROLL_LIMITED, PAST_THE_LIMIT);
    return !spend || !enroll_needs_keys(attempt)
        || orders_rate_limit(store, attempt->enroller->options->hourly_limit, true, &allowed,
                             error);
}

static bool leave_order(EnrollContext *attempt, GError **error)
{
    g_autoptr(Store) transaction = store_begin(attempt->enroller->store, error);
    OrderRecord record = {ORDER_WAITING, timestamp_now(), 0, NULL};

    if (transaction == NULL || !screen(attempt, transaction, true, error))
        return false;
    if (!enroll_needs_keys(attempt))
        return true;
    enroll_set_result(attempt, ENROLL_PENDING, BEING_PLACED);
    return orders_write(transaction, attempt->request.owner, &record, error)
        && store_commit(transaction, error);
}

static bool serve_mail(EnrollContext *attempt, bool dry_run, GError **error)
{
    bool waits = attempt->enroller->backend->mail_waits;

    attempt->for_mail = true;
    if (!screen(attempt, attempt->enroller->store, false, error))
        return false;
    if (!enroll_needs_keys(attempt))
        return true;
    if (!dry_run)
        return waits ? carry_out_in_turn(attempt, error) : leave_order(attempt, error);
    enroll_set_result(attempt, waits ? ENROLL_WOULD_ISSUE : ENROLL_PENDING,
                      waits ? "one would be issued for this message"
                            : "its certificate would be ordered");
    return enroll_precheck(attempt, error);
}

bool enroll_for_mail(Enroller *enroller, const Address *author, bool dry_run, EnrollResult *result,
                     GError **error)
{
    if (!enroller->options->type->automatic || enroller->options->hourly_limit == 0)
        return true;

    g_autoptr(EnrollContext) attempt =
        enroll_context_new(enroller, &(EnrollRequest){.owner = address_key(author)}, error);

    return attempt != NULL && serve_mail(attempt, dry_run, error) && hand_over(attempt, result);
}

bool enroll_mail_waits(const Enroller *enroller)
{
    return enroller->backend->mail_waits;
}

/* A domain may have been given up since. */
static GPtrArray *keep_ours(const Enroller *enroller, GPtrArray *owners)
{
    for (unsigned i = owners != NULL ? owners->len : 0; i-- > 0;)
        if (!owner_is_in(owners->pdata[i], enroller->domains))
            g_ptr_array_remove_index(owners, i);
    return owners;
}

GPtrArray *enroll_list_ordered(Enroller *enroller, GError **error)
{
    if (enroller->backend->mail_waits)
        return g_ptr_array_new();
    return keep_ours(enroller, orders_list_due(enroller->store, timestamp_now(), error));
}

GPtrArray *enroll_list_expiring(Enroller *enroller, GError **error)
{
    const IssuerOptions *options = enroller->options;
    Timestamp now = timestamp_now();

    return keep_ours(enroller,
                     orders_list_expiring(enroller->store, now, now + options->renew_before,
                                          suite_key_count(options->suite), error));
}

bool enroll_hold(Enroller *enroller, Store *transaction, const char *owner, GError **error)
{
    g_autoptr(EnrollContext) attempt =
        enroll_context_new(enroller, &(EnrollRequest){.owner = owner}, NULL);
    g_autofree char *reason =
        g_strdup_printf("its certificate was revoked on %s", timestamp_date(timestamp_now()).text);

    if (attempt != NULL && !enroll_find_missing_keys(attempt, transaction, error))
        return false;
    return (attempt != NULL && !enroll_lacks_key(attempt))
        || orders_write(transaction, owner, &(OrderRecord){ORDER_HELD, TIMESTAMP_NEVER, 0, reason},
                        error);
}
