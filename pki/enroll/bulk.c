/*
 * Enrols many owners at once. Each thread makes keys for BATCH_TIME and then stores them in one
 * short transaction, which saves a disk flush for each and leaves the store free for the daemon.
 */
#include "pki/enroll/context.h"

#define BATCH_TIME (G_TIME_SPAN_SECOND / 5)

typedef struct {
    Enroller *enroller;
    const GArray *requests;
    EnrollReport report;
    void *context;

    unsigned next; /* these two are atomic */
    int stopped;
    GMutex lock; /* for storing and reporting */
} BulkEnrollment;

static void report_result(BulkEnrollment *bulk, const char *owner, const EnrollResult *result,
                          const GError *error)
{
    if (!bulk->report(bulk->context, owner, error == NULL ? result : NULL, error))
        g_atomic_int_set(&bulk->stopped, true);
}

static bool store_batch(const BulkEnrollment *bulk, const GPtrArray *batch, GError **error)
{
    g_autoptr(Store) transaction = NULL;

    for (size_t i = 0; i < batch->len; i++) {
        if (!enroll_has_changes(batch->pdata[i]))
            continue;
        if ((transaction == NULL
             && (transaction = store_begin(bulk->enroller->store, error)) == NULL)
            || !enroll_store_result(batch->pdata[i], transaction, error))
            return false;
    }
    return transaction == NULL || store_commit(transaction, error);
}

static void flush(BulkEnrollment *bulk, GPtrArray *batch)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&bulk->lock);
    g_autoptr(GError) cause = NULL;

    store_batch(bulk, batch, &cause);
    for (size_t i = 0; i < batch->len; i++) {
        const EnrollContext *context = batch->pdata[i];

        report_result(bulk, context->request.owner, &context->result,
                      cause != NULL ? cause : context->failure);
    }
    g_ptr_array_set_size(batch, 0);
}

/* False if the batch should be stored now: what a server has issued must not be lost. */
static bool add(BulkEnrollment *bulk, const EnrollRequest *request, GPtrArray *batch)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(EnrollContext) context = enroll_context_new(bulk->enroller, request, &cause);

    if (context == NULL
        || !(request->dry_run ? enroll_foresee : enroll_call_issuer)(context, &cause)) {
        g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&bulk->lock);

        report_result(bulk, request->owner, NULL, cause);
        return false;
    }

    bool can_batch = !context->leased && context->failure == NULL;

    g_ptr_array_add(batch, g_steal_pointer(&context));
    return can_batch;
}

static void *work(void *pointer)
{
    BulkEnrollment *bulk = pointer;
    g_autoptr(GPtrArray) batch =
        g_ptr_array_new_with_free_func((GDestroyNotify)enroll_context_free);
    int64_t flushed = g_get_monotonic_time();

    while (!g_atomic_int_get(&bulk->stopped)) {
        unsigned index = (unsigned)g_atomic_int_add(&bulk->next, 1);

        if (index >= bulk->requests->len)
            break;
        if (!add(bulk, &g_array_index(bulk->requests, EnrollRequest, index), batch)
            || g_get_monotonic_time() - flushed >= BATCH_TIME) {
            flush(bulk, batch);
            flushed = g_get_monotonic_time();
        }
    }
    flush(bulk, batch);
    return NULL;
}

void enroll_many(Enroller *enroller, const GArray *requests, unsigned threads, EnrollReport report,
                 void *context)
{
    BulkEnrollment bulk = {
        .enroller = enroller, .requests = requests, .report = report, .context = context};
    g_autoptr(GPtrArray) others = g_ptr_array_new();

    g_mutex_init(&bulk.lock);
    for (unsigned i = 1; i < MIN(threads, requests->len); i++)
        g_ptr_array_add(others, g_thread_new("enroll", work, &bulk));
    work(&bulk);
    for (size_t i = 0; i < others->len; i++)
        g_thread_join(others->pdata[i]);
    g_mutex_clear(&bulk.lock);
}
