/*
 * One DNS query through libunbound. Each has a context of its own, which lets it be abandoned at
 * any time. Safe for threads. A bad resolver address is ERROR_CONFIG, and no answer is
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"

#include <unbound.h>

typedef struct {
    int type;
    char *const *resolvers;        /* none for those of resolv.conf */
    const char *resolvers_setting; /* for errors */
    const char *trust_anchor;      /* a file for DNSSEC, or NULL */
    bool tcp;
    int64_t timeout;      /* in seconds */
    const int *cancelled; /* NULL; or another thread sets it atomically to end the query */
} DnsQuery;

/* It starts as zeros. */
typedef struct {
    bool done;
    int status;
    struct ub_result *result;
} DnsAnswer;

void dns_answer_clear(DnsAnswer *answer);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(DnsAnswer, dns_answer_clear)

bool dns_check(const DnsQuery *query, GError **error); /* its settings; uses no network */

/* Any response code is a success. */
bool dns_resolve(const DnsQuery *query, const char *name, DnsAnswer *answer, GError **error);
