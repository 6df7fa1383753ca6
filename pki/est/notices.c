/*
 * Entries about our own certificates. RFC 8295 section 9. A notice becomes an order in the
 * transaction that records it, so it is neither lost nor carried out twice.
 */
#include "pki/est/issuer.h"
#include "pki/est/notice_subject.h"
#include "pki/est/sync_context.h"
#include "smime/crypto/digest.h"
#include "store/est_history.h"
#include "store/est_pending.h"
#include "store/orders.h"
#include "store/owner.h"

typedef struct {
    SyncTask *task;
    char *name; /* in the journal */
    bool fresh; /* there is something to do */
    char *owner;
} Notice;

static void notice_clear(Notice *notice)
{
    g_free(notice->name);
    g_free(notice->owner);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Notice, notice_clear)

static bool notice_start(Notice *notice, SyncTask *task, GError **error)
{
    g_autofree char *text = list_entry_describe(task->entry);
    g_autofree char *hex = digest_fingerprint(slice_of_string(text));
    EstHistoryState state;

    notice->task = task;
    notice->name = g_strdup_printf(HISTORY_NOTICE "%u:%s", task->entry->type, hex);
    g_hash_table_add(task->run->notices, g_strdup(notice->name));
    if (task->run->request->issuer->type->backend != &est_issuer)
        return step_conclude(&task->step, STEP_SKIPPED, "the setting issuer is not est");
    if (!est_history_find(task->run->store, notice->name, &state, error))
        return false;
    notice->fresh = state == HISTORY_NEW;
    return true;
}

static bool notice_record(const Notice *notice, Store *store, GError **error)
{
    return est_history_add(store, notice->name, notice->task->entry->type,
                           notice->task->step.source, NULL, error);
}

static bool find_named_identity(Notice *notice, GError **error)
{
    SyncContext *run = notice->task->run;

    if (run->identities == NULL
        && (run->identities = identities_list(run->store, NULL, error)) == NULL)
        return false;

    const IdentityRecord *record = entry_find_identity(notice->task->entry, run->identities);

    if (record != NULL)
        notice->owner = g_strdup(record->owners->pdata[0]);
    return true;
}

/* A uri says where to ask but not for whom, so it means the gateway itself. */
static bool find_owner(Notice *notice, GError **error)
{
    SyncTask *task = notice->task;
    const char *own = task->run->options->identity;
    bool by_uri = task->entry->uri != NULL;
    g_autoptr(Address) address =
        by_uri && own != NULL ? address_parse(own, NULL) : entry_address(task->entry);

    if (!by_uri && !find_named_identity(notice, error))
        return false;
    if (notice->owner == NULL && address != NULL)
        notice->owner = g_strdup(address_key(address));
    if (notice->owner == NULL && by_uri)
        step_conclude(&task->step, STEP_SKIPPED,
                      "it names nobody, and est_identity names no address");
    else if (notice->owner == NULL)
        step_conclude(&task->step, STEP_REFUSED, "no identity of ours matches");
    else if (!owner_is_in(notice->owner, task->run->options->domains))
        step_conclude(&task->step, STEP_REFUSED, "%s is not in our domains", notice->owner);
    else if (by_uri && !est_is_home(task->run->options, task->entry->uri))
        step_conclude(&task->step, STEP_REFUSED, "it points outside the origin of est_url");
    notice->fresh = task->step.lines->len == 0;
    return true;
}

static bool place_order(SyncTask *task, const char *owner, GError **error)
{
    g_auto(EnrollResult) enrolment = {0};

    if (!enroll_now(task->run->request->enroller, &(EnrollRequest){.owner = owner}, &enrolment,
                    error))
        return false;
    if (enrolment.reason != NULL)
        return step_conclude(&task->step,
                             enrolment.status == ENROLL_PENDING ? STEP_WAITING : STEP_REFUSED,
                             "%s: %s", owner, enrolment.reason);
    return step_conclude(&task->step, STEP_DONE, "%s has %s identity", owner,
                         enrolment.status == ENROLL_ISSUED ? "a new" : "an");
}

static bool leave_order(Notice *notice, uint32_t forced, GError **error)
{
    SyncTask *task = notice->task;
    g_autoptr(Store) transaction = store_begin(task->run->store, error);
    g_auto(OrderRecord) order = {0};
    EstHistoryState state;

    if (transaction == NULL || !est_history_find(transaction, notice->name, &state, error)
        || !orders_read(transaction, notice->owner, &order, error))
        return false;
    notice->fresh = false;
    if (state != HISTORY_NEW)
        return true;
    if (order.state == ORDER_HELD)
        return step_conclude(&task->step, STEP_REFUSED, "%s: %s", notice->owner, order.reason);
    if (order.state == ORDER_PLACING && order.due > timestamp_now())
        return step_conclude(&task->step, STEP_WAITING, "another order for %s is being placed",
                             notice->owner);
    notice->fresh = true;
    order = (OrderRecord){ORDER_WAITING, timestamp_now(), order.forced | forced, order.reason};
    return notice_record(notice, transaction, error)
        && orders_write(transaction, notice->owner, &order, error)
        && (task->entry->uri == NULL
            || pointers_set(transaction, notice->owner, task->entry->uri, error))
        && store_commit(transaction, error);
}

