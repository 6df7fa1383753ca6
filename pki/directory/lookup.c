/* Directory look-ups: the table of sources, with the cache and the background tasks before them. */
#include "pki/directory/lookup.h"

#include "net/drain.h"
#include "net/tasks.h"
#include "pki/directory/source.h"
#include "smime/import/read.h"

#define RECIPIENT_CERTS_MAX 16
#define CERTS_MAX           48 /* with those of CAs */

static const DirectorySource *const sources[] = {&ldap_source, &smimea_source};

typedef struct {
    const DirectorySource *source;
    char *const *domains;
    char *scope; /* part of the cache key, so that changed settings find no old result */
} EnabledDirectory;

struct Lookup {
    Store *store;
    LookupOptions *options;
    EnabledDirectory directories[G_N_ELEMENTS(sources)];
    size_t count;
    Tasks *tasks;
};

/* The input of a task. Its result goes to the store, where other processes find it too. */
typedef struct {
    const Lookup *lookup;
    const DirectorySource *source;
    Address *address;
    char *cache_key;
} LookupTask;

Lookup *lookup_new(Store *store, const LookupOptions *options, GError **error)
{
    Lookup *lookup = g_new(Lookup, 1);
    TaskLimits limits = {.running = 16,
                         .running_per_server = 4,
                         .pending = 512,
                         .pending_per_server = 128,
                         .wait_limit = options->wait * G_TIME_SPAN_SECOND};

    *lookup = (Lookup){.store = store_ref(store),
                       .options = lookup_options_copy(options),
                       .tasks = tasks_new(&limits)};
    for (size_t i = 0; i < G_N_ELEMENTS(sources); i++) {
        EnabledDirectory directory = {sources[i], sources[i]->domains(lookup->options), NULL};

        if (directory.domains == NULL)
            continue;
        directory.scope = sources[i]->prepare(options, error);
        if (directory.scope == NULL) {
            lookup_free(lookup);
            return NULL;
        }
        lookup->directories[lookup->count++] = directory;
    }
    return lookup;
}

static bool is_busy(void *lookup)
{
    return tasks_are_pending(((Lookup *)lookup)->tasks);
}

static void destroy(void *pointer)
{
    Lookup *lookup = pointer;

    tasks_free(lookup->tasks);
    for (size_t i = 0; i < lookup->count; i++)
        g_free(lookup->directories[i].scope);
    store_unref(lookup->store);
    lookup_options_free(lookup->options);
    g_free(lookup);
}

void lookup_free(Lookup *lookup)
{
    if (lookup != NULL)
        drain_and_free(
            (DrainRequest){lookup, is_busy, destroy, DRAIN_TIMEOUTS * lookup->options->timeout});
}

size_t lookup_source_count(const Lookup *lookup)
{
    return lookup->count;
}

void directory_query_add(DirectoryQuery *query, Slice value)
{
    g_autoptr(GBytes) bytes = slice_copy(value);
    g_autoptr(GError) cause = NULL;

    if (!import_read(query->found, bytes, NULL, IMPORT_PUBLIC, &cause))
        g_warning("skipped a value for %s in %s: %s", address_text(query->address), query->origin,
                  cause->message);
}

static bool can_encrypt_now(const Cert *cert)
{
    return cert_is_current(cert, timestamp_now()) && cert_allows(cert, PURPOSE_ENCRYPT_MAIL);
}

static int compare_certs(const void *first, const void *second)
{
    const Cert *a = *(Cert *const *)first;
    const Cert *b = *(Cert *const *)second;

    if (can_encrypt_now(a) != can_encrypt_now(b))
        return can_encrypt_now(a) ? -1 : 1;
    return (cert_not_before(a) < cert_not_before(b)) - (cert_not_before(a) > cert_not_before(b));
}

