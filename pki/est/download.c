/*
 * Downloads a package and applies it once. RFC 8295. A package is known by its digest, so a replay
 * changes nothing. One transaction looks the digest up, applies the package, records it and queues
 * its answer. A refused package is tried again at each sync, since the settings may have been
 * fixed, but its error is returned to the server only once.
 */
#include "pki/est/gateway_identity.h"
#include "pki/est/keygen.h"
#include "pki/est/outbox.h"
#include "pki/est/sync_context.h"
#include "smime/crypto/digest.h"
#include "store/est_history.h"
#include "store/identities.h"
#include "store/owner.h"

static PackageKind kind_of(const PalEntryType *type)
{
    if (strcmp(type->path, "/tamp") == 0)
        return PACKAGE_TAMP;
    return strcmp(type->path, "/firmware") == 0 ? PACKAGE_FIRMWARE : PACKAGE_SYMMETRIC_KEYS;
}

bool apply_package(SyncItem *item, Store *transaction, const EstReply *reply, PackageResult *result,
                   GError **error)
{
    g_autoptr(GBytes) der = est_reply_content(reply, error);

    return der != NULL
        && est_apply_package(transaction, item->sync->options, kind_of(item->type), der,
                             item->sync->dry_run, result, error);
}

static bool check_local_addresses(const SyncContext *sync, const Cert *cert, GError **error)
{
    const GPtrArray *addresses = cert_addresses(cert);

    for (size_t i = 0; i < addresses->len; i++)
        if (!owner_is_in(address_key(addresses->pdata[i]), sync->options->domains))
            return fail(error, ERROR_UNTRUSTED,
                        "the certificate is for %s, which is not in our domains",
                        address_text(addresses->pdata[i]));
    return addresses->len > 0 || fail(error, ERROR_UNTRUSTED, "the certificate names no address");
}

bool apply_server_key(SyncItem *item, Store *transaction, const EstReply *reply,
                      PackageResult *result, GError **error)
{
    const SyncContext *sync = item->sync;
    bool allow_unsigned = sync->options->packages->unsigned_keys;
    KeygenPolicy policy = {.options = sync->options,
                           .authority = sync->authority,
                           .unsigned_refusal = allow_unsigned ? NULL : "est_unsigned_keys is off",
                           .dry_run = sync->dry_run};
    g_autoptr(Identity) identity = keygen_read(transaction, &policy, &reply->http, result, error);

    if (identity == NULL || !check_local_addresses(sync, identity->cert, error)) {
        if (!result->answer_is_error)
            g_clear_pointer(&result->answer, g_bytes_unref);
        return false;
    }
    sync_step_record(&item->step, STEP_DONE, "add an identity for %s",
                     address_text(cert_addresses(identity->cert)->pdata[0]));
    return identities_add(transaction, identity, NULL, ORIGIN_EST, error);
}

/* Applies the package completely, or not at all. */
static bool apply_or_refuse(SyncItem *item, Store *transaction, const EstReply *reply,
                            PackageResult *result, GError **error)
{
    g_autoptr(Store) inner = store_begin(transaction, error);
    g_autoptr(GError) cause = NULL;

    if (inner == NULL)
        return false;
    if (item->type->apply(item, inner, reply, result, &cause))
        return store_commit(inner, error);
    g_ptr_array_set_size(item->step.lines, 0);
    if (error_is_ours(cause))
        return error_pass(error, &cause);
    if (result->refusal == NULL)
        result->refusal = g_strdup(cause->message);
    return true;
}

static void record_result(SyncStep *step, const PackageResult *result)
{
    step->result = STEP_DONE;
    if (result->refusal != NULL)
        sync_step_record(step, STEP_REFUSED, "%s", result->refusal);
    else
        for (size_t i = 0; result->lines != NULL && i < result->lines->len; i++)
            sync_step_record(step, STEP_DONE, "%s", (const char *)result->lines->pdata[i]);
}

static bool apply_once(SyncItem *item, const char *name, const EstReply *reply, GError **error)
{
    g_autoptr(Store) transaction = store_begin(item->sync->store, error);
    g_auto(PackageResult) result = {0};
    EstHistoryState state;

    if (transaction == NULL || !est_history_find(transaction, name, &state, error))
        return false;
    if (state == HISTORY_DONE)
        return true;
    if (!apply_or_refuse(item, transaction, reply, &result, error))
        return false;
    record_result(&item->step, &result);
    if (item->sync->dry_run)
        return true;

    const char *refusal = result.refusal != NULL ? item->step.lines->pdata[0] : NULL;
    bool answers = result.answer != NULL && (refusal == NULL || state == HISTORY_NEW);

    if (!est_history_add(transaction, name, item->entry->type, item->step.source, refusal, error)
        || (answers && !outbox_add(transaction, name, item->type->path, &result, false, error))
        || !store_commit(transaction, error)) {
        g_ptr_array_set_size(item->step.lines, 0);
        return false;
    }
    item->answer = answers ? g_strdup(name) : NULL;
    return true;
}

/* The name is a digest of the DER, so it does not depend on how the base64 is folded. */
static char *name_package(const SyncItem *item, const EstReply *reply)
{
    g_autoptr(GBytes) der = est_decode(reply->http.body, NULL);
    g_autofree char *hex = digest_fingerprint(slice_of_bytes(der != NULL ? der : reply->http.body));

    return g_strconcat(item->type->path, ":", hex, NULL);
}

static bool fetch_and_apply(SyncItem *item, GError **error)
{
    SyncContext *sync = item->sync;
    g_auto(EstReply) reply = {0};
    bool public = item->type->number <= PAL_TYPE_CRLS; /* certificates and CRLs */

    if (!sync_download(sync, item->entry->uri, "*/*", public, &item->step, &reply, error))
        return false;
    if (item->step.result == STEP_WAITING)
        return true;
    if (reply.kind == REPLY_EMPTY)
        return sync_step_record(&item->step, STEP_UNCHANGED, "the answer is empty");
    if (reply.kind != REPLY_CONTENT)
        return est_reply_fail(&reply, error);
    if (item->type->apply == apply_server_key && sync->authority == NULL
        && (sync->authority = cacerts_fetch(sync->options, error)) == NULL)
        return false;

    g_autofree char *name = name_package(item, &reply);

    return apply_once(item, name, &reply, error);
}

bool pal_handle_package(SyncItem *item, GError **error)
{
    SyncContext *sync = item->sync;
    bool delegated = item->type->apply == apply_package;
    bool tamp = delegated && kind_of(item->type) == PACKAGE_TAMP;
    const char *off =
        delegated ? package_kind_is_off(kind_of(item->type), sync->options->packages) : NULL;

    if (off != NULL)
        return sync_step_record(&item->step, STEP_SKIPPED, "%s", off);
    if (item->entry->uri == NULL)
        return sync_step_record(&item->step, STEP_REFUSED, "the entry has no uri");

    /* A later sequence number would make the missing message a replay. */
    if (tamp && sync->tamp_stalled)
        return sync_step_record(&item->step, STEP_WAITING,
                                "an earlier TAMP message must come first");

    bool ok = fetch_and_apply(item, error);

    sync->tamp_stalled |= tamp && (!ok || item->step.result == STEP_WAITING);
    return ok;
}

bool pal_handle_answer_request(SyncItem *item, G_GNUC_UNUSED GError **error)
{
    return sync_step_record(&item->step, STEP_UNCHANGED,
                            "each answer is posted as soon as its package is handled");
}
