/*
 * Entries about our own certificates. RFC 8295 section 9. A notice becomes an order in the
 * transaction that records it, so it is neither lost nor carried out twice.
 */
#include "pki/enroll/answer.h"
#include "pki/est/issuer.h"
#include "pki/est/notice_subject.h"
#include "pki/est/sync_context.h"
#include "smime/crypto/digest.h"
#include "store/est_history.h"
#include "store/est_pending.h"
#include "store/orders.h"
#include "store/owner.h"

typedef struct {
    SyncItem *item;
    char *name;      /* in store/est_history.h */
    bool actionable; /* there is something to do */
    char *owner;
} PalNotice;

static void notice_clear(PalNotice *notice)
{
    g_free(notice->name);
    g_free(notice->owner);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PalNotice, notice_clear)

static bool notice_start(PalNotice *notice, SyncItem *item, GError **error)
{
    g_autofree char *text = pal_entry_describe(item->entry);
    g_autofree char *hex = digest_fingerprint(slice_of_string(text));
    EstHistoryState state;

    notice->item = item;
    notice->name = g_strdup_printf(HISTORY_NOTICE "%u:%s", item->entry->type, hex);
    g_hash_table_add(item->sync->notices, g_strdup(notice->name));
    if (!issuer_is_in_use(item->sync->request->issuer, &est_issuer))
        return sync_step_record(&item->step, STEP_SKIPPED, "the setting issuer is not est");
    if (!est_history_find(item->sync->store, notice->name, &state, error))
        return false;
    notice->actionable = state == HISTORY_NEW;
    return true;
}

static bool notice_record(const PalNotice *notice, Store *store, GError **error)
{
    return est_history_add(store, notice->name, notice->item->entry->type,
                           notice->item->step.source, NULL, error);
}

static bool find_named_identity(PalNotice *notice, GError **error)
{
    SyncContext *sync = notice->item->sync;

    if (sync->identities == NULL
        && (sync->identities = identities_list(sync->store, NULL, error)) == NULL)
        return false;

    const IdentityRecord *record = pal_entry_find_identity(notice->item->entry, sync->identities);

    if (record != NULL)
        notice->owner = g_strdup(record->owners->pdata[0]);
    return true;
}

/* A uri says where to ask but not for whom, so it means the gateway itself. */
static bool find_owner(PalNotice *notice, GError **error)
{
    SyncItem *item = notice->item;
    const char *own = item->sync->options->identity;
    bool by_uri = item->entry->uri != NULL;
    g_autoptr(Address) address =
        by_uri && own != NULL ? address_parse(own, NULL) : pal_entry_address(item->entry);

    if (!by_uri && !find_named_identity(notice, error))
        return false;
    if (notice->owner == NULL && address != NULL)
        notice->owner = g_strdup(address_key(address));
    if (notice->owner == NULL && by_uri)
        sync_step_record(&item->step, STEP_SKIPPED,
                         "it names nobody, and est_identity names no address");
    else if (notice->owner == NULL)
        sync_step_record(&item->step, STEP_REFUSED, "no identity matches");
    else if (!owner_is_in(notice->owner, item->sync->options->domains))
        sync_step_record(&item->step, STEP_REFUSED, "%s is not in our domains", notice->owner);
    else if (by_uri && !est_is_same_origin(item->sync->options, item->entry->uri))
        sync_step_record(&item->step, STEP_REFUSED, "it points outside the origin of est_url");
    notice->actionable = item->step.lines->len == 0;
    return true;
}

static bool place_order(SyncItem *item, const char *owner, GError **error)
{
    g_auto(EnrollResult) enrolment = {0};

    if (!enroll_now(item->sync->request->enroller, &(EnrollRequest){.owner = owner}, &enrolment,
                    error))
        return false;
    if (enrolment.reason != NULL)
        return sync_step_record(&item->step,
                                enrolment.status == ENROLL_PENDING ? STEP_WAITING : STEP_REFUSED,
                                "%s: %s", owner, enrolment.reason);
    return sync_step_record(&item->step, STEP_DONE, "%s has %s identity", owner,
                            enrolment.status == ENROLL_ISSUED ? "a new" : "an");
}

static bool queue_order(PalNotice *notice, uint32_t forced, GError **error)
{
    SyncItem *item = notice->item;
    g_autoptr(Store) transaction = store_begin(item->sync->store, error);
    g_auto(OrderRecord) order = {0};
    EstHistoryState state;

    if (transaction == NULL || !est_history_find(transaction, notice->name, &state, error)
        || !orders_read(transaction, notice->owner, &order, error))
        return false;
    notice->actionable = false;
    if (state != HISTORY_NEW)
        return true;
    if (order.state == ORDER_HELD)
        return sync_step_record(&item->step, STEP_REFUSED, "%s: %s", notice->owner, order.reason);
    if (order.state == ORDER_IN_PROGRESS && order.due > timestamp_now())
        return sync_step_record(&item->step, STEP_WAITING, "another order for %s is being placed",
                                notice->owner);
    notice->actionable = true;
    order = (OrderRecord){ORDER_WAITING, timestamp_now(), order.forced | forced, order.reason};
    return notice_record(notice, transaction, error)
        && orders_write(transaction, notice->owner, &order, error)
        && (item->entry->uri == NULL
            || pending_set_notice_url(transaction, notice->owner, item->entry->uri, error))
        && store_commit(transaction, error);
}

