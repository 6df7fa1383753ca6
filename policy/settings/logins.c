/* Reading the map that the sender_logins setting names, and matching logins to addresses. */
#include "policy/settings/logins.h"

#include "policy/settings/list.h"
#include "policy/settings/map_syntax.h"
#include "store/owner.h"

struct Logins {
    GHashTable *pairs;
};

/* Logins compare as local parts do: without case if they are ASCII. */
static char *fold(const char *login)
{
    return g_str_is_ascii(login) ? g_ascii_strdown(login, -1) : g_strdup(login);
}

static char *make_pair(const char *owner, const char *login)
{
    g_autofree char *folded = fold(login);

    return g_strconcat(owner, "\n", folded, NULL);
}

static bool read_line(char *text, G_GNUC_UNUSED unsigned number, void *context, GError **error)
{
    Logins *logins = context;
    g_auto(GStrv) words = list_split_map_line(text);

    if (g_strv_length(words) < 2 || strchr(words[0], '@') == NULL)
        return fail(error, ERROR_CONFIG, "write an address or @domain, and then its logins");

    g_autofree char *owner = owner_parse(words[0], error);

    for (char **login = words + 1; owner != NULL && *login != NULL; login++)
        g_hash_table_add(logins->pairs, make_pair(owner, *login));
    return owner != NULL;
}

Logins *logins_load(const char *path, GPtrArray *warnings, GError **error)
{
    g_autoptr(Logins) logins = g_new(Logins, 1);

    logins->pairs = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    return path == NULL || lines_read(path, &logins_syntax, warnings, read_line, logins, error)
        ? g_steal_pointer(&logins)
        : NULL;
}

void logins_free(Logins *logins)
{
    if (logins != NULL)
        g_hash_table_unref(logins->pairs);
    g_free(logins);
}

static bool is_mapped(const Logins *logins, const char *owner, const char *login)
{
    g_autofree char *pair = make_pair(owner, login);

    return g_hash_table_contains(logins->pairs, pair);
}

bool logins_own(const Logins *logins, const char *login, const Address *address)
{
    g_autofree char *domain = owner_of_domain(address);
    g_autofree char *qualified = g_strconcat(login, strchr(login, '@') != NULL ? "" : domain, NULL);
    g_autoptr(Address) own = address_parse(qualified, NULL);

    return (own != NULL && address_equal(own, address))
        || is_mapped(logins, address_key(address), login) || is_mapped(logins, domain, login);
}
