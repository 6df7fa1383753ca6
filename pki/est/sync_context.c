/* What all handlers of PAL entries share: reporting steps, downloading, and posting answers. */
#include "pki/est/sync_context.h"

#include "pki/est/outbox.h"
#include "smime/base/text.h"
#include "store/est_history.h"

#define LINE_MAX_BYTES 2000

const char *sync_step_result_name(SyncStepResult result)
{
    static const char *const names[] = {
        [STEP_DONE] = "done",       [STEP_UNCHANGED] = "unchanged", [STEP_SKIPPED] = "skipped",
        [STEP_WAITING] = "waiting", [STEP_REFUSED] = "refused",     [STEP_FAILED] = "failed",
    };

    return names[result];
}

SyncStep sync_step_new(const char *what, const char *source)
{
    return (SyncStep){what, text_printable(slice_of_string(source), LINE_MAX_BYTES), STEP_UNCHANGED,
                      g_ptr_array_new_with_free_func(g_free)};
}

void sync_step_clear(SyncStep *step)
{
    g_free(step->source);
    g_ptr_array_unref(step->lines);
}

bool sync_step_record(SyncStep *step, SyncStepResult result, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *line = g_strdup_vprintf(format, arguments);

    va_end(arguments);
    step->result = result;
    g_ptr_array_add(step->lines, text_printable(slice_of_string(line), LINE_MAX_BYTES));
    return true;
}

void sync_report_step(SyncContext *sync, SyncStep *step, const GError *failure)
{
    if (failure != NULL) {
        sync_step_record(step, STEP_FAILED, "%s", failure->message);
        sync->failures++;
    }
    sync->request->report(sync->request->context, step);
}

void sync_post_answer(SyncContext *sync, const char *name, const char *path)
{
    g_auto(SyncStep) step = sync_step_new("answer", path);
    g_autoptr(GError) failure = NULL;
    bool posted = true;

    if (!sync->dry_run && outbox_post(sync->store, sync->options, name, &posted, &failure)
        && !posted)
        return;
    step.result = STEP_DONE;
    sync_report_step(sync, &step, failure);
}

bool sync_download(SyncContext *sync, const char *target, const char *accept, bool public,
                   SyncStep *step, EstReply *reply, GError **error)
{
    g_autofree char *url = est_url(sync->options, target);
    Timestamp due;

    if (!est_retry_after_find(sync->store, url, &due, error))
        return false;
    if (due > timestamp_now())
        return sync_step_record(step, STEP_WAITING, "not to be asked for before %s",
                                timestamp_iso(due).text);
    if (!(public ? est_get_public(sync->options, url, reply, error)
                 : est_get(sync->options, url, accept, reply, error)))
        return false;
    if (reply->kind != REPLY_LATER)
        return true;

    g_autofree char *text = est_reply_describe(reply);

    sync_step_record(step, STEP_WAITING, "%s; not to be asked for before %s", text,
                     timestamp_iso(reply->http.retry_at).text);
    return sync->dry_run || est_retry_after_set(sync->store, url, reply->http.retry_at, error);
}
