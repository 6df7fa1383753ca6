/*
 * The ledger is kept by recipient, not by copy, because a new certificate or a reload can group
 * the recipients differently at the next try.
 *
 * A copy is recorded after it has left. A crash between the two sends it twice; the other order
 * would lose it.
 */
#include "milter/split.h"

#include "milter/reinject.h"
#include "milter/retry_key.h"
#include "store/sent_copies.h"

#define LEDGER_LIFETIME (7 * SECONDS_PER_DAY) /* MTAs try for five: RFC 5321 section 4.5.4.1 */
#define SPECIALS        "()<>[]:;\\,\" \t"    /* RFC 5322 section 3.2.3, but for @ and the dot */

struct Split {
    const Message *message;
    bool uses_ledger;
    DigestValue heading;
    DigestValue content;
    GBytes *turn;       /* in `turns`, or NULL */
    GHashTable *served; /* borrows from the envelope */
    Smtp *smtp;         /* connected on demand */
};

/*
 * Equal messages that arrive together take turns, or one would count the other's copies as its
 * own. Between nodes, the ledger notices that and one of them is deferred.
 */
static struct {
    GMutex lock;
    GCond ended;
    GList *keys;
} turns;

static void take_turn(Split *split)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&turns.lock);

    split->turn = slice_copy(digest_slice(&split->heading));
    while (g_list_find_custom(turns.keys, split->turn, g_bytes_compare) != NULL)
        g_cond_wait(&turns.ended, &turns.lock);
    turns.keys = g_list_prepend(turns.keys, split->turn);
}

static void end_turn(GBytes *turn)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&turns.lock);

    turns.keys = g_list_remove(turns.keys, turn);
    g_bytes_unref(turn);
    g_cond_broadcast(&turns.ended);
}

static RetryKey key_of(const Split *split)
{
    return (RetryKey){digest_slice(&split->heading), digest_slice(&split->content)};
}

static Store *store_of(const Split *split)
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

static bool recall_earlier_tries(Split *split, Outcome *outcome, GError **error)
{
    g_autoptr(GHashTable) names = sent_copies_find(store_of(split), key_of(split), error);

    if (names == NULL)
        return false;

    g_autoptr(GPtrArray) served =
        select_recipients(split->message->envelope->recipients, names, true);

    add_names(split->served, served);
    if (served->len > 0)
        outcome_set_fact(outcome, "sent_before", "%u", served->len);
    return true;
}

/* Always false. */
static bool blame_listener(const Split *split, GError **error)
{
    g_prefix_error(error, "reinject %s: ", split->message->gateway->settings->reinject);
    return false;
}

/*
 * No copy leaves if the MTA would refuse another for its size, the one that it keeps included.
 * Where the ledger cannot help a retry, the listener must first agree to every envelope too.
 */
static bool begin_sending(Split *split, const Outcome *outcome, GError **error)
{
    const Message *message = split->message;

    if (message->gateway->settings->reinject == NULL)
        return fail(error, ERROR_CONFIG, "the message needs several copies; set reinject");
    split->smtp = reinject_connect(message->gateway->settings, error);
    if (split->smtp == NULL)
        return blame_listener(split, error);
    for (size_t i = 0; i < outcome->copies->len; i++) {
        const Copy *copy = outcome->copies->pdata[i];

        if (!reinject_check_size(split->smtp, message, copy->message, error))
            return false;
        if (!split->uses_ledger && i > 1
            && !reinject_try_envelope(split->smtp, message, copy->recipients, error))
            return blame_listener(split, error);
    }
    return true;
}

/* The listener's replies name the queue ids under which the copies travel on. */
static void note_reply(Outcome *outcome, const char *reply)
{
    const char *earlier = outcome_fact(outcome, "reinjected");

    outcome_set_fact(outcome, "reinjected", "%s%s%s", earlier != NULL ? earlier : "",
                     earlier != NULL ? "; " : "", reply);
}

