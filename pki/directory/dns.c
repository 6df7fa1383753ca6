/* Setting libunbound up, and waiting for its answer. */
#include "pki/directory/dns.h"

#include <poll.h>

#define CLASS_IN 1
#define POLL_MS  100

typedef struct ub_ctx DnsResolver;

static GMutex globals; /* libunbound touches some as it sets up or deletes a context */

static void resolver_free(DnsResolver *resolver)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&globals);

    ub_ctx_delete(resolver);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(DnsResolver, resolver_free)

void dns_answer_clear(DnsAnswer *answer)
{
    ub_resolve_free(answer->result);
}

static bool check(int status, GError **error)
{
    return status == 0 || fail(error, ERROR_SYSTEM, "the resolver failed: %s", ub_strerror(status));
}

static bool configure(DnsResolver **resolver, const DnsQuery *query, GError **error)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&globals);

    *resolver = ub_ctx_create();
    if (*resolver == NULL)
        return check(UB_NOMEM, error);
    for (char *const *address = query->resolvers; *address != NULL; address++)
        if (ub_ctx_set_fwd(*resolver, *address) != 0)
            return fail(error, ERROR_CONFIG, "%s: \"%s\" is not like 192.0.2.1@53",
                        query->resolvers_setting, *address);
    return check(ub_ctx_debugout(*resolver, NULL), error)
        && check(ub_ctx_async(*resolver, true), error)
        && check(ub_ctx_set_option(*resolver, "tcp-upstream:", query->tcp ? "yes" : "no"), error)
        && (query->trust_anchor == NULL
            || check(ub_ctx_add_ta_file(*resolver, query->trust_anchor), error))
        && (query->resolvers[0] != NULL || check(ub_ctx_resolvconf(*resolver, NULL), error));
}

bool dns_check(const DnsQuery *query, GError **error)
{
    g_autoptr(DnsResolver) resolver = NULL;

    return configure(&resolver, query, error);
}

static void on_answer(void *answer, int status, struct ub_result *result)
{
    *(DnsAnswer *)answer = (DnsAnswer){true, status, result};
}

bool dns_resolve(const DnsQuery *query, const char *name, DnsAnswer *answer, GError **error)
{
    int64_t deadline = g_get_monotonic_time() + query->timeout * G_TIME_SPAN_SECOND;
    g_autoptr(DnsResolver) resolver = NULL;

    if (!configure(&resolver, query, error))
        return false;
    g_mutex_lock(&globals);

    int status = ub_resolve_async(resolver, name, query->type, CLASS_IN, answer, on_answer, NULL);

    g_mutex_unlock(&globals);
    while (status == 0 && !answer->done) {
        if ((query->cancelled != NULL && g_atomic_int_get(query->cancelled))
            || g_get_monotonic_time() > deadline)
            return fail(error, ERROR_SYSTEM, "the resolver did not answer in time");
        if (poll(&(struct pollfd){ub_fd(resolver), POLLIN, 0}, 1, POLL_MS) > 0)
            status = ub_process(resolver);
    }
    return check(status, error) && check(answer->status, error);
}
