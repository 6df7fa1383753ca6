/* A thread pool for slow look-ups, with limits for each server and a cache of results. */
#include "net/tasks.h"

#include "smime/base/cache.h"

#define RESULTS_CACHED 1024
#define SERVERS_CACHED 1024

/* A value that came too late for its waiters is kept for the MTA's next attempt. */
#define UNDELIVERED_SECONDS (6 * 3600)

typedef struct {
    char *name;
    unsigned running;
    GQueue queued; /* of Task */
} TaskServer;

/* Reference-counted. */
typedef struct {
    char *key;
    TaskServer *server;  /* until it is finished */
    TaskRequest request; /* without its strings */
    int64_t wait_deadline;
    TaskResult *result; /* once it is finished */
    Timestamp expires;
    bool undelivered; /* someone wanted the result, and nobody has had it yet */
} BackgroundTask;

struct Tasks {
    TaskLimits limits;
    GThreadPool *threads;
    int cancelled;

    GMutex lock;
    GCond progress;
    GHashTable *pending;    /* of Task, by key; each belongs to a thread or a server's queue */
    GHashTable *servers;    /* of Server, by name, while it has pending tasks */
    LruCache *finished;     /* of Task, by key */
    LruCache *slow_servers; /* only the keys matter */
};

static void result_clear(void *pointer)
{
    TaskResult *result = pointer;

    if (result->value != NULL)
        result->free_value(result->value);
    g_clear_error(&result->error);
}

void task_result_unref(TaskResult *result)
{
    if (result != NULL)
        g_atomic_rc_box_release_full(result, result_clear);
}

static TaskResult *result_of_failure(const char *text)
{
    TaskResult *result = g_atomic_rc_box_new0(TaskResult);

    error_set(&result->error, ERROR_SYSTEM, "%s", text);
    return result;
}

static TaskResult *result_of_pending(void)
{
    TaskResult *result = result_of_failure("the server has not answered yet");

    result->pending = true;
    return result;
}

static void task_clear(void *pointer)
{
    BackgroundTask *task = pointer;

    g_free(task->key);
    task_result_unref(task->result);
}

static void task_unref(void *task)
{
    g_atomic_rc_box_release_full(task, task_clear);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(BackgroundTask, task_unref)

static void server_free(void *pointer)
{
    TaskServer *server = pointer;

    g_free(server->name);
    g_free(server);
}

static void record_server_speed(Tasks *tasks, const BackgroundTask *task)
{
    bool slow = g_get_monotonic_time() >= task->wait_deadline;

    cache_put(tasks->slow_servers, task->server->name, g_atomic_rc_box_alloc0(1),
              slow ? timestamp_now() + SECONDS_PER_DAY : 0);
}

static bool is_slow(Tasks *tasks, const char *server)
{
    void *mark = cache_get(tasks->slow_servers, server, timestamp_now(), g_atomic_rc_box_acquire);

    if (mark == NULL)
        return false;
    g_atomic_rc_box_release(mark);
    return true;
}

static void cache_result(Tasks *tasks, BackgroundTask *task)
{
    const TaskResult *result = task->result;
    int64_t grace = task->undelivered && result->value != NULL ? UNDELIVERED_SECONDS : 0;

    if (result->stale != 0)
        grace = CLAMP(result->stale - task->expires, 0, grace);
    cache_put(tasks->finished, task->key, g_atomic_rc_box_acquire(task), task->expires + grace);
}

/* Returns the server's next task, if there is one. */
static BackgroundTask *finish(Tasks *tasks, BackgroundTask *task, TaskResult *result)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&tasks->lock);
    TaskServer *server = task->server;
    BackgroundTask *next = g_queue_pop_head(&server->queued);

    task->result = result;
    task->expires = timestamp_now() + result->lifetime;
    record_server_speed(tasks, task);
    cache_result(tasks, task);
    g_hash_table_remove(tasks->pending, task->key);
    g_cond_broadcast(&tasks->progress);
    if (next == NULL && --server->running == 0)
        g_hash_table_remove(tasks->servers, server->name);
    task_unref(task);
    return next;
}

static void work(void *first, void *context)
{
    Tasks *tasks = context;

    for (BackgroundTask *task = first; task != NULL;) {
        TaskResult *result = g_atomic_rc_box_new0(TaskResult);

        result->lifetime = tasks->limits.lifetime;
        task->request.work(task->request.input, &tasks->cancelled, result);
        task->request.free_input(task->request.input);
        task = finish(tasks, task, result);
    }
}

