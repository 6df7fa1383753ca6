/* Following the chain of lists, and going through their entries in the server's order. */
#include "pki/est/outbox.h"
#include "pki/est/sync_context.h"
#include "store/est_history.h"
#include "store/est_pending.h"

#define LIST_ACCEPT    "application/json, application/xml;q=0.9"
#define LISTS_MAX      32
#define FAILURES_MAX   10 /* since each may take est_timeout */
#define TIMER          "timer"
#define AFTER_FAILURE  300
#define REQUEST_MEMORY (30 * SECONDS_PER_DAY) /* past its time, so its order is gone */
#define CRL_MEMORY     (90 * SECONDS_PER_DAY)

static void run_clear(SyncContext *run)
{
    g_ptr_array_unref(run->ca_certs);
    g_clear_pointer(&run->authority, path_pool_free);
    g_clear_pointer(&run->identities, g_ptr_array_unref);
    g_hash_table_unref(run->notices);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SyncContext, run_clear)

static void add_path(const SyncContext *run, const EntryType *type, GPtrArray *entries)
{
    list_append(entries, type->number)->uri = est_url(run->options, type->path);
}

/* Section 2: what follows a pointer to the next list is ignored. */
static bool take_entries(GPtrArray *list, GPtrArray *entries, char **next, GError **error)
{
    for (size_t i = 0; i < list->len; i++) {
        ListEntry *entry = list->pdata[i];

        if (entry->type == TYPE_NEXT_LIST)
            return (*next = g_steal_pointer(&entry->uri)) != NULL
                || fail(error, ERROR_MALFORMED, "the entry for the next list has no uri");
        if (entries->len == LIST_ENTRIES_MAX)
            return fail(error, ERROR_LIMIT, "the lists have more than %d entries",
                        LIST_ENTRIES_MAX);
        *list_append(entries, entry->type) = *entry;
        *entry = (ListEntry){0};
    }
    return true;
}

static bool read_list(SyncContext *run, const char *url, bool first, SyncStep *step,
                      GPtrArray *entries, char **next, GError **error)
{
    g_auto(EstReply) reply = {0};

    if (!run_download(run, url, LIST_ACCEPT, false, step, &reply, error))
        return false;
    if (step->result == STEP_WAITING || reply.kind == REPLY_EMPTY)
        return true;
    if (reply.kind == REPLY_ABSENT && first) {
        g_autofree char *text = est_reply_describe(&reply);

        add_path(run, entry_type_find(TYPE_CA_CERTS), entries); /* which every server has */
        return step_conclude(step, STEP_SKIPPED, "the server has none: %s", text);
    }
    if (reply.kind != REPLY_CONTENT)
        return est_reply_fail(&reply, error);

    g_autoptr(GPtrArray) list = list_read(slice_of_bytes(reply.http.body), error);

    return list != NULL && take_entries(list, entries, next, error);
}

static bool check_chain(GHashTable *seen, const char *url, GError **error)
{
    if (!g_hash_table_add(seen, g_strdup(url)))
        return fail(error, ERROR_LIMIT, "the lists form a loop");
    return g_hash_table_size(seen) <= LISTS_MAX
        || fail(error, ERROR_LIMIT, "there are more than %d lists in a chain", LISTS_MAX);
}

/* False if the chain broke off. The entries up to there still count. */
static bool read_lists(SyncContext *run, GPtrArray *entries)
{
    g_autoptr(GHashTable) seen = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autofree char *next = est_url(run->options, "/pal");

    for (bool first = true; next != NULL; first = false) {
        g_autofree char *url = g_steal_pointer(&next);
        g_auto(SyncStep) step = step_start("package list", url);
        g_autoptr(GError) failure = NULL;

        if (!check_chain(seen, url, &failure)
            || !read_list(run, url, first, &step, entries, &next, &failure)
            || step.result != STEP_KNOWN) {
            run_report(run, &step, failure);
            return false;
        }
    }
    return true;
}

