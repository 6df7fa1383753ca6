/* Gathering the counts of store/traffic.h. */
#include "milter/traffic_counts.h"

#include "store/traffic.h"

#define BATCH_SIZE 500 /* rows in one transaction, so that other writers get their turn */

static GMutex lock;
static GHashTable *pending; /* a set of Traffic, or NULL */

/* Hash flooding: external senders choose the domains, so the hash has a random key. */
static unsigned hash_row(const void *pointer)
{
    static uint64_t multiplier;
    const Traffic *row = pointer;
    uint64_t hash = row->outbound;

    while (multiplier == 0)
        multiplier = (uint64_t)g_random_int() << 32 | g_random_int() | 1;
    for (const char *p = row->domain; *p != '\0'; p++)
        hash = (hash ^ hash >> 32 ^ (uint8_t)*p) * multiplier;
    return (unsigned)(hash >> 32);
}

static gboolean is_same_row(const void *first, const void *second)
{
    const Traffic *a = first;
    const Traffic *b = second;

    return a->day == b->day && a->outbound == b->outbound && strcmp(a->domain, b->domain) == 0;
}

static Traffic *find_row(const Traffic *counts)
{
    Traffic key = {.day = counts->day, .domain = counts->domain, .outbound = counts->outbound};
    unsigned limit = TRAFFIC_COUNTS_MAX * (traffic_shows_partner(counts) ? 2 : 1);
    Traffic *row = g_hash_table_lookup(pending, &key);

    if (row == NULL && g_hash_table_size(pending) >= limit) {
        key.domain = (char *)TRAFFIC_OTHERS;
        row = g_hash_table_lookup(pending, &key);
    }
    if (row == NULL) {
        row = g_memdup2(&key, sizeof(key));
        row->domain = g_strdup(key.domain);
        g_hash_table_add(pending, row);
    }
    return row;
}

static void add(const Traffic *counts)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&lock);

    if (pending == NULL)
        pending = g_hash_table_new_full(hash_row, is_same_row, (GDestroyNotify)traffic_free, NULL);

    Traffic *row = find_row(counts);

    row->accepted += counts->accepted;
    row->with_signature += counts->with_signature;
    row->encrypted += counts->encrypted;
    row->refused += counts->refused;
}

void traffic_counts_add(const Settings *settings, const Outcome *outcome)
{
    bool outbound = outcome->direction == DIRECTION_OUT;
    bool accepted = outcome->action == ACTION_ACCEPT;

    if (settings->report_retention == 0 || outcome->action == ACTION_DEFER) /* it will be retried */
        return;
    for (size_t i = 0; i < outcome->decision_count; i++) {
        const Decision *decision = &outcome->decisions[i];
        const Address *partner = outbound ? decision->recipient->address : outcome->author;

        if (partner != NULL && !settings_is_our_domain(settings, address_domain(partner)))
            add(&(Traffic){.day = timestamp_now() / SECONDS_PER_DAY,
                           .domain = (char *)address_domain(partner),
                           .outbound = outbound,
                           .accepted = accepted,
                           .with_signature = accepted && decision->is_signed,
                           .encrypted = accepted && decision->is_encrypted,
                           .refused = !accepted});
    }
}

static GHashTable *take_pending(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&lock);

    return g_steal_pointer(&pending);
}

bool traffic_counts_flush(const Gateway *gateway, GError **error)
{
    g_autoptr(GHashTable) taken = take_pending();
    unsigned count = 0;
    g_autofree const Traffic **rows =
        taken != NULL ? (const Traffic **)g_hash_table_get_keys_as_array(taken, &count) : NULL;
    size_t done = 0;

    while (done < count
           && traffic_add(gateway->store, rows + done, MIN(count - done, BATCH_SIZE), error))
        done += BATCH_SIZE;
    for (size_t i = done; i < count; i++)
        add(rows[i]);
    return done >= count;
}

bool traffic_counts_prune(const Gateway *gateway, GError **error)
{
    Timestamp oldest = timestamp_now() - gateway->settings->report_retention;

    return traffic_prune(gateway->store, oldest / SECONDS_PER_DAY, error);
}