Tasks *tasks_new(const TaskLimits *limits)
{
    Tasks *tasks = g_new0(Tasks, 1);

    tasks->limits = *limits;
    tasks->threads = g_thread_pool_new(work, tasks, (int)limits->running, false, NULL);
    g_mutex_init(&tasks->lock);
    g_cond_init(&tasks->progress);
    tasks->pending = g_hash_table_new(g_str_hash, g_str_equal);
    tasks->servers = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, server_free);
    tasks->finished = cache_new(RESULTS_CACHED, task_unref);
    tasks->slow_servers = cache_new(SERVERS_CACHED, g_atomic_rc_box_release);
    return tasks;
}

void tasks_cancel(Tasks *tasks)
{
    g_atomic_int_set(&tasks->cancelled, 1);
}

bool tasks_are_pending(Tasks *tasks)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&tasks->lock);

    return g_hash_table_size(tasks->pending) > 0;
}

void tasks_free(Tasks *tasks)
{
    if (tasks == NULL)
        return;
    tasks_cancel(tasks);
    g_thread_pool_free(tasks->threads, false, true);
    cache_free(tasks->slow_servers);
    cache_free(tasks->finished);
    g_hash_table_unref(tasks->servers);
    g_hash_table_unref(tasks->pending);
    g_cond_clear(&tasks->progress);
    g_mutex_clear(&tasks->lock);
    g_free(tasks);
}

static bool has_capacity(const Tasks *tasks, const char *name)
{
    const TaskServer *server = g_hash_table_lookup(tasks->servers, name);

    return g_hash_table_size(tasks->pending) < tasks->limits.pending
        && (server == NULL
            || server->running + server->queued.length < tasks->limits.pending_per_server);
}

static BackgroundTask *start(Tasks *tasks, const TaskRequest *request)
{
    TaskServer *server = g_hash_table_lookup(tasks->servers, request->server);
    BackgroundTask *task = g_atomic_rc_box_new(BackgroundTask);

    if (server == NULL) {
        server = g_new0(TaskServer, 1);
        server->name = g_strdup(request->server);
        g_hash_table_insert(tasks->servers, server->name, server);
    }
    *task = (BackgroundTask){
        .key = g_strdup(request->key),
        .server = server,
        .request = {NULL, NULL, request->work, request->input, request->free_input},
        .wait_deadline = g_get_monotonic_time() + tasks->limits.wait_limit};
    g_hash_table_insert(tasks->pending, task->key, task);
    if (server->running < tasks->limits.running_per_server) {
        server->running++;
        g_thread_pool_push(tasks->threads, task, NULL); /* without a new thread, it stays queued */
    } else {
        g_queue_push_tail(&server->queued, task);
    }
    return g_atomic_rc_box_acquire(task);
}

static BackgroundTask *find_or_start(Tasks *tasks, const TaskRequest *request)
{
    BackgroundTask *task = g_hash_table_lookup(tasks->pending, request->key);

    task = task != NULL
        ? g_atomic_rc_box_acquire(task)
        : cache_get(tasks->finished, request->key, timestamp_now(), g_atomic_rc_box_acquire);
    if (task == NULL && has_capacity(tasks, request->server))
        return start(tasks, request);
    request->free_input(request->input);
    return task;
}

static void await(Tasks *tasks, const BackgroundTask *task, int64_t deadline)
{
    if (task->result != NULL || is_slow(tasks, task->server->name))
        return;
    while (task->result == NULL
           && g_cond_wait_until(&tasks->progress, &tasks->lock, MIN(deadline, task->wait_deadline)))
        continue;
    if (task->result == NULL && g_get_monotonic_time() >= task->wait_deadline)
        record_server_speed(tasks, task);
}

/* Leaves `undelivered` set, for the callers that have timed out on this task. */
static TaskResult *await_end(Tasks *tasks, const BackgroundTask *task)
{
    while (task->result == NULL)
        g_cond_wait(&tasks->progress, &tasks->lock);
    return g_atomic_rc_box_acquire(task->result);
}

TaskResult *tasks_run(Tasks *tasks, const TaskRequest *request, int64_t deadline)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&tasks->lock);
    g_autoptr(BackgroundTask) task = find_or_start(tasks, request);

    if (task == NULL)
        return result_of_failure("too many look-ups are in progress");
    if (deadline == TASKS_UNTIL_DONE)
        return await_end(tasks, task);
    task->undelivered |= task->result == NULL && deadline != TASKS_NO_WAIT;
    await(tasks, task, deadline);
    if (task->result == NULL)
        return result_of_pending();
    if (task->undelivered) {
        task->undelivered = false;
        cache_result(tasks, task);
    }
    return g_atomic_rc_box_acquire(task->result);
}
