/* RFC 6376 section 3.6, with the key sizes of RFC 8301 and the Ed25519 keys of RFC 8463. */
#include "pki/acme/dkim_key.h"

#include "pki/directory/dns.h"
#include "smime/base/base64.h"

#define TYPE_TXT     16
#define DNS_SECONDS  5
#define TAGS_LEN_MAX 8192
#define RSA_BITS_MIN 1024

static bool add_tag(GHashTable *tags, const char *spec)
{
    g_auto(GStrv) pieces = g_strsplit_set(spec, " \t\r\n", -1);
    g_autofree char *bare = g_strjoinv("", pieces);
    const char *equals = strchr(bare, '=');

    return equals != NULL
        ? g_hash_table_insert(tags, g_strndup(bare, (size_t)(equals - bare)), g_strdup(equals + 1))
        : *bare == '\0';
}

GHashTable *dkim_tags_parse(Slice text)
{
    if (text.len == 0 || text.len > TAGS_LEN_MAX || memchr(text.data, '\0', text.len) != NULL)
        return NULL;

    g_autoptr(GHashTable) tags = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    g_autofree char *string = slice_to_string(text);
    g_auto(GStrv) specs = g_strsplit(string, ";", -1);

    for (char **spec = specs; *spec != NULL; spec++)
        if (!add_tag(tags, *spec))
            return NULL;
    return g_steal_pointer(&tags);
}

const char *dkim_tag(GHashTable *tags, const char *name, const char *fallback)
{
    const char *value = g_hash_table_lookup(tags, name);

    return value != NULL ? value : fallback;
}

bool dkim_list_has(const char *list, const char *word)
{
    g_auto(GStrv) words = g_strsplit(list, ":", -1);

    for (char **each = words; *each != NULL; each++)
        if (g_ascii_strcasecmp(*each, word) == 0)
            return true;
    return false;
}

/* Mail under a key with t=y must be treated as unsigned. */
static bool is_for_mail(GHashTable *tags)
{
    const char *services = dkim_tag(tags, "s", "*");

    return strcmp(dkim_tag(tags, "v", "DKIM1"), "DKIM1") == 0
        && dkim_list_has(dkim_tag(tags, "h", "sha256"), "sha256")
        && (dkim_list_has(services, "*") || dkim_list_has(services, "email"))
        && !dkim_list_has(dkim_tag(tags, "t", ""), "y");
}

/* The RFC's text has an RSAPublicKey, but its example, like most keys, a SubjectPublicKeyInfo. */
static PublicKey *read_key(const char *type, Slice data)
{
    if (strcmp(type, "rsa") != 0)
        return strcmp(type, "ed25519") == 0 ? public_key_new(OID_ED25519, SLICE_NONE, data, NULL)
                                            : NULL;

    g_autoptr(PublicKey) key = public_key_parse(data, NULL);

    if (key == NULL)
        key = public_key_new(OID_RSA, SLICE_LITERAL("\x05\x00"), data, NULL);
    return key != NULL && public_key_type(key) == KEY_RSA && public_key_size(key) >= RSA_BITS_MIN
        ? g_steal_pointer(&key)
        : NULL;
}

PublicKey *dkim_key_parse(Slice record, bool *strict, GError **error)
{
    g_autoptr(GHashTable) tags = dkim_tags_parse(record);

    if (tags == NULL || !is_for_mail(tags))
        return fail_null(error, ERROR_UNTRUSTED, "its DKIM key is malformed, or not for real mail");

    g_autoptr(GBytes) data = base64_decode(slice_of_string(dkim_tag(tags, "p", "")), error);

    if (data == NULL)
        return NULL;

    PublicKey *key = read_key(dkim_tag(tags, "k", "rsa"), slice_of_bytes(data));

    *strict = dkim_list_has(dkim_tag(tags, "t", ""), "s");
    return key != NULL ? key
                       : fail_null(error, ERROR_UNTRUSTED, "its DKIM key is revoked or unusable");
}

static DnsQuery make_query(char *const *resolvers)
{
    return (DnsQuery){.type = TYPE_TXT,
                      .resolvers = resolvers,
                      .resolvers_setting = "acme_resolver",
                      .timeout = DNS_SECONDS};
}

bool dkim_key_check_resolvers(char *const *resolvers, GError **error)
{
    DnsQuery query = make_query(resolvers);

    return resolvers[0] == NULL || dns_check(&query, error);
}

/* Section 3.6.2.2. Each string follows its length. */
static GBytes *join_strings(Slice rest)
{
    GByteArray *text = g_byte_array_new();

    while (rest.len > 0) {
        Slice string = slice_head(slice_skip(rest, 1), rest.data[0]);

        g_byte_array_append(text, string.data, (unsigned)string.len);
        rest = slice_skip(rest, 1 + string.len);
    }
    return g_byte_array_free_to_bytes(text);
}

GBytes *dkim_key_fetch(char *const *resolvers, const char *name, GError **error)
{
    DnsQuery query = make_query(resolvers);
    g_auto(DnsAnswer) answer = {0};

    if (!dns_resolve(&query, name, &answer, error))
        return NULL;

    const struct ub_result *result = answer.result;

    if (result->rcode != 0 && !result->nxdomain)
        return fail_null(error, ERROR_SYSTEM, "DNS gave no answer for %s (response code %d)", name,
                         result->rcode);
    if (!result->havedata || result->data[0] == NULL)
        return fail_null(error, ERROR_UNTRUSTED, "DNS has no DKIM key at %s", name);
    return join_strings(SLICE(result->data[0], (size_t)result->len[0]));
}
