/* Finding mail for the exit stage with postcat(1), and moving it with postsuper(1). */
#include "admin/setup/queue.h"

#include "admin/setup/programs.h"
#include "policy/common/probe_token.h"
#include "policy/common/ticket.h"

#include <string.h>

#define DRAIN_SECONDS 5
#define RETRY_SECONDS 2
#define BATCH         200
#define IDS_SHOWN     20

/* Mail with a ticket has not passed the exit stage. The others cannot do without our services. */
#define UNPROTECTED                                    \
    "^(" FIELD_TICKET ":|content_filter: sealwax-tls:" \
    "|recipient: .*[.]forward[.]sealwax[.]invalid$)"
#define PROBE             "^" FIELD_PROBE ":(?s:.*)^Subject: A test of Sealwax$"
#define FOR_OUR_TRANSPORT "^content_filter: sealwax:"

static const char *const queues[] = {"maildrop", "incoming", "active", "deferred", "hold"};

static void list_files(const char *path, GPtrArray *files)
{
    g_autoptr(GDir) folder = g_dir_open(path, 0, NULL);
    const char *name;

    if (folder == NULL && g_file_test(path, G_FILE_TEST_IS_REGULAR))
        g_ptr_array_add(files, g_strdup(path));
    while (folder != NULL && (name = g_dir_read_name(folder)) != NULL) {
        g_autofree char *below = g_build_filename(path, name, NULL);

        list_files(below, files);
    }
}

static bool has_line(const char *text, const char *pattern)
{
    return g_regex_match_simple(pattern, text, G_REGEX_MULTILINE | G_REGEX_RAW, 0);
}

static void add_id(GPtrArray *ids, const char *path)
{
    g_autofree char *id = g_path_get_basename(path);

    if (!g_ptr_array_find_with_equal_func(ids, id, g_str_equal, NULL))
        g_ptr_array_add(ids, g_steal_pointer(&id));
}

/* postcat stops at a file that has just moved, so a batch that fails is read file by file. */
static void search(const PostfixInstance *postfix, char **files, size_t count, const char *pattern,
                   GPtrArray *ids)
{
    g_autofree const char **arguments = g_new0(const char *, count + 2);

    arguments[0] = "-eh";
    memcpy(arguments + 1, files, count * sizeof(*files));

    g_autofree char *text = instance_run(postfix, "postcat", arguments, NULL);

    if (text != NULL && !has_line(text, pattern))
        return;
    if (count > 1) {
        search(postfix, files, count / 2, pattern, ids);
        search(postfix, files + count / 2, count - count / 2, pattern, ids);
    } else if (text != NULL) {
        add_id(ids, files[0]);
    }
}

static GPtrArray *find_mail(const PostfixInstance *postfix, const char *pattern, bool with_held)
{
    GPtrArray *ids = g_ptr_array_new_with_free_func(g_free);

    for (size_t i = 0; i < G_N_ELEMENTS(queues) - !with_held; i++) {
        g_autofree char *folder = g_build_filename(postfix->queue, queues[i], NULL);
        g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);

        list_files(folder, files);
        for (size_t done = 0; done < files->len; done += BATCH)
            search(postfix, (char **)files->pdata + done, MIN(BATCH, files->len - done), pattern,
                   ids);
    }
    return ids;
}

static void run_for_each(const PostfixInstance *postfix, const char *command, const char *flag,
                         const GPtrArray *ids, Reporter reporter)
{
    for (size_t i = 0; i < ids->len; i++) {
        g_autoptr(GError) error = NULL;
        g_autofree char *output =
            instance_run(postfix, command, WORDS(flag, ids->pdata[i]), &error);

        if (output == NULL)
            report_notice(reporter, "warning: %s: %s", (char *)ids->pdata[i], error->message);
    }
}

void queue_remove_probes(const PostfixInstance *postfix, Reporter reporter)
{
    g_autoptr(GPtrArray) probes = find_mail(postfix, PROBE, true);

    run_for_each(postfix, "postsuper", "-d", probes, reporter);
    if (probes->len > 0)
        report_result(reporter, "deleted  the queued test mail");
}

struct QueueRetry {
    const PostfixInstance *postfix;
    GAsyncQueue *stop;
    GThread *thread;
};

static void *retry_until_stopped(void *pointer)
{
    const QueueRetry *retry = pointer;

    while (g_async_queue_timeout_pop(retry->stop, RETRY_SECONDS * G_USEC_PER_SEC) == NULL) {
        g_autoptr(GPtrArray) ids = find_mail(retry->postfix, "^" FIELD_TICKET ":", false);

        for (size_t i = 0; i < ids->len; i++)
            g_free(instance_run(retry->postfix, "postqueue", WORDS("-i", ids->pdata[i]), NULL));
    }
    return NULL;
}

QueueRetry *queue_retry_start(const PostfixInstance *postfix)
{
    QueueRetry *retry = g_new(QueueRetry, 1);

    *retry = (QueueRetry){.postfix = postfix, .stop = g_async_queue_new()};
    retry->thread = g_thread_new("retry", retry_until_stopped, retry);
    return retry;
}

void queue_retry_free(QueueRetry *retry)
{
    g_async_queue_push(retry->stop, retry);
    g_thread_join(retry->thread);
    g_async_queue_unref(retry->stop);
    g_free(retry);
}

void queue_drain(const PostfixInstance *postfix, Reporter reporter)
{
    static const char pattern[] = UNPROTECTED "|" FOR_OUR_TRANSPORT;
    g_autoptr(GPtrArray) ids = find_mail(postfix, pattern, false);
    int64_t deadline = program_deadline(DRAIN_SECONDS);

    if (ids->len == 0)
        return;
    report_result(reporter, "waiting  for %u queued messages to pass the exit stage", ids->len);
    g_free(instance_run(postfix, "postqueue", WORDS("-f"), NULL));

    /* A message that moves between queues can escape one search. */
    for (int empty = 0; empty < 2 && program_wait(deadline);) {
        g_autoptr(GPtrArray) left = find_mail(postfix, pattern, false);

        empty = left->len == 0 ? empty + 1 : 0;
    }
}

static char *format_ids(const GPtrArray *ids)
{
    GString *text = g_string_new(NULL);

    for (size_t i = 0; i < MIN(ids->len, IDS_SHOWN); i++)
        g_string_append_printf(text, " %s", (char *)ids->pdata[i]);
    g_string_append(text, ids->len > IDS_SHOWN ? " ..." : "");
    return g_string_free(text, false);
}

void queue_settle(const PostfixInstance *postfix, Reporter reporter)
{
    g_autoptr(GPtrArray) unprotected = find_mail(postfix, UNPROTECTED, true);

    run_for_each(postfix, "postsuper", "-h", unprotected, reporter);

    /* Requeued mail takes the content filter that is now set, and no milter sees it again. */
    g_autoptr(GPtrArray) finished = find_mail(postfix, FOR_OUR_TRANSPORT, false);

    run_for_each(postfix, "postsuper", "-r", finished, reporter);
    if (finished->len > 0)
        report_result(reporter, "requeued %u messages", finished->len);

    g_autoptr(GPtrArray) held = find_mail(postfix, UNPROTECTED "|" FOR_OUR_TRANSPORT, true);
    g_autofree char *ids = format_ids(held);

    if (held->len > 0)
        report_notice(reporter,
                      "warning: mail that has yet to pass the exit stage is on hold:%s; run setup "
                      "again and release it with \"postsuper -H ID\", or send it unprotected with "
                      "\"postsuper -r ID\"",
                      ids);
}
