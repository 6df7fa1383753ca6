/* Background tasks, their waiters, and what is remembered of them. */
#include "net/tasks.h"

#include "smime/base/cache.h"

#define RESULTS_REMEMBERED 1024
#define SERVERS_REMEMBERED 1024

/* A value that came too late for its waiters is kept for the MTA's next attempt. */
#define OWED_SECONDS (6 * 3600)

typedef struct {
    char *name;
    unsigned running;
    GQueue queued; /* of Task */
} Server;

/* Counted. */
typedef struct {
    char *key;
    Server *server;    /* until it is finished */
    TaskRequest order; /* without its strings */
    int64_t patience_ends;
    TaskResult *result; /* once it is finished */
    Timestamp expires;
    bool owed; /* someone wanted the result, and nobody has had it yet */
} Task;

struct Tasks {
    TaskLimits limits;
    GThreadPool *threads;
    int cancelled;

    GMutex lock;
    GCond progress;
    GHashTable *pending; /* of Task, by key; each belongs to a thread or a server's queue */
    GHashTable *servers; /* of Server, by name, while it has pending tasks */
    Cache *finished;     /* of Task, by key */
    Cache *slow_servers; /* only the keys matter */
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
    Task *task = pointer;

    g_free(task->key);
    task_result_unref(task->result);
}

static void task_unref(void *task)
{
    g_atomic_rc_box_release_full(task, task_clear);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(Task, task_unref)

static void server_free(void *pointer)
{
    Server *server = pointer;

    g_free(server->name);
    g_free(server);
}

static void note_speed(Tasks *tasks, const Task *task)
{
    bool slow = g_get_monotonic_time() >= task->patience_ends;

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

static void remember(Tasks *tasks, Task *task)
{
    const TaskResult *result = task->result;
    int64_t grace = task->owed && result->value != NULL ? OWED_SECONDS : 0;

    if (result->stale != 0)
        grace = CLAMP(result->stale - task->expires, 0, grace);
    cache_put(tasks->finished, task->key, g_atomic_rc_box_acquire(task), task->expires + grace);
}

/* Returns the server's next task, if there is one. */
static Task *finish(Tasks *tasks, Task *task, TaskResult *result)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&tasks->lock);
    Server *server = task->server;
    Task *next = g_queue_pop_head(&server->queued);

    task->result = result;
    task->expires = timestamp_now() + result->lifetime;
    note_speed(tasks, task);
    remember(tasks, task);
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

    for (Task *task = first; task != NULL;) {
        TaskResult *result = g_atomic_rc_box_new0(TaskResult);

        result->lifetime = tasks->limits.lifetime;
        task->order.work(task->order.input, &tasks->cancelled, result);
        task->order.free_input(task->order.input);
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
    tasks->finished = cache_new(RESULTS_REMEMBERED, task_unref);
    tasks->slow_servers = cache_new(SERVERS_REMEMBERED, g_atomic_rc_box_release);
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

static bool has_room(const Tasks *tasks, const char *name)
{
    const Server *server = g_hash_table_lookup(tasks->servers, name);

    return g_hash_table_size(tasks->pending) < tasks->limits.pending
        && (server == NULL
            || server->running + server->queued.length < tasks->limits.pending_per_server);
}

static Task *start(Tasks *tasks, const TaskRequest *order)
{
    Server *server = g_hash_table_lookup(tasks->servers, order->server);
    Task *task = g_atomic_rc_box_new(Task);

    if (server == NULL) {
        server = g_new0(Server, 1);
        server->name = g_strdup(order->server);
        g_hash_table_insert(tasks->servers, server->name, server);
    }
    *task = (Task){.key = g_strdup(order->key),
                   .server = server,
                   .order = {NULL, NULL, order->work, order->input, order->free_input},
                   .patience_ends = g_get_monotonic_time() + tasks->limits.patience};
    g_hash_table_insert(tasks->pending, task->key, task);
    if (server->running < tasks->limits.running_per_server) {
        server->running++;
        g_thread_pool_push(tasks->threads, task, NULL); /* without a new thread, it stays queued */
    } else {
        g_queue_push_tail(&server->queued, task);
    }
    return g_atomic_rc_box_acquire(task);
}

static Task *find_or_start(Tasks *tasks, const TaskRequest *order)
{
    Task *task = g_hash_table_lookup(tasks->pending, order->key);

    task = task != NULL
        ? g_atomic_rc_box_acquire(task)
        : cache_get(tasks->finished, order->key, timestamp_now(), g_atomic_rc_box_acquire);
    if (task == NULL && has_room(tasks, order->server))
        return start(tasks, order);
    order->free_input(order->input);
    return task;
}

static void await(Tasks *tasks, const Task *task, int64_t deadline)
{
    if (task->result != NULL || is_slow(tasks, task->server->name))
        return;
    while (task->result == NULL
           && g_cond_wait_until(&tasks->progress, &tasks->lock, MIN(deadline, task->patience_ends)))
        continue;
    if (task->result == NULL && g_get_monotonic_time() >= task->patience_ends)
        note_speed(tasks, task);
}

/* The result stays owed to those who gave up on it. */
static TaskResult *await_end(Tasks *tasks, const Task *task)
{
    while (task->result == NULL)
        g_cond_wait(&tasks->progress, &tasks->lock);
    return g_atomic_rc_box_acquire(task->result);
}

TaskResult *tasks_run(Tasks *tasks, const TaskRequest *order, int64_t deadline)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&tasks->lock);
    g_autoptr(Task) task = find_or_start(tasks, order);

    if (task == NULL)
        return result_of_failure("too many look-ups are in progress");
    if (deadline == TASKS_UNTIL_DONE)
        return await_end(tasks, task);
    task->owed |= task->result == NULL && deadline != TASKS_NO_WAIT;
    await(tasks, task, deadline);
    if (task->result == NULL)
        return result_of_pending();
    if (task->owed) {
        task->owed = false;
        remember(tasks, task);
    }
    return g_atomic_rc_box_acquire(task->result);
}
