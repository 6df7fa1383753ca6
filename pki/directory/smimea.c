/*
 * Certificates from SMIMEA records, RFC 8162. DNSSEC is validated here, so neither DNS spoofing nor
 * a hostile resolver can supply a certificate.
 */
#include "pki/directory/dns.h"
#include "pki/directory/source.h"
#include "smime/base/file.h"
#include "smime/base/text.h"
#include "smime/crypto/digest.h"

#define TYPE_SMIMEA    53
#define HASH_LEN       28
#define NAME_LEN_MAX   253
#define USAGE_MAX      3
#define DIAGNOSTIC_MAX 200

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

static DnsQuery make_query(const LookupOptions *options)
{
    return (DnsQuery){.type = TYPE_SMIMEA,
                      .resolvers = options->smimea.resolvers,
                      .resolvers_setting = "smimea_resolver",
                      .trust_anchor = options->smimea.trust_anchor,
                      .tcp = true, /* section 7 */
                      .timeout = options->timeout};
}

static char *prepare(const LookupOptions *options, GError **error)
{
    DnsQuery dns = make_query(options);

    return check_anchor(dns.trust_anchor, error) && dns_check(&dns, error)
        ? g_strdup(dns.trust_anchor)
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
    DnsQuery dns = make_query(query->options);
    g_auto(DnsAnswer) answer = {0};

    query->origin = g_strdup_printf("the SMIMEA record %s", name);
    if (strlen(name) > NAME_LEN_MAX)
        return true;
    dns.cancelled = query->cancelled;
    if (!check_anchor(dns.trust_anchor, error) || !dns_resolve(&dns, name, &answer, error))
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
