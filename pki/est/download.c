/*
 * Acting on a package once. It is known by its digest, and one transaction looks that up, applies
 * the package, records it and files its answer. A refused one is tried again at each sync, since
 * the settings may have been mended, but its error is returned only once.
 */
#include "pki/est/gateway_identity.h"
#include "pki/est/keygen.h"
#include "pki/est/outbox.h"
#include "pki/est/sync_context.h"
#include "smime/crypto/digest.h"
#include "store/est_history.h"
#include "store/identities.h"
#include "store/owner.h"

static PackageKind kind_of(const EntryType *type)
{
    if (strcmp(type->path, "/tamp") == 0)
        return PACKAGE_TAMP;
    return strcmp(type->path, "/firmware") == 0 ? PACKAGE_FIRMWARE : PACKAGE_SYMMETRIC_KEYS;
}

bool apply_package(SyncTask *task, Store *transaction, const EstReply *reply, PackageResult *result,
                   GError **error)
{
    g_autoptr(GBytes) der = est_reply_content(reply, error);

    return der != NULL
        && est_apply_package(transaction, task->run->options, kind_of(task->type), der,
                             task->run->dry_run, result, error);
}

static bool check_ours(const SyncContext *run, const Cert *cert, GError **error)
{
    const GPtrArray *addresses = cert_addresses(cert);

    for (size_t i = 0; i < addresses->len; i++)
        if (!owner_is_in(address_key(addresses->pdata[i]), run->options->domains))
            return fail(error, ERROR_UNTRUSTED,
                        "the certificate is for %s, which is not in our domains",
                        address_text(addresses->pdata[i]));
    return addresses->len > 0 || fail(error, ERROR_UNTRUSTED, "the certificate names no address");
}

bool apply_server_key(SyncTask *task, Store *transaction, const EstReply *reply,
                      PackageResult *result, GError **error)
{
    const SyncContext *run = task->run;
    bool lax = run->options->packages->unsigned_keys;
    KeygenTerms terms = {.options = run->options,
                         .authority = run->authority,
                         .unsigned_refusal = lax ? NULL : "est_unsigned_keys is off",
                         .dry_run = run->dry_run};
    g_autoptr(Identity) identity = keygen_read(transaction, &terms, &reply->http, result, error);

    if (identity == NULL || !check_ours(run, identity->cert, error)) {
        if (!result->answer_is_error)
            g_clear_pointer(&result->answer, g_bytes_unref);
        return false;
    }
    step_conclude(&task->step, STEP_DONE, "add an identity for %s",
                  address_text(cert_addresses(identity->cert)->pdata[0]));
    return identities_add(transaction, identity, NULL, ORIGIN_EST, error);
}

/* Whole or not at all. */
static bool apply_or_refuse(SyncTask *task, Store *transaction, const EstReply *reply,
                            PackageResult *result, GError **error)
{
    g_autoptr(Store) inner = store_begin(transaction, error);
    g_autoptr(GError) cause = NULL;

    if (inner == NULL)
        return false;
    if (task->type->apply(task, inner, reply, result, &cause))
        return store_commit(inner, error);
    g_ptr_array_set_size(task->step.lines, 0);
    if (error_is_ours(cause))
        return error_pass(error, &cause);
    if (result->refusal == NULL)
        result->refusal = g_strdup(cause->message);
    return true;
}

static void conclude(SyncStep *step, const PackageResult *result)
{
    step->result = STEP_DONE;
    if (result->refusal != NULL)
        step_conclude(step, STEP_REFUSED, "%s", result->refusal);
    else
        for (size_t i = 0; result->lines != NULL && i < result->lines->len; i++)
            step_conclude(step, STEP_DONE, "%s", (const char *)result->lines->pdata[i]);
}

static bool apply_once(SyncTask *task, const char *name, const EstReply *reply, GError **error)
{
    g_autoptr(Store) transaction = store_begin(task->run->store, error);
    g_auto(PackageResult) result = {0};
    EstHistoryState state;

    if (transaction == NULL || !est_history_find(transaction, name, &state, error))
        return false;
    if (state == HISTORY_DONE)
        return true;
    if (!apply_or_refuse(task, transaction, reply, &result, error))
        return false;
    conclude(&task->step, &result);
    if (task->run->dry_run)
        return true;

    const char *refusal = result.refusal != NULL ? task->step.lines->pdata[0] : NULL;
    bool answers = result.answer != NULL && (refusal == NULL || state == HISTORY_NEW);

    if (!est_history_add(transaction, name, task->entry->type, task->step.source, refusal, error)
        || (answers && !outbox_add(transaction, name, task->type->path, &result, false, error))
        || !store_commit(transaction, error)) {
        g_ptr_array_set_size(task->step.lines, 0);
        return false;
    }
    task->answer = answers ? g_strdup(name) : NULL;
    return true;
}

/* However its base64 is folded. */
static char *name_package(const SyncTask *task, const EstReply *reply)
{
    g_autoptr(GBytes) der = est_decode(reply->http.body, NULL);
    g_autofree char *hex = digest_fingerprint(slice_of_bytes(der != NULL ? der : reply->http.body));

    return g_strconcat(task->type->path, ":", hex, NULL);
}

static bool fetch_and_apply(SyncTask *task, GError **error)
{
    SyncContext *run = task->run;
    g_auto(EstReply) reply = {0};
    bool public = task->type->number <= TYPE_CRLS; /* certificates and CRLs */

    if (!run_download(run, task->entry->uri, "*/*", public, &task->step, &reply, error))
        return false;
    if (task->step.result == STEP_WAITING)
        return true;
    if (reply.kind == REPLY_EMPTY)
        return step_conclude(&task->step, STEP_KNOWN, "the answer is empty");
    if (reply.kind != REPLY_CONTENT)
        return est_reply_fail(&reply, error);
    if (task->type->apply == apply_server_key && run->authority == NULL
        && (run->authority = cacerts_fetch(run->options, error)) == NULL)
        return false;

    g_autofree char *name = name_package(task, &reply);

    return apply_once(task, name, &reply, error);
}

bool task_package(SyncTask *task, GError **error)
{
    SyncContext *run = task->run;
    bool delegated = task->type->apply == apply_package;
    bool tamp = delegated && kind_of(task->type) == PACKAGE_TAMP;
    const char *off =
        delegated ? package_kind_is_off(kind_of(task->type), run->options->packages) : NULL;

    if (off != NULL)
        return step_conclude(&task->step, STEP_SKIPPED, "%s", off);
    if (task->entry->uri == NULL)
        return step_conclude(&task->step, STEP_REFUSED, "the entry has no uri");

    /* A later sequence number would make the missing message a replay. */
    if (tamp && run->tamp_stalled)
        return step_conclude(&task->step, STEP_WAITING, "an earlier TAMP message must come first");

    bool ok = fetch_and_apply(task, error);

    run->tamp_stalled |= tamp && (!ok || task->step.result == STEP_WAITING);
    return ok;
}

bool task_answer(SyncTask *task, G_GNUC_UNUSED GError **error)
{
    return step_conclude(&task->step, STEP_KNOWN,
                         "each answer is posted as soon as its package is handled");
}
