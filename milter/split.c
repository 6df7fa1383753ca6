/*
 * Sending split copies, and recording them so that a retry does not send them again.
 *
 * The record is by recipient, not by copy, because a new certificate or a reload can group the
 * recipients differently at the next attempt.
 *
 * A copy is recorded after it has been sent. A crash between the two sends it twice; the other
 * order would lose it.
 */
#include "milter/split.h"

#include "milter/reinject.h"
#include "milter/retry_key.h"
#include "store/sent_copies.h"

#define SENT_COPIES_LIFETIME (7 * SECONDS_PER_DAY) /* MTAs retry for 5 days: RFC 5321 4.5.4.1 */
#define SPECIALS             "()<>[]:;\\,\" \t" /* RFC 5322 section 3.2.3, but for @ and the dot */

struct SplitDelivery {
    const Message *message;
    bool records_copies;
    DigestValue header_digest;
    DigestValue content_digest;
    GBytes *lock_key; /* in `retry_locks`, or NULL */
    GHashTable *sent; /* the recipients whose copy was sent; borrows from the envelope */
    Reinjection *listeners[ROUTE_COUNT]; /* connected on demand */
    bool has_begun;
};

/*
 * Identical messages that arrive together are processed one at a time, or one would count the
 * other's copies as its own. Between nodes, sent_copies_consume() detects that, and one message is
 * deferred.
 */
static struct {
    GMutex lock;
    GCond released;
    GList *keys;
} retry_locks;

static void lock_retry_key(SplitDelivery *split)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&retry_locks.lock);

    split->lock_key = slice_copy(digest_slice(&split->header_digest));
    while (g_list_find_custom(retry_locks.keys, split->lock_key, g_bytes_compare) != NULL)
        g_cond_wait(&retry_locks.released, &retry_locks.lock);
    retry_locks.keys = g_list_prepend(retry_locks.keys, split->lock_key);
}

static void unlock_retry_key(GBytes *lock_key)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&retry_locks.lock);

    retry_locks.keys = g_list_remove(retry_locks.keys, lock_key);
    g_bytes_unref(lock_key);
    g_cond_broadcast(&retry_locks.released);
}

static RetryKey key_of(const SplitDelivery *split)
{
    return (RetryKey){digest_slice(&split->header_digest), digest_slice(&split->content_digest)};
}

static Store *store_of(const SplitDelivery *split)
{
    return split->message->gateway->store;
}

static void add_names(GHashTable *names, const GPtrArray *recipients)
{
    for (size_t i = 0; i < recipients->len; i++)
        g_hash_table_add(names, ((const Recipient *)recipients->pdata[i])->text);
}

/* Those of `recipients` that are among `names`, or those that are not. */
static GPtrArray *select_recipients(const GPtrArray *recipients, GHashTable *names, bool among)
{
    GPtrArray *selected = g_ptr_array_new();

    for (size_t i = 0; i < recipients->len; i++) {
        Recipient *recipient = recipients->pdata[i];

        if ((bool)g_hash_table_contains(names, recipient->text) == among)
            g_ptr_array_add(selected, recipient);
    }
    return selected;
}

static bool load_earlier_attempts(SplitDelivery *split, Outcome *outcome, GError **error)
{
    g_autoptr(GHashTable) names = sent_copies_find(store_of(split), key_of(split), error);

    if (names == NULL)
        return false;

    g_autoptr(GPtrArray) sent =
        select_recipients(split->message->envelope->recipients, names, true);

    add_names(split->sent, sent);
    if (sent->len > 0)
        outcome_set_log_field(outcome, "sent_before", "%u", sent->len);
    return true;
}

static Reinjection *get_listener(SplitDelivery *split, const Outcome *outcome, Route route,
                                 GError **error)
{
    if (split->listeners[route] == NULL)
        split->listeners[route] = reinject_connect(split->message, outcome, route, error);
    return split->listeners[route];
}

/*
 * No copy is sent if the MTA would refuse any of them for its size, including the one that stays in
 * its transaction. If a retry could not be recognised, the listeners must also accept every
 * envelope first. `next` is the copy that is about to be sent.
 */
static bool begin_sending(SplitDelivery *split, const Outcome *outcome, const Copy *next,
                          GError **error)
{
    split->has_begun = true;
    for (size_t i = 0; i < outcome->copies->len; i++) {
        const Copy *copy = outcome->copies->pdata[i];
        Reinjection *listener = get_listener(split, outcome, (i > 0 ? copy : next)->route, error);

        if (listener == NULL || !reinject_check_size(listener, copy, error)
            || (!split->records_copies && i > 1 && !reinject_try_envelope(listener, copy, error)))
            return false;
    }
    return true;
}

/* The listener's replies have the queue ids of the copies, so they are logged. */
static void log_reinject_reply(Outcome *outcome, const char *reply)
{
    const char *earlier = outcome_log_field(outcome, "reinjected");

    outcome_set_log_field(outcome, "reinjected", "%s%s%s", earlier != NULL ? earlier : "",
                          earlier != NULL ? "; " : "", reply);
}

static bool send_copy(SplitDelivery *split, const Copy *copy, Outcome *outcome, GError **error)
{
    g_autoptr(GPtrArray) unsent = select_recipients(copy->recipients, split->sent, false);
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);

    if (unsent->len == 0)
        return true;
    add_names(names, unsent);
    if (!split->has_begun
        && ((split->records_copies
             && !sent_copies_prepare(store_of(split), key_of(split), names, error))
            || !begin_sending(split, outcome, copy, error)))
        return false;

    Reinjection *listener = get_listener(split, outcome, copy->route, error);

    if (listener == NULL || !reinject_send(listener, unsent, copy->message, error))
        return false;
    log_reinject_reply(outcome, reinject_reply(listener));
    add_names(split->sent, unsent);
    return !split->records_copies || sent_copies_add(store_of(split), key_of(split), names, error);
}

