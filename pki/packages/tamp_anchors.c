/*
 * Trust anchor updates and apex updates. RFC 5934 sections 4.3, 4.5 and 7.
 *
 * Section 4.3 goes on after an update that fails. We refuse the whole message instead, so that a
 * rollover cannot remove the old anchor and leave out the new.
 */
#include "pki/packages/context.h"
#include "pki/packages/managed_anchors.h"
#include "smime/packages/fields.h"
#include "store/anchors.h"

typedef struct {
    PackageContext *context;
    const TampRequest *request;
    GPtrArray *managed; /* of TrustAnchor, as the store has them now: the apex first */
    GPtrArray *records; /* of AnchorRecord, from before the message */
} AnchorUpdates;

static void anchor_updates_clear(AnchorUpdates *updates)
{
    g_clear_pointer(&updates->managed, g_ptr_array_unref);
    g_clear_pointer(&updates->records, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(AnchorUpdates, anchor_updates_clear)

static const char *label(const TrustAnchor *anchor)
{
    return cert_subject_label(anchor->cert);
}

static void report(PackageContext *context, const char *verb, const TrustAnchor *anchor)
{
    const char *use = managed_is_for_mail(anchor) ? "mail" : "management";

    package_report(context, "%s the %s anchor %s (%.16s)", verb, use, label(anchor),
                   cert_fingerprint(anchor->cert));
}

static bool check_usable(PackageContext *context, const TrustAnchor *anchor, GError **error)
{
    const PublicKey *key = cert_public_key(anchor->cert, error);

    if (key == NULL)
        return package_set_code(context, CODE_UNSUPPORTED_ANCHOR_ALGORITHM);
    if (public_key_is_weak(key) && !context->package->trust->legacy)
        return refuse(context, CODE_UNSUPPORTED_ANCHOR_KEY_SIZE, error,
                      "the anchor %s uses %s, which needs legacy_algorithms", label(anchor),
                      public_key_name(key));
    return anchor->unenforceable == NULL
        || refuse(context, CODE_UNSUPPORTED_ANCHOR_FORMAT, error,
                  "the anchor %s has %s, which Sealwax cannot enforce", label(anchor),
                  anchor->unenforceable);
}

/* Section 7 would have us store the intersection of the signer's constraints and each anchor's. */
static bool check_unconstrained(PackageContext *context, GError **error)
{
    static const char *const constraints[] = {OID_NAME_CONSTRAINTS, OID_POLICY_CONSTRAINTS,
                                              OID_INHIBIT_ANY_POLICY};
    const GPtrArray *chain = context->signer.signature->path->chain;
    Extension extension;

    if (context->signer.by_apex && context->signer.is_anchor)
        return true;
    for (size_t i = 0; i < chain->len; i++)
        for (size_t j = 0; j < G_N_ELEMENTS(constraints); j++)
            if (cert_find_extension(chain->pdata[i], constraints[j], &extension)
                && !slice_equal(extension.value, SLICE_LITERAL("\x30\x00")))
                return refuse(context, CODE_NOT_AUTHORIZED, error,
                              "%s has name or policy constraints, which Sealwax cannot pass on to "
                              "the anchors that it manages",
                              cert_subject_label(chain->pdata[i]));
    return true;
}

/* Against privilege escalation: a signer cannot grant or remove an authority that it lacks. */
static bool check_subordinate(PackageContext *context, const TrustAnchor *anchor, GError **error)
{
    const GPtrArray *types = anchor->content_types;

    for (size_t i = 0; types != NULL && i < types->len; i++)
        if (!signer_may_sign(&context->signer, types->pdata[i]))
            return refuse(context, CODE_NOT_AUTHORIZED, error,
                          "the anchor %s may sign the type %s, and the signer may not",
                          label(anchor), cms_type_name(types->pdata[i]));
    return true;
}

static const AnchorRecord *find_unmanaged(const AnchorUpdates *updates, Slice spki)
{
    for (size_t i = 0; i < updates->records->len; i++) {
        const AnchorRecord *record = updates->records->pdata[i];

        if (strcmp(record->origin, ORIGIN_TAMP) != 0 && anchor_has_key(record->cert, spki))
            return record;
    }
    return NULL;
}

/* Finds the managed anchor with this key, if any, unless the key is not TAMP's to touch. */
static bool look_up(const AnchorUpdates *updates, Slice spki, const TrustAnchor **found,
                    GError **error)
{
    const AnchorRecord *record = find_unmanaged(updates, spki);

    *found = managed_find(updates->managed, spki);
    if (*found == updates->managed->pdata[0])
        return refuse(updates->context, CODE_APEX_ANCHOR, error,
                      "%s is the apex, which only an apex update changes", label(*found));
    if (record != NULL)
        return refuse(updates->context, CODE_NOT_AUTHORIZED, error,
                      "the administrator keeps the %s %s, so TAMP may not touch it",
                      trust_kind_name(record->kind), cert_subject_label(record->cert));
    return *found == NULL || check_subordinate(updates->context, *found, error);
}

static bool apply_sequence_numbers(const AnchorUpdates *updates, const TrustAnchor *anchor,
                                   GError **error)
{
    const GArray *numbers = updates->request->numbers;

    for (size_t i = 0; i < numbers->len; i++) {
        const TampSequenceNumber *entry = &g_array_index(numbers, TampSequenceNumber, i);

        if (slice_equal(entry->key_id, slice_of_bytes(anchor->key_id))
            && !tamp_sequence_raise(updates->context->store, anchor->cert, entry->number, error))
            return false;
    }
    return true;
}

/* Takes over `anchor`. */
static bool install(AnchorUpdates *updates, TrustAnchor *anchor, const char *verb, GError **error)
{
    PackageContext *context = updates->context;

    g_ptr_array_add(updates->managed, anchor);
    if (anchor->contingency != NULL)
        return refuse(context, CODE_IMPROPER_ADDITION, error,
                      "the anchor %s has a contingency key, as only the apex may", label(anchor));
    report(context, verb, anchor);
    return check_usable(context, anchor, error) && check_subordinate(context, anchor, error)
        && managed_add(context->store, anchor, error)
        && apply_sequence_numbers(updates, anchor, error);
}

static bool uninstall(AnchorUpdates *updates, const TrustAnchor *anchor, GError **error)
{
    return managed_remove(updates->context->store, anchor, error)
        && g_ptr_array_remove(updates->managed, (void *)anchor);
}

static bool add(AnchorUpdates *updates, Slice choice, GError **error)
{
    g_autoptr(TrustAnchor) anchor = trust_anchor_parse(choice, error);
    const TrustAnchor *present;

    if (anchor == NULL)
        return package_set_code(updates->context, CODE_UNSUPPORTED_ANCHOR_FORMAT);

    const AnchorRecord *record = find_unmanaged(updates, cert_spki(anchor->cert));

    if (record != NULL && record->kind == TRUST_ANCHOR && cert_equal(record->cert, anchor->cert)) {
        package_report(updates->context, "keep the anchor %s as the administrator set it",
                       label(anchor));
        return true;
    }
    if (!look_up(updates, cert_spki(anchor->cert), &present, error))
        return false;
    if (present == NULL)
        return install(updates, g_steal_pointer(&anchor), "add", error);
    if (!g_bytes_equal(present->encoded, anchor->encoded))
        return refuse(updates->context, CODE_IMPROPER_ADDITION, error,
                      "the key of %s is an anchor already, on other terms", label(anchor));
    report(updates->context, "keep", anchor);
    return apply_sequence_numbers(updates, anchor, error);
}

static bool remove_key(AnchorUpdates *updates, Slice contents, GError **error)
{
    g_autoptr(GBytes) spki = fields_as_sequence(contents);
    const TrustAnchor *present;

    if (!look_up(updates, slice_of_bytes(spki), &present, error))
        return false;
    if (present == NULL) {
        package_report(updates->context, "skip the removal of a key that is no anchor here");
        return true;
    }
    report(updates->context, "remove", present);
    return uninstall(updates, present, error);
}

static bool change(AnchorUpdates *updates, Slice info, GError **error)
{
    g_autoptr(GBytes) spki = trust_anchor_change_key(info, error);
    const TrustAnchor *present;

    if (spki == NULL || !look_up(updates, slice_of_bytes(spki), &present, error))
        return false;
    if (present == NULL)
        return refuse(updates->context, CODE_ANCHOR_NOT_FOUND, error,
                      "the key that is to be changed is no anchor here");

    g_autoptr(TrustAnchor) changed = trust_anchor_change(present, info, error);

    if (changed == NULL) {
        g_prefix_error(error, "cannot change the anchor %s: ", label(present));
        return package_set_code(updates->context, CODE_IMPROPER_CHANGE);
    }
    return uninstall(updates, present, error)
        && install(updates, g_steal_pointer(&changed), "change", error);
}

bool tamp_update_anchors(PackageContext *context, const TampRequest *request, GError **error)
{
    static bool (*const actions[])(AnchorUpdates *, Slice, GError **) = {
        [TAMP_ADD] = add, [TAMP_REMOVE] = remove_key, [TAMP_CHANGE] = change};
    g_auto(AnchorUpdates) updates = {
        context, request, .managed = managed_list(context->store, context->options, error)};

    updates.records = updates.managed != NULL ? anchors_list(context->store, error) : NULL;
    if (updates.records == NULL || !check_unconstrained(context, error))
        return false;
    for (size_t i = 0; i < request->updates->len; i++) {
        const TampUpdate *update = &g_array_index(request->updates, TampUpdate, i);

        if (!actions[update->action](&updates, update->value, error)) {
            g_prefix_error(error, "update %zu of %u: ", i + 1, request->updates->len);
            return false;
        }
    }
    return true;
}

/* All of them, or else only the one whose key becomes the apex. */
static bool clear_anchors(PackageContext *context, bool all, const TrustAnchor *apex,
                          GError **error)
{
    g_autoptr(GPtrArray) managed = managed_list(context->store, context->options, error);

    for (size_t i = 1; managed != NULL && i < managed->len; i++) {
        const TrustAnchor *anchor = managed->pdata[i];

        if (!all && !anchor_has_key(anchor->cert, cert_spki(apex->cert)))
            continue;
        report(context, "remove", anchor);
        if (!managed_remove(context->store, anchor, error))
            return false;
    }
    return managed != NULL;
}

bool tamp_update_apex(PackageContext *context, const TampRequest *request, GError **error)
{
    if (!context->signer.by_apex || !context->signer.is_anchor)
        return refuse(context, CODE_NOT_AUTHORIZED, error,
                      "only the apex itself may replace the apex");

    g_autoptr(TrustAnchor) apex = trust_anchor_parse(request->apex, error);

    if (apex == NULL)
        return package_set_code(context, CODE_UNSUPPORTED_ANCHOR_FORMAT);
    if (!cert_is_current(apex->cert, timestamp_now()))
        return refuse(context, CODE_BAD_CERTIFICATE, error,
                      "the new apex %s is not valid now, so nobody could manage the anchors",
                      label(apex));
    package_report(context, "replace the apex anchor with %s (%.16s)", label(apex),
                   cert_fingerprint(apex->cert));
    return check_usable(context, apex, error)
        && clear_anchors(context, request->clear_anchors, apex, error)
        && managed_set_apex(context->store, context->options, apex, error)
        && tamp_sequence_raise(context->store, apex->cert, request->apex_sequence, error);
}