/* Those that name the address, the best first; and if there are any, the CAs' after them. */
static GPtrArray *filter_certs(const Bundle *found, const Address *address)
{
    g_autoptr(GPtrArray) all = g_ptr_array_copy(found->certs, NULL, NULL);
    GPtrArray *selected = cert_list_new();

    g_ptr_array_set_free_func(all, NULL);
    g_ptr_array_sort(all, compare_certs);
    for (size_t i = 0; i < all->len && selected->len < RECIPIENT_CERTS_MAX; i++)
        if (address_list_has(cert_addresses(all->pdata[i]), address))
            cert_list_add(selected, all->pdata[i]);
    for (size_t i = 0; i < all->len && selected->len > 0 && selected->len < CERTS_MAX; i++)
        if (bundle_is_authority(all->pdata[i]))
            cert_list_add(selected, all->pdata[i]);
    return selected;
}

static Timestamp expiry(const LookupOptions *options, const LookupResult *found)
{
    bool hit = found->certs->len > 0 && can_encrypt_now(found->certs->pdata[0]);

    return found->fetched + (hit ? options->hit_lifetime : options->miss_lifetime);
}

static bool query_source(const LookupTask *task, const int *cancelled, GError **error)
{
    const LookupOptions *options = task->lookup->options;
    g_autoptr(Bundle) found = bundle_new();
    DirectoryQuery query = {
        .options = options, .address = task->address, .cancelled = cancelled, .found = found};
    bool answered = task->source->search(&query, error);
    g_auto(LookupResult) result = {filter_certs(found, task->address), query.origin,
                                   timestamp_now()};

    return answered
        && lookup_cache_put(task->lookup->store, task->cache_key, &result,
                            expiry(options, &result) + SECONDS_PER_DAY, error);
}

static void lookup_task_run(void *input, const int *cancelled, TaskResult *result)
{
    const LookupTask *task = input;

    if (query_source(task, cancelled, &result->error) || g_atomic_int_get(cancelled))
        return;
    result->lifetime = task->lookup->options->retry;
    g_warning("cannot look up %s by %s: %s", address_text(task->address), task->source->name,
              result->error->message);
}

static void lookup_task_free(void *input)
{
    LookupTask *task = input;

    address_unref(task->address);
    g_free(task->cache_key);
    g_free(task);
}

static bool refresh(Lookup *lookup, const DirectorySource *source, const Address *address,
                    const char *cache_key, Timestamp since, GError **error)
{
    /* In DNS each domain has servers of its own, and a slow one must not shut out the rest. */
    g_autofree char *server = g_strjoin(" ", source->name, address_domain(address), NULL);
    LookupTask task = {lookup, source, address_ref(address), g_strdup(cache_key)};
    TaskRequest request = {cache_key, server, lookup_task_run, g_memdup2(&task, sizeof(task)),
                           lookup_task_free};
    int64_t left =
        CLAMP(since + 1 + lookup->options->wait - timestamp_now(), 0, lookup->options->wait);
    g_autoptr(TaskResult) result =
        tasks_run(lookup->tasks, &request, g_get_monotonic_time() + left * G_TIME_SPAN_SECOND);

    return result->error == NULL
        || fail(error, ERROR_SYSTEM, "%s: %s", source->name, result->error->message);
}

static bool serves(const EnabledDirectory *directory, const char *domain)
{
    for (char *const *name = directory->domains; *name != NULL; name++)
        if (strcmp(domain, *name) == 0 || domain_is_below(domain, *name))
            return true;
    return directory->domains[0] == NULL && domain[0] != '[';
}

bool lookup_serves(const Lookup *lookup, const Address *address)
{
    for (size_t i = 0; i < lookup->count; i++)
        if (serves(&lookup->directories[i], address_domain(address)))
            return true;
    return false;
}

bool lookup_find(Lookup *lookup, size_t source, const Address *address, Timestamp since,
                 LookupResult *found, GError **error)
{
    const EnabledDirectory *directory = &lookup->directories[source];

    if (!serves(directory, address_domain(address)))
        return true;

    g_autofree char *cache_key = g_strjoin(
        " ", directory->source->case_matters ? address_text(address) : address_key(address),
        directory->source->name, directory->scope, NULL);

    if (!lookup_cache_get(lookup->store, cache_key, found, error))
        return false;
    if (found->certs != NULL && timestamp_now() < expiry(lookup->options, found))
        return true;
    return refresh(lookup, directory->source, address, cache_key, since, error)
        && lookup_cache_get(lookup->store, cache_key, found, error)
        && (found->certs != NULL || fail(error, ERROR_SYSTEM, "the store has lost an answer"));
}