static bool send_copy(Split *split, const Copy *copy, Outcome *outcome, GError **error)
{
    g_autoptr(GPtrArray) waiting = select_recipients(copy->recipients, split->served, false);
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);

    if (waiting->len == 0)
        return true;
    add_names(names, waiting);
    if (split->smtp == NULL
        && ((split->uses_ledger
             && !sent_copies_prepare(store_of(split), key_of(split), names, error))
            || !begin_sending(split, outcome, error)))
        return false;
    if (!reinject_send(split->smtp, split->message, waiting, copy->message, error))
        return blame_listener(split, error);
    note_reply(outcome, smtp_reply(split->smtp));
    add_names(split->served, waiting);
    return !split->uses_ledger || sent_copies_add(store_of(split), key_of(split), names, error);
}

/*
 * An MTA removes a recipient only if it reads our text as it read the client's, and says nothing
 * of a miss. Postfix misses a source route, and a name from the sendmail command that it has
 * rewritten. It never misses <local@domain>.
 */
static bool is_surely_removed(const Recipient *recipient)
{
    const char *text = recipient->text;

    return recipient->address != NULL && *text == '<'
        && strcmp(text + 1 + strcspn(text + 1, SPECIALS), ">") == 0;
}

/* After a miss, someone would get the first copy as well as their own, perhaps in clear. */
static bool may_keep_original(const Split *split)
{
    g_autoptr(GPtrArray) served =
        select_recipients(split->message->envelope->recipients, split->served, true);

    for (size_t i = 0; i < served->len; i++)
        if (!is_surely_removed(served->pdata[i]))
            return false;
    return true;
}

static bool send_copies(Split *split, Outcome *outcome, GError **error)
{
    for (size_t i = 1; i < outcome->copies->len; i++)
        if (!send_copy(split, outcome->copies->pdata[i], outcome, error))
            return false;
    return outcome->quarantine != NULL || may_keep_original(split)
        || send_copy(split, outcome->copies->pdata[0], outcome, error);
}

Split *split_send(const Message *message, Outcome *outcome, GError **error)
{
    g_autoptr(Split) split = g_new0(Split, 1);
    bool concerned = outcome->copies->len > 1;

    split->message = message;
    split->served = g_hash_table_new(g_str_hash, g_str_equal);
    split->uses_ledger = retry_key_is_unique(message);
    if (!split->uses_ledger)
        return send_copies(split, outcome, error) ? g_steal_pointer(&split) : NULL;
    split->heading = retry_key_header(message);
    if (!concerned
        && !sent_copies_exist(store_of(split), digest_slice(&split->heading), &concerned, error))
        return NULL;
    if (!concerned)
        return g_steal_pointer(&split);
    split->content = retry_key_content(message);
    take_turn(split);
    if (!recall_earlier_tries(split, outcome, error) || !send_copies(split, outcome, error))
        return NULL;
    return g_steal_pointer(&split);
}

void split_free(Split *split)
{
    if (split == NULL)
        return;
    smtp_free(split->smtp);
    g_clear_pointer(&split->turn, end_turn);
    g_hash_table_unref(split->served);
    g_free(split);
}

bool split_sent_any(const Split *split)
{
    return g_hash_table_size(split->served) > 0;
}

bool split_sent_all(const Split *split)
{
    g_autoptr(GPtrArray) waiting =
        select_recipients(split->message->envelope->recipients, split->served, false);

    return split_sent_any(split) && waiting->len == 0;
}

char **split_list_sent(const Split *split)
{
    return (char **)g_hash_table_get_keys_as_array(split->served, NULL);
}

bool split_commit(Split *split, GError **error)
{
    return !split->uses_ledger || !split_sent_any(split)
        || sent_copies_consume(store_of(split), key_of(split), split->served, error);
}

bool split_prune_sent_copies(const Gateway *gateway, GError **error)
{
    return sent_copies_prune(gateway->store, timestamp_now() - LEDGER_LIFETIME, error);
}