/*
 * An MTA removes a recipient only if it parses our text as it parsed the client's, and it reports
 * no mismatch. Postfix fails to remove a source route, and a name from the sendmail command that it
 * has rewritten. It always removes <local@domain>.
 */
static bool is_reliably_removable(const Recipient *recipient)
{
    const char *text = recipient->text;

    return recipient->address != NULL && *text == '<'
        && strcmp(text + 1 + strcspn(text + 1, SPECIALS), ">") == 0;
}

/*
 * A recipient who is not removed would get the first copy as well as their own, perhaps in clear.
 */
static bool may_keep_original(const SplitDelivery *split)
{
    g_autoptr(GPtrArray) sent =
        select_recipients(split->message->envelope->recipients, split->sent, true);

    for (size_t i = 0; i < sent->len; i++)
        if (!is_reliably_removable(sent->pdata[i]))
            return false;
    return true;
}

/* Postfix's own SMTP client has written it, and quotes only what needs it. */
static bool is_removable_at_exit(const Recipient *recipient)
{
    return is_reliably_removable(recipient)
        || (recipient->address != NULL && g_str_has_prefix(recipient->text, "<\""));
}

/* The same holds for a copy that the exit holds, once it is released. */
static bool check_held_recipients(const Message *message, const Outcome *outcome, GError **error)
{
    const GPtrArray *recipients = message->envelope->recipients;

    /* The one recipient of Postfix's own bounce lacks its brackets, but is removable. */
    if (message->envelope->stage != STAGE_EXIT || outcome->quarantine == NULL
        || (outcome->redirect == NULL && outcome->copies->len == 1))
        return true;
    for (size_t i = 0; i < recipients->len; i++)
        if (!is_removable_at_exit(recipients->pdata[i]))
            return fail(error, ERROR_SYSTEM, "%s, and the MTA cannot readdress mail for %s",
                        outcome->quarantine, recipient_name(recipients->pdata[i]));
    return true;
}

static bool send_copies(SplitDelivery *split, Outcome *outcome, GError **error)
{
    const Copy *first = outcome->copies->pdata[0];

    for (size_t i = 1; i < outcome->copies->len; i++)
        if (!send_copy(split, outcome->copies->pdata[i], outcome, error))
            return false;
    return outcome->quarantine != NULL
        || (first->route != ROUTE_TLS_REINJECT && may_keep_original(split))
        || send_copy(split, first, outcome, error);
}

SplitDelivery *split_send(const Message *message, Outcome *outcome, GError **error)
{
    g_autoptr(SplitDelivery) split = g_new0(SplitDelivery, 1);
    bool needs_record = outcome->copies->len > 1
        || ((const Copy *)outcome->copies->pdata[0])->route == ROUTE_TLS_REINJECT;

    split->message = message;
    split->sent = g_hash_table_new(g_str_hash, g_str_equal);
    if (!check_held_recipients(message, outcome, error))
        return NULL;
    split->records_copies = retry_key_is_unique(message);
    if (!split->records_copies)
        return send_copies(split, outcome, error) ? g_steal_pointer(&split) : NULL;
    split->header_digest = retry_key_header(message);
    if (!needs_record
        && !sent_copies_exist(store_of(split), digest_slice(&split->header_digest), &needs_record,
                              error))
        return NULL;
    if (!needs_record)
        return g_steal_pointer(&split);
    split->content_digest = retry_key_content(message);
    lock_retry_key(split);
    if (!load_earlier_attempts(split, outcome, error) || !send_copies(split, outcome, error))
        return NULL;
    return g_steal_pointer(&split);
}

void split_free(SplitDelivery *split)
{
    if (split == NULL)
        return;
    for (size_t i = 0; i < G_N_ELEMENTS(split->listeners); i++)
        reinject_free(split->listeners[i]);
    g_clear_pointer(&split->lock_key, unlock_retry_key);
    g_hash_table_unref(split->sent);
    g_free(split);
}

bool split_sent_any(const SplitDelivery *split)
{
    return g_hash_table_size(split->sent) > 0;
}

bool split_sent_all(const SplitDelivery *split)
{
    g_autoptr(GPtrArray) unsent =
        select_recipients(split->message->envelope->recipients, split->sent, false);

    return split_sent_any(split) && unsent->len == 0;
}

char **split_list_removed(const SplitDelivery *split, const Outcome *outcome)
{
    g_autoptr(GHashTable) all = g_hash_table_new(g_str_hash, g_str_equal);

    if (outcome->redirect != NULL)
        add_names(all, split->message->envelope->recipients);
    return (char **)g_hash_table_get_keys_as_array(outcome->redirect != NULL ? all : split->sent,
                                                   NULL);
}

bool split_commit(SplitDelivery *split, GError **error)
{
    return !split->records_copies || !split_sent_any(split)
        || sent_copies_consume(store_of(split), key_of(split), split->sent, error);
}

bool split_prune_sent_copies(const Gateway *gateway, GError **error)
{
    return sent_copies_prune(gateway->store, timestamp_now() - SENT_COPIES_LIFETIME, error);
}