static void act_on(SyncContext *run, const ListEntry *entry)
{
    g_autofree char *source = list_entry_describe(entry);
    SyncTask task = {run, entry_type_find(entry->type), entry,
                     step_start(est_type_name(entry->type), source), NULL};
    g_autoptr(GError) failure = NULL;

    if (task.type == NULL)
        step_conclude(&task.step, STEP_SKIPPED, "type %04u is not one of RFC 8295", entry->type);
    else
        task.type->act(&task, &failure);
    run_report(run, &task.step, failure);
    if (task.answer != NULL) {
        g_autofree char *path = g_strconcat(task.type->path, "/return", NULL);

        run_post_answer(run, task.answer, path);
    }
    g_free(task.answer);
    step_clear(&task.step);
}

static bool act_on_all(SyncContext *run, const GPtrArray *entries)
{
    run->failures = 0;
    for (size_t i = 0; i < entries->len; i++) {
        if (run->failures >= FAILURES_MAX) {
            g_auto(SyncStep) step = step_start("package list", run->options->url);

            step_conclude(&step, STEP_FAILED,
                          "after %d failures, %zu entries are left for the next sync", FAILURES_MAX,
                          entries->len - i);
            run_report(run, &step, NULL);
            return false;
        }
        act_on(run, entries->pdata[i]);
    }
    return true;
}

static bool post_left_answers(SyncContext *run, GError **error)
{
    g_autoptr(GPtrArray) records = outbox_list(run->store, error);

    for (size_t i = 0; records != NULL && i < records->len && run->failures < FAILURES_MAX; i++) {
        const OutboxRecord *record = records->pdata[i];

        run_post_answer(run, record->name, record->path);
    }
    return records != NULL;
}

static bool add_paths(const SyncContext *run, GPtrArray *entries, GError **error)
{
    for (char *const *name = run->request->paths; *name != NULL; name++) {
        const EntryType *type = entry_type_of_path(*name, error);

        if (type == NULL)
            return false;
        add_path(run, type, entries);
    }
    return true;
}

/* An old CRL that comes again does no harm, so those need not be remembered for ever. */
static bool prune(Store *store, Timestamp now, GError **error)
{
    return pending_prune(store, now - REQUEST_MEMORY, error) && outbox_prune(store, now, error)
        && est_retry_after_prune(store, now - SECONDS_PER_DAY, error)
        && est_history_prune(store, TYPE_ARLS, now - CRL_MEMORY, error)
        && est_history_prune(store, TYPE_CRLS, now - CRL_MEMORY, error);
}

static bool sync_once(const SyncRequest *request, bool *failed, GError **error)
{
    g_auto(SyncContext) run = {.request = request,
                               .store = request->store,
                               .options = request->issuer->est,
                               .dry_run = request->dry_run,
                               .ca_certs = cert_list_new(),
                               .notices =
                                   g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};
    g_autoptr(GPtrArray) entries = list_new();
    Timestamp start = timestamp_now();

    if (!est_check_options(run.options, error)
        || (request->paths != NULL && !add_paths(&run, entries, error))
        || !post_left_answers(&run, error))
        return false;

    bool whole = request->paths == NULL && read_lists(&run, entries);

    *failed = run.failures > 0;
    whole &= act_on_all(&run, entries);
    *failed |= run.failures > 0;
    return run.dry_run
        || ((!whole || est_history_forget_notices(run.store, run.notices, start, error))
            && prune(run.store, start, error));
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

/* The turn lasts only as long as the pause after a failure, in case this node dies. */
static bool take_turn(Store *store, int64_t interval, bool *due, GError **error)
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
        || (due && !take_turn(request->store, interval, &due, error)))
        return false;
    return !due
        || (sync_once(request, &failed, error)
            && (failed
                || est_retry_after_set(request->store, TIMER, timestamp_now() + interval, error)));
}
