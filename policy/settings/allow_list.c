/* Addresses and domains, any number on a line. */
#include "policy/settings/allow_list.h"

#include "policy/settings/list.h"
#include "policy/settings/map_syntax.h"
#include "store/owner.h"

static bool read_line(char *text, G_GNUC_UNUSED unsigned number, void *owners, GError **error)
{
    g_auto(GStrv) words = list_split_map_line(text);

    for (char **word = words; *word != NULL; word++) {
        char *owner = strchr(*word, '@') != NULL || strchr(*word, '.') != NULL
            ? owner_parse(*word, error)
            : fail_null(error, ERROR_CONFIG, "write only addresses and domains");

        if (owner == NULL)
            return false;
        g_hash_table_add(owners, owner);
    }
    return true;
}

GHashTable *allow_list_load(const char *path, GPtrArray *warnings, GError **error)
{
    static const LineSyntax syntax = {0};
    g_autoptr(GHashTable) owners = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    return lines_read(path, &syntax, warnings, read_line, owners, error) ? g_steal_pointer(&owners)
                                                                         : NULL;
}
