/* Reads the chain of PALs, and handles their entries in the server's order. RFC 8295 section 2. */
#include "pki/est/outbox.h"
#include "pki/est/sync_context.h"
#include "store/est_history.h"
#include "store/est_pending.h"

#define LIST_ACCEPT       "application/json, application/xml;q=0.9"
#define LISTS_MAX         32
#define FAILURES_MAX      10 /* since each may take est_timeout */
#define TIMER             "timer"
#define AFTER_FAILURE     300
#define REQUEST_RETENTION (30 * SECONDS_PER_DAY) /* after its due time */
#define CRL_RETENTION     (90 * SECONDS_PER_DAY)

static void sync_context_clear(SyncContext *sync)
{
    g_ptr_array_unref(sync->ca_certs);
    g_clear_pointer(&sync->authority, path_pool_free);
    g_clear_pointer(&sync->identities, g_ptr_array_unref);
    g_hash_table_unref(sync->notices);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SyncContext, sync_context_clear)

static void add_path(const SyncContext *sync, const PalEntryType *type, GPtrArray *entries)
{
    pal_append(entries, type->number)->uri = est_url(sync->options, type->path);
}

/* Section 2: what follows a pointer to the next list is ignored. */
static bool move_entries(GPtrArray *list, GPtrArray *entries, char **next, GError **error)
{
    for (size_t i = 0; i < list->len; i++) {
        PalEntry *entry = list->pdata[i];

        if (entry->type == PAL_TYPE_NEXT_LIST)
            return (*next = g_steal_pointer(&entry->uri)) != NULL
                || fail(error, ERROR_MALFORMED, "the entry for the next list has no uri");
        if (entries->len == PAL_ENTRIES_MAX)
            return fail(error, ERROR_LIMIT, "the lists have more than %d entries", PAL_ENTRIES_MAX);
        *pal_append(entries, entry->type) = *entry;
        *entry = (PalEntry){0};
    }
    return true;
}

static bool read_list(SyncContext *sync, const char *url, bool first, SyncStep *step,
                      GPtrArray *entries, char **next, GError **error)
{
    g_auto(EstReply) reply = {0};

    if (!sync_download(sync, url, LIST_ACCEPT, false, step, &reply, error))
        return false;
    if (step->result == STEP_WAITING || reply.kind == REPLY_EMPTY)
        return true;
    if (est_reply_is_unsupported(&reply) && first) {
        g_autofree char *text = est_reply_describe(&reply);

        add_path(sync, pal_type_find(PAL_TYPE_CA_CERTS), entries); /* which every server has */
        return sync_step_record(step, STEP_SKIPPED, "the server has none: %s", text);
    }
    if (reply.kind != REPLY_CONTENT)
        return est_reply_fail(&reply, error);

    g_autoptr(GPtrArray) list = pal_read(slice_of_bytes(reply.http.body), error);

    return list != NULL && move_entries(list, entries, next, error);
}

static bool check_chain(GHashTable *seen, const char *url, GError **error)
{
    if (!g_hash_table_add(seen, g_strdup(url)))
        return fail(error, ERROR_LIMIT, "the lists form a loop");
    return g_hash_table_size(seen) <= LISTS_MAX
        || fail(error, ERROR_LIMIT, "there are more than %d lists in a chain", LISTS_MAX);
}

/* False if the chain broke off. The entries up to there still count. */
static bool read_lists(SyncContext *sync, GPtrArray *entries)
{
    g_autoptr(GHashTable) seen = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autofree char *next = est_url(sync->options, "/pal");

    for (bool first = true; next != NULL; first = false) {
        g_autofree char *url = g_steal_pointer(&next);
        g_auto(SyncStep) step = sync_step_new("package list", url);
        g_autoptr(GError) failure = NULL;

        if (!check_chain(seen, url, &failure)
            || !read_list(sync, url, first, &step, entries, &next, &failure)
            || step.result != STEP_UNCHANGED) {
            sync_report_step(sync, &step, failure);
            return false;
        }
    }
    return true;
}

static void handle_entry(SyncContext *sync, const PalEntry *entry)
{
    g_autofree char *source = pal_entry_describe(entry);
    SyncItem item = {sync, pal_type_find(entry->type), entry,
                     sync_step_new(est_type_name(entry->type), source), NULL};
    g_autoptr(GError) failure = NULL;

    if (item.type == NULL)
        sync_step_record(&item.step, STEP_SKIPPED, "type %04u is not one of RFC 8295", entry->type);
    else
        item.type->handle(&item, &failure);
    sync_report_step(sync, &item.step, failure);
    if (item.answer != NULL) {
        g_autofree char *path = g_strconcat(item.type->path, "/return", NULL);

        sync_post_answer(sync, item.answer, path);
    }
    g_free(item.answer);
    sync_step_clear(&item.step);
}