static bool start_order(SyncTask *task, bool renew, GError **error)
{
    g_auto(Notice) notice = {0};
    uint32_t usage = task->type->purpose == PURPOSE_SIGN_MAIL ? KEY_USAGE_DIGITAL_SIGNATURE
                                                              : KEY_USAGE_ENCRYPTING;

    if (!notice_start(&notice, task, error) || (notice.fresh && !find_owner(&notice, error)))
        return false;
    if (notice.fresh && task->run->dry_run)
        return step_conclude(&task->step, STEP_DONE, "%s %s",
                             renew ? "renew the identity of" : "enrol, unless it has an identity,",
                             notice.owner);
    if (notice.fresh && !leave_order(&notice, renew ? usage : 0, error))
        return false;
    return !notice.fresh || place_order(task, notice.owner, error);
}

bool task_enrol(SyncTask *task, GError **error)
{
    return start_order(task, false, error);
}

bool task_renew(SyncTask *task, GError **error)
{
    return start_order(task, true, error);
}

/* Lifts the request's Retry-After. With `response`, the issuer takes that in place of asking. */
static bool resume(SyncTask *task, const PendingRequest *listed, GBytes *response, GError **error)
{
    g_autoptr(Store) transaction = store_begin(task->run->store, error);
    g_autoptr(PendingRequest) pending = NULL;

    if (transaction == NULL
        || !pending_find(transaction, listed->owner, listed->key_usage, &pending, error))
        return false;
    if (pending == NULL)
        return true;
    if (task->run->dry_run)
        return step_conclude(&task->step, STEP_DONE, "conclude the request of %s", pending->owner);
    pending->due = timestamp_now();
    g_bytes_unref(pending->collected);
    pending->collected = response != NULL ? g_bytes_ref(response) : NULL;
    if (!pending_save(transaction, pending, error) || !store_commit(transaction, error))
        return false;
    g_clear_pointer(&transaction, store_unref);
    return place_order(task, pending->owner, error);
}

/* Without a response to go by, asking again brings each request its own answer. */
static bool resume_matching(const Notice *notice, GBytes *response, GError **error)
{
    SyncTask *task = notice->task;
    g_autoptr(CmsSigned) data = response != NULL ? est_read_signed(response, error) : NULL;
    g_autoptr(GPtrArray) list =
        response == NULL || data != NULL ? pending_list(task->run->store, error) : NULL;

    for (size_t i = 0; list != NULL && i < list->len; i++) {
        PendingRequest *pending = list->pdata[i];

        if (data != NULL && !pending_load_key(task->run->store, pending, error))
            return false;
        if ((data == NULL || est_find_cert(cms_signed_certs(data), pending->key) != NULL)
            && !resume(task, pending, response, error))
            return false;
    }
    if (list != NULL && task->step.lines->len == 0)
        step_conclude(&task->step, STEP_KNOWN, "no request of ours waits for it");
    return list != NULL;
}

/* One uri may serve each response in turn, so it is fetched for as long as a request waits. */
bool task_collect(SyncTask *task, GError **error)
{
    g_auto(Notice) notice = {0};
    g_auto(EstReply) reply = {0};

    if (!notice_start(&notice, task, error))
        return false;
    if (!notice.fresh)
        return true;
    if (task->entry->uri == NULL)
        return resume_matching(&notice, NULL, error)
            && (task->run->dry_run || notice_record(&notice, task->run->store, error));

    g_autoptr(GPtrArray) waiting = pending_list(task->run->store, error);

    if (waiting == NULL || waiting->len == 0)
        return waiting != NULL;
    if (!run_download(task->run, task->entry->uri, "*/*", false, &task->step, &reply, error))
        return false;
    if (task->step.result == STEP_WAITING)
        return true;

    g_autoptr(GBytes) response = est_reply_content(&reply, error);

    return response != NULL && resume_matching(&notice, response, error);
}

bool task_denied(SyncTask *task, GError **error)
{
    g_auto(Notice) notice = {0};
    g_auto(EstReply) reply = {0};

    if (!notice_start(&notice, task, error))
        return false;
    if (!notice.fresh)
        return true;
    if (task->entry->uri != NULL) {
        if (!est_get(task->run->options, task->entry->uri, "*/*", &reply, error))
            return false;
        if (reply.kind == REPLY_CONTENT) /* it is the reason for a refusal, and so is quoted */
            reply.kind = REPLY_REFUSED;

        g_autofree char *text = est_reply_describe(&reply);

        step_conclude(&task->step, STEP_DONE, "%s", text);
    }
    return resume_matching(&notice, NULL, error)
        && (task->run->dry_run || notice_record(&notice, task->run->store, error));
}
