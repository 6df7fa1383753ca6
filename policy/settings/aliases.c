/* Reading the map that the key_aliases setting names. */
#include "policy/settings/aliases.h"

#include "policy/settings/list.h"
#include "policy/settings/map_syntax.h"

struct Aliases {
    GHashTable *owners; /* from an address_key() to a list of Address */
};

static bool read_line(char *text, G_GNUC_UNUSED unsigned number, void *context, GError **error)
{
    Aliases *aliases = context;
    g_auto(GStrv) words = list_split_map_line(text);

    if (g_strv_length(words) < 2)
        return fail(error, ERROR_CONFIG,
                    "write a recipient, and then the addresses whose keys decrypt for it");

    g_autoptr(Address) recipient = address_parse(words[0], error);

    if (recipient == NULL)
        return false;

    GPtrArray *owners = g_hash_table_lookup(aliases->owners, address_key(recipient));

    if (owners == NULL) {
        owners = address_list_new();
        g_hash_table_insert(aliases->owners, g_strdup(address_key(recipient)), owners);
    }
    for (char **word = words + 1; *word != NULL; word++) {
        Address *owner = address_parse(*word, error);

        if (owner == NULL)
            return false;
        g_ptr_array_add(owners, owner);
    }
    return true;
}

Aliases *aliases_load(const char *path, GPtrArray *warnings, GError **error)
{
    g_autoptr(Aliases) aliases = g_new(Aliases, 1);

    aliases->owners =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_ptr_array_unref);
    if (path != NULL && !lines_read(path, &aliases_syntax, warnings, read_line, aliases, error))
        return NULL;
    return g_steal_pointer(&aliases);
}

void aliases_free(Aliases *aliases)
{
    if (aliases != NULL)
        g_hash_table_unref(aliases->owners);
    g_free(aliases);
}

GPtrArray *aliases_expand(const Aliases *aliases, const Address *recipient)
{
    const GPtrArray *owners = g_hash_table_lookup(aliases->owners, address_key(recipient));
    GPtrArray *all = address_list_new();

    g_ptr_array_add(all, address_ref(recipient));
    for (size_t i = 0; owners != NULL && i < owners->len; i++)
        g_ptr_array_add(all, address_ref(owners->pdata[i]));
    return all;
}