static bool handle_entries(SyncContext *sync, const GPtrArray *entries)
{
    sync->failures = 0;
    for (size_t i = 0; i < entries->len; i++) {
        if (sync->failures >= FAILURES_MAX) {
            g_auto(SyncStep) step = sync_step_new("package list", sync->options->url);

            sync_step_record(&step, STEP_FAILED,
                             "after %d failures, %zu entries are left for the next sync",
                             FAILURES_MAX, entries->len - i);
            sync_report_step(sync, &step, NULL);
            return false;
        }
        handle_entry(sync, entries->pdata[i]);
    }
    return true;
}

static bool post_queued_answers(SyncContext *sync, GError **error)
{
    g_autoptr(GPtrArray) records = outbox_list(sync->store, error);

    for (size_t i = 0; records != NULL && i < records->len && sync->failures < FAILURES_MAX; i++) {
        const OutboxRecord *record = records->pdata[i];

        sync_post_answer(sync, record->name, record->path);
    }
    return records != NULL;
}

static bool add_paths(const SyncContext *sync, GPtrArray *entries, GError **error)
{
    for (char *const *name = sync->request->paths; *name != NULL; name++) {
        const PalEntryType *type = pal_type_of_path(*name, error);

        if (type == NULL)
            return false;
        add_path(sync, type, entries);
    }
    return true;
}

/* An old CRL that comes again does no harm, so those need not be remembered for ever. */
static bool prune(Store *store, Timestamp now, GError **error)
{
    return pending_prune(store, now - REQUEST_RETENTION, error) && outbox_prune(store, now, error)
        && est_retry_after_prune(store, now - SECONDS_PER_DAY, error)
        && est_history_prune(store, PAL_TYPE_ARLS, now - CRL_RETENTION, error)
        && est_history_prune(store, PAL_TYPE_CRLS, now - CRL_RETENTION, error);
}

static bool sync_once(const SyncRequest *request, bool *failed, GError **error)
{
    g_auto(SyncContext) sync = {.request = request,
                                .store = request->store,
                                .options = request->issuer->est,
                                .dry_run = request->dry_run,
                                .ca_certs = cert_list_new(),
                                .notices =
                                    g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};
    g_autoptr(GPtrArray) entries = pal_new();
    Timestamp start = timestamp_now();

    if (!est_check_options(sync.options, error)
        || (request->paths != NULL && !add_paths(&sync, entries, error))
        || !post_queued_answers(&sync, error))
        return false;

    bool complete = request->paths == NULL && read_lists(&sync, entries);

    *failed = sync.failures > 0;
    complete &= handle_entries(&sync, entries);
    *failed |= sync.failures > 0;
    return sync.dry_run
        || ((!complete || est_history_expire_notices(sync.store, sync.notices, start, error))
            && prune(sync.store, start, error));
}

bool est_sync(const SyncRequest *request, GError **error)
{
    bool failed;

    return sync_once(request, &failed, error);
}

bool est_next_sync(Store *store, Timestamp *due, GError **error)
{
    return est_retry_after_find(store, TIMER, due, error);
}

/* A time further off than the interval was set under a longer one. */
static bool is_due(Store *store, int64_t interval, bool *due, GError **error)
{
    Timestamp next;

    if (!est_next_sync(store, &next, error))
        return false;
    *due = next <= timestamp_now() || next - timestamp_now() > 2 * interval;
    return true;
}

/* The lease lasts only as long as the pause after a failure, in case this node dies. */
static bool lease_sync(Store *store, int64_t interval, bool *due, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL && is_due(transaction, interval, due, error)
        && (!*due
            || (est_retry_after_set(transaction, TIMER,
                                    timestamp_now() + MIN(interval, AFTER_FAILURE), error)
                && store_commit(transaction, error)));
}

bool est_sync_if_due(const SyncRequest *request, GError **error)
{
    const EstOptions *options = request->issuer->est;
    int64_t interval = MIN(options->sync_interval, INT32_MAX);
    bool due = options->url != NULL && interval > 0;
    bool failed = false;

    if ((due && !is_due(request->store, interval, &due, error))
        || (due && !lease_sync(request->store, interval, &due, error)))
        return false;
    return !due
        || (sync_once(request, &failed, error)
            && (failed
                || est_retry_after_set(request->store, TIMER, timestamp_now() + interval, error)));
}
