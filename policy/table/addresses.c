/* Spellings of one mailbox: paths, extensions, names of this host, and Unicode variants. */
#include "policy/table/addresses.h"

#include "smime/mime/mailbox.h"

#define ROUTING_OPERATORS "%!@"

Address *addresses_parse_path(const char *path)
{
    Address *address = address_parse(path, NULL);
    Slice text = slice_trim(slice_of_string(path));

    if (address != NULL)
        return address;

    /* Some clients put a whole "Name <user@domain>" between the brackets. */
    if (slice_starts_with(text, SLICE_LITERAL("<")) && slice_ends_with(text, SLICE_LITERAL(">")))
        text = slice_skip(slice_head(text, text.len - 1), 1);
    return mailbox_parse(text);
}

bool addresses_is_routed(const char *text)
{
    return strpbrk(text, ROUTING_OPERATORS) != NULL;
}

void addresses_add(GPtrArray *list, const Address *address)
{
    if (address != NULL && !address_list_has(list, address))
        g_ptr_array_add(list, address_ref(address));
}

bool addresses_may_be_this_host(const char *domain, const Settings *settings)
{
    return *domain == '[' || strcmp(domain, ADDRESS_THIS_HOST) == 0
        || g_str_has_prefix(domain, ADDRESS_THIS_HOST ".")
        || g_ascii_strcasecmp(domain, settings->authserv_id) == 0;
}

static void add_with_domain(GPtrArray *list, const Address *address, const char *domain)
{
    g_autofree char *text = g_strconcat(address_local(address), "@", domain, NULL);
    g_autoptr(Address) moved = address_parse(text, NULL);

    addresses_add(list, moved);
}

/* Sendmail, and Postfix with append_dot_mydomain, complete a host name that has no dot. */
void addresses_add_local(GPtrArray *list, const Address *address, const Settings *settings)
{
    const char *host = address_domain(address);
    bool is_this_host = addresses_may_be_this_host(host, settings);

    if (!is_this_host && strchr(host, '.') != NULL)
        return;
    for (char **domain = settings->domains; *domain != NULL; domain++) {
        g_autofree char *completed = g_strconcat(host, ".", *domain, NULL);

        if (!is_this_host)
            add_with_domain(list, address, completed);
        if (is_this_host || addresses_may_be_this_host(completed, settings))
            add_with_domain(list, address, *domain);
    }
}

/* Postfix splits none of these: see recipient_delimiter and owner_request_special. */
static bool is_never_split(const char *local, const char *delimiters)
{
    g_autofree char *name = g_ascii_strdown(local, -1);

    return strcmp(name, "mailer-daemon") == 0 || strcmp(name, "double-bounce") == 0
        || (strchr(delimiters, '-') != NULL
            && (g_str_has_prefix(name, "owner-") || g_str_has_suffix(name, "-request")));
}

Address *addresses_strip_extension(const Address *address, const Settings *settings)
{
    const char *delimiters = settings->recipient_delimiter;

    if (address == NULL || delimiters == NULL)
        return NULL;

    const char *local = address_local(address);
    bool quoted = *local == '"';
    size_t len = quoted + strcspn(local + quoted, delimiters);

    if (len == quoted || local[len] == '\0' || is_never_split(local, delimiters))
        return NULL;

    g_autofree char *text =
        g_strdup_printf("%.*s%s@%s", (int)len, local, quoted ? "\"" : "", address_domain(address));

    return address_parse(text, NULL);
}

/* Postfix folds case by Unicode's full mapping, under which U+00DF equals "ss". */
static char *fold_text(const char *text)
{
    g_autofree char *decomposed = g_utf8_normalize(text, -1, G_NORMALIZE_NFKD);
    g_autofree char *folded = g_utf8_casefold(decomposed, -1);
    g_autoptr(GString) visible = g_string_new(NULL);

    for (const char *p = folded; *p != '\0'; p = g_utf8_next_char(p))
        if (g_unichar_type(g_utf8_get_char(p)) != G_UNICODE_FORMAT)
            g_string_append_unichar(visible, g_utf8_get_char(p));
    return g_utf8_normalize(visible->str, -1, G_NORMALIZE_NFKC);
}

char *addresses_fold(const char *key)
{
    return g_str_is_ascii(key) ? g_ascii_strdown(key, -1) : fold_text(key);
}
