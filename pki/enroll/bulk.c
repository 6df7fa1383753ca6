/*
 * Many wishes at once. Each thread makes keys for a moment and then files them in one short
 * transaction, which spares a disk flush for each and leaves the store free for the daemon.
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
    GMutex lock; /* for filing and reporting */
} BulkEnrollment;

static void tell(BulkEnrollment *run, const char *owner, const EnrollResult *result,
                 const GError *error)
{
    if (!run->report(run->context, owner, error == NULL ? result : NULL, error))
        g_atomic_int_set(&run->stopped, true);
}

static bool file_all(const BulkEnrollment *run, const GPtrArray *batch, GError **error)
{
    g_autoptr(Store) transaction = NULL;

    for (size_t i = 0; i < batch->len; i++) {
        if (!enroll_has_changes(batch->pdata[i]))
            continue;
        if ((transaction == NULL
             && (transaction = store_begin(run->enroller->store, error)) == NULL)
            || !enroll_store_result(batch->pdata[i], transaction, error))
            return false;
    }
    return transaction == NULL || store_commit(transaction, error);
}

static void flush(BulkEnrollment *run, GPtrArray *batch)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&run->lock);
    g_autoptr(GError) cause = NULL;

    file_all(run, batch, &cause);
    for (size_t i = 0; i < batch->len; i++) {
        const EnrollContext *attempt = batch->pdata[i];

        tell(run, attempt->request.owner, &attempt->result,
             cause != NULL ? cause : attempt->failure);
    }
    g_ptr_array_set_size(batch, 0);
}

/* False if the batch should be filed now: what a server has issued must not be lost. */
static bool add(BulkEnrollment *run, const EnrollRequest *request, GPtrArray *batch)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(EnrollContext) attempt = enroll_context_new(run->enroller, request, &cause);

    if (attempt == NULL || !enroll_call_issuer(attempt, &cause)) {
        g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&run->lock);

        tell(run, request->owner, NULL, cause);
        return false;
    }

    bool may_wait = !attempt->leased && attempt->failure == NULL;

    g_ptr_array_add(batch, g_steal_pointer(&attempt));
    return may_wait;
}

static void *work(void *pointer)
{
    BulkEnrollment *run = pointer;
    g_autoptr(GPtrArray) batch =
        g_ptr_array_new_with_free_func((GDestroyNotify)enroll_context_free);
    int64_t flushed = g_get_monotonic_time();

    while (!g_atomic_int_get(&run->stopped)) {
        unsigned index = (unsigned)g_atomic_int_add(&run->next, 1);

        if (index >= run->requests->len)
            break;
        if (!add(run, &g_array_index(run->requests, EnrollRequest, index), batch)
            || g_get_monotonic_time() - flushed >= BATCH_TIME) {
            flush(run, batch);
            flushed = g_get_monotonic_time();
        }
    }
    flush(run, batch);
    return NULL;
}

void enroll_many(Enroller *enroller, const GArray *requests, unsigned threads, EnrollReport report,
                 void *context)
{
    BulkEnrollment run = {
        .enroller = enroller, .requests = requests, .report = report, .context = context};
    g_autoptr(GPtrArray) others = g_ptr_array_new();

    g_mutex_init(&run.lock);
    for (unsigned i = 1; i < MIN(threads, requests->len); i++)
        g_ptr_array_add(others, g_thread_new("enroll", work, &run));
    work(&run);
    for (size_t i = 0; i < others->len; i++)
        g_thread_join(others->pdata[i]);
    g_mutex_clear(&run.lock);
}
