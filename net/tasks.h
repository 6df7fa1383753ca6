/*
 * Slow look-ups in the background: one task for each key, however many threads want its result.
 * Results are cached for a while, failures too. Limits for each server keep a slow or hostile one
 * from using up the threads. Safe for threads. An error is part of the result: either the task's
 * own, or ERROR_SYSTEM if the task has not finished or the queue is full.
 */
#pragma once

#include "smime/base/timestamp.h"

/* Immutable and reference-counted, once the work is done. It has either a value or an error. */
typedef struct {
    void *value;
    GDestroyNotify free_value;
    GError *error;
    int64_t lifetime; /* seconds for which it is cached; the work may change it */
    Timestamp stale;  /* if the work sets it: a late value is not kept beyond it for a retry */
    bool pending;     /* the error says that the task has not finished */
} TaskResult;

void task_result_unref(TaskResult *result);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TaskResult, task_result_unref)

typedef struct {
    const char *key;
    const char *server; /* tasks for one server share its limits */

    /* Runs in another thread. It should give up soon after `*cancelled` is set atomically. */
    void (*work)(void *input, const int *cancelled, TaskResult *result);
    void *input;
    GDestroyNotify free_input;
} TaskRequest;

typedef struct {
    unsigned running, running_per_server;
    unsigned pending, pending_per_server; /* running or queued */
    int64_t wait_limit; /* microseconds from a task's request until nobody waits for it */
    int64_t lifetime;   /* of results, in seconds */
} TaskLimits;

typedef struct Tasks Tasks;

Tasks *tasks_new(const TaskLimits *limits);
void tasks_free(Tasks *tasks); /* cancels what is in progress; nobody may be waiting */
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Tasks, tasks_free)

void tasks_cancel(Tasks *tasks); /* also those that are started later */
bool tasks_are_pending(Tasks *tasks);

#define TASKS_NO_WAIT    0
#define TASKS_UNTIL_DONE INT64_MAX /* for background threads: it ignores `wait_limit` */

/*
 * Returns the cached result, or else starts or joins the task, and waits until `deadline` of
 * g_get_monotonic_time() at most. Nobody waits for a server that has exceeded `wait_limit`, until
 * it answers promptly again. Takes ownership of the request's input.
 */
TaskResult *tasks_run(Tasks *tasks, const TaskRequest *request, int64_t deadline);
