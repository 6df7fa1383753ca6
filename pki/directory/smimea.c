/*
 * Certificates from SMIMEA records, RFC 8162. DNSSEC is validated here, so neither DNS spoofing nor
 * a hostile resolver can supply a certificate. Each look-up has a context of its own, which lets it
 * be abandoned at any time.
 */
#include "pki/directory/source.h"
#include "smime/base/file.h"
#include "smime/base/text.h"
#include "smime/crypto/digest.h"

#include <poll.h>
#include <unbound.h>

#define TYPE_SMIMEA    53
#define CLASS_IN       1
#define HASH_LEN       28
#define NAME_LEN_MAX   253
#define USAGE_MAX      3
#define POLL_MS        100
#define DIAGNOSTIC_MAX 200

typedef struct ub_ctx DnsResolver;

typedef struct {
    bool done;
    int status;
    struct ub_result *result;
} DnsAnswer;

static GMutex globals; /* libunbound touches some as it sets up or deletes a context */

static void resolver_free(DnsResolver *resolver)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&globals);

    ub_ctx_delete(resolver);
}

static void answer_clear(DnsAnswer *answer)
{
    ub_resolve_free(answer->result);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(DnsResolver, resolver_free)
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(DnsAnswer, answer_clear)

static char *const *domains(const LookupOptions *options)
{
    return options->smimea.enabled ? options->smimea.domains : NULL;
}

/* Without an anchor every zone would seem unsigned, and every look-up a miss. */
static bool check_anchor(const char *path, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autofree char *text = path != NULL ? file_read_text(path, &cause) : NULL;

    return (text != NULL
            && g_regex_match_simple("^[^;\n]*\\s(DS|DNSKEY)\\s", text,
                                    G_REGEX_MULTILINE | G_REGEX_CASELESS, 0))
        || fail(error, ERROR_CONFIG, "smimea_trust_anchor: %s; dns-root-data has the root's",
                cause != NULL ? cause->message : "found no DS or DNSKEY record");
}

static bool check(int status, GError **error)
{
    return status == 0 || fail(error, ERROR_SYSTEM, "the resolver failed: %s", ub_strerror(status));
}

static bool configure(DnsResolver **resolver, const SmimeaOptions *options, GError **error)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&globals);

    *resolver = ub_ctx_create();
    if (*resolver == NULL)
        return check(UB_NOMEM, error);
    for (char **address = options->resolvers; *address != NULL; address++)
        if (ub_ctx_set_fwd(*resolver, *address) != 0)
            return fail(error, ERROR_CONFIG, "smimea_resolver: \"%s\" is not like 192.0.2.1@53",
                        *address);
    return check_anchor(options->trust_anchor, error)
        && check(ub_ctx_debugout(*resolver, NULL), error)
        && check(ub_ctx_async(*resolver, true), error)
        && check(ub_ctx_set_option(*resolver, "tcp-upstream:", "yes"), error) /* section 7 */
        && check(ub_ctx_add_ta_file(*resolver, options->trust_anchor), error)
        && (options->resolvers[0] != NULL || check(ub_ctx_resolvconf(*resolver, NULL), error));
}

static char *prepare(const LookupOptions *options, GError **error)
{
    g_autoptr(DnsResolver) resolver = NULL;

    return configure(&resolver, &options->smimea, error) ? g_strdup(options->smimea.trust_anchor)
                                                         : NULL;
}

/* Section 3. Section 4 forbids trying the local part in another case. */
static char *make_name(const Address *address)
{
    const char *local = address_local(address);
    g_autofree char *bare =
        *local == '"' ? g_strndup(local + 1, strlen(local) - 2) : g_strdup(local);
    char *end = bare;

    for (const char *p = bare; *p != '\0'; p++) {
        p += *p == '\\' && p[1] != '\0';
        *end++ = *p;
    }

    g_autofree char *normal = g_utf8_normalize(bare, end - bare, G_NORMALIZE_NFC);
    DigestValue digest = digest_of_slice(&digest_sha256, slice_of_string(normal));
    g_autofree char *label = slice_to_hex(slice_head(digest_slice(&digest), HASH_LEN));

    return g_strconcat(label, "._smimecert.", address_domain(address), NULL);
}

static void on_answer(void *answer, int status, struct ub_result *result)
{
    *(DnsAnswer *)answer = (DnsAnswer){true, status, result};
}

static bool resolve(const DirectoryQuery *query, const char *name, DnsAnswer *answer,
                    GError **error)
{
    int64_t deadline = g_get_monotonic_time() + query->options->timeout * G_TIME_SPAN_SECOND;
    g_autoptr(DnsResolver) resolver = NULL;

    if (!configure(&resolver, &query->options->smimea, error))
        return false;
    g_mutex_lock(&globals);

    int status = ub_resolve_async(resolver, name, TYPE_SMIMEA, CLASS_IN, answer, on_answer, NULL);

    g_mutex_unlock(&globals);
    while (status == 0 && !answer->done) {
        if (g_atomic_int_get(query->cancelled) || g_get_monotonic_time() > deadline)
            return fail(error, ERROR_SYSTEM, "the resolver did not answer in time");
        if (poll(&(struct pollfd){ub_fd(resolver), POLLIN, 0}, 1, POLL_MS) > 0)
            status = ub_process(resolver);
    }
    return check(status, error) && check(answer->status, error);
}

/*
 * RFC 6698 section 2.1. A digest or a bare key is ignored, since it cannot be validated and
 * encrypted to.
 */
static void read_record(DirectoryQuery *query, Slice record)
{
    if (record.len > 3 && record.data[0] <= USAGE_MAX && record.data[1] == 0 && record.data[2] == 0)
        directory_query_add(query, slice_skip(record, 3));
}

static bool search(DirectoryQuery *query, GError **error)
{
    g_autofree char *name = make_name(query->address);
    g_auto(DnsAnswer) answer = {0};

    query->origin = g_strdup_printf("the SMIMEA record %s", name);
    if (strlen(name) > NAME_LEN_MAX)
        return true;
    if (!resolve(query, name, &answer, error))
        return false;

    const struct ub_result *result = answer.result;
    g_autofree char *why = text_printable(slice_of_string(result->why_bogus), DIAGNOSTIC_MAX);

    if (result->bogus)
        return fail(error, ERROR_SYSTEM, "the answer fails DNSSEC validation: %s", why);
    if (result->rcode != 0 && !result->nxdomain)
        return fail(error, ERROR_SYSTEM, "DNS gave no answer for %s (response code %d)",
                    address_domain(query->address), result->rcode);
    for (size_t i = 0; result->secure && result->havedata && result->data[i] != NULL; i++)
        read_record(query, SLICE(result->data[i], (size_t)result->len[i]));
    return true;
}

const DirectorySource smimea_source = {"SMIMEA", true, domains, prepare, search};