static bool start_order(SyncItem *item, bool renew, GError **error)
{
    g_auto(PalNotice) notice = {0};
    uint32_t usage = item->type->purpose == PURPOSE_SIGN_MAIL ? KEY_USAGE_DIGITAL_SIGNATURE
                                                              : KEY_USAGE_ENCRYPTING;

    if (!notice_start(&notice, item, error) || (notice.actionable && !find_owner(&notice, error)))
        return false;
    if (notice.actionable && item->sync->dry_run)
        return sync_step_record(
            &item->step, STEP_DONE, "%s %s",
            renew ? "renew the identity of" : "enrol, unless it has an identity,", notice.owner);
    if (notice.actionable && !queue_order(&notice, renew ? usage : 0, error))
        return false;
    return !notice.actionable || place_order(item, notice.owner, error);
}

bool pal_handle_enroll(SyncItem *item, GError **error)
{
    return start_order(item, false, error);
}

bool pal_handle_reenroll(SyncItem *item, GError **error)
{
    return start_order(item, true, error);
}

/* Cancels the request's Retry-After. With `response`, the issuer takes that in place of asking. */
static bool resume(SyncItem *item, const PendingRequest *listed, GBytes *response, GError **error)
{
    g_autoptr(Store) transaction = store_begin(item->sync->store, error);
    g_autoptr(PendingRequest) pending = NULL;

    if (transaction == NULL
        || !pending_find(transaction, listed->owner, listed->key_usage, &pending, error))
        return false;
    if (pending == NULL)
        return true;
    if (item->sync->dry_run)
        return sync_step_record(&item->step, STEP_DONE, "conclude the request of %s",
                                pending->owner);
    pending->due = timestamp_now();
    g_bytes_unref(pending->collected);
    pending->collected = response != NULL ? g_bytes_ref(response) : NULL;
    if (!pending_save(transaction, pending, error) || !store_commit(transaction, error))
        return false;
    g_clear_pointer(&transaction, store_unref);
    return place_order(item, pending->owner, error);
}

/* Without a response to go by, asking again brings each request its own answer. */
static bool resume_matching(const PalNotice *notice, GBytes *response, GError **error)
{
    SyncItem *item = notice->item;
    g_autoptr(CmsSigned) data = response != NULL ? est_read_signed(response, error) : NULL;
    g_autoptr(GPtrArray) list =
        response == NULL || data != NULL ? pending_list(item->sync->store, error) : NULL;

    for (size_t i = 0; list != NULL && i < list->len; i++) {
        PendingRequest *pending = list->pdata[i];

        if (data != NULL && !pending_load_key(item->sync->store, pending, error))
            return false;
        if ((data == NULL || answer_find_cert(cms_signed_certs(data), pending->key) != NULL)
            && !resume(item, pending, response, error))
            return false;
    }
    if (list != NULL && item->step.lines->len == 0)
        sync_step_record(&item->step, STEP_UNCHANGED, "no request is pending for it");
    return list != NULL;
}

/* One uri may serve each response in turn, so it is fetched for as long as a request waits. */
bool pal_handle_granted(SyncItem *item, GError **error)
{
    g_auto(PalNotice) notice = {0};
    g_auto(EstReply) reply = {0};

    if (!notice_start(&notice, item, error))
        return false;
    if (!notice.actionable)
        return true;
    if (item->entry->uri == NULL)
        return resume_matching(&notice, NULL, error)
            && (item->sync->dry_run || notice_record(&notice, item->sync->store, error));

    g_autoptr(GPtrArray) waiting = pending_list(item->sync->store, error);

    if (waiting == NULL || waiting->len == 0)
        return waiting != NULL;
    if (!sync_download(item->sync, item->entry->uri, "*/*", false, &item->step, &reply, error))
        return false;
    if (item->step.result == STEP_WAITING)
        return true;

    g_autoptr(GBytes) response = est_reply_content(&reply, error);

    return response != NULL && resume_matching(&notice, response, error);
}

bool pal_handle_denied(SyncItem *item, GError **error)
{
    g_auto(PalNotice) notice = {0};
    g_auto(EstReply) reply = {0};

    if (!notice_start(&notice, item, error))
        return false;
    if (!notice.actionable)
        return true;
    if (item->entry->uri != NULL) {
        if (!est_get(item->sync->options, item->entry->uri, "*/*", &reply, error))
            return false;
        if (reply.kind == REPLY_CONTENT) /* it is the reason for a refusal, and so is quoted */
            reply.kind = REPLY_REFUSED;

        g_autofree char *text = est_reply_describe(&reply);

        sync_step_record(&item->step, STEP_DONE, "%s", text);
    }
    return resume_matching(&notice, NULL, error)
        && (item->sync->dry_run || notice_record(&notice, item->sync->store, error));
}
