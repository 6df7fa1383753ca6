/* The order in which passwords are tried. */
#include "admin/import/password_search.h"

#include "admin/import/password_list.h"
#include "smime/base/file.h"

#define QUESTIONS_MAX 3 /* for one file */

struct PasswordSearch {
    GBytes *given;
    PasswordList *list;
    GBytes *(*ask)(const char *name);
    GBytes *typed; /* the last answer */

    /*
     * In password_list_for_all(), the last one tried. The next file starts there, so a list in the
     * order of the files takes two tries a file.
     */
    size_t position;

    char *name;       /* from here on, of the current file */
    GPtrArray *first; /* of GBytes: those still to try before the rest of the list */
    size_t tried;     /* of the rest of the list, or of answers */
};

PasswordSearch *password_search_new(const char *password_file, const char *password_list,
                                    GBytes *(*ask)(const char *name), GError **error)
{
    g_autoptr(GBytes) given = NULL;
    PasswordList *list = NULL;

    if ((password_file != NULL && (given = file_read_password(password_file, error)) == NULL)
        || (password_list != NULL && (list = password_list_load(password_list, error)) == NULL))
        return NULL;

    PasswordSearch *search = g_new0(PasswordSearch, 1);

    search->ask = given == NULL && list == NULL ? ask : NULL;
    search->given = g_steal_pointer(&given);
    search->list = list;
    return search;
}

void password_search_free(PasswordSearch *search)
{
    g_bytes_unref(search->given);
    g_clear_pointer(&search->list, password_list_free);
    g_bytes_unref(search->typed);
    g_free(search->name);
    g_clear_pointer(&search->first, g_ptr_array_unref);
    g_free(search);
}

static GBytes *ref_or_null(GBytes *password)
{
    return password != NULL ? g_bytes_ref(password) : NULL;
}

static GBytes *next_listed(PasswordSearch *search)
{
    const GPtrArray *all = password_list_for_all(search->list);

    if (search->first->len > 0)
        return g_ptr_array_steal_index(search->first, 0);
    if (search->tried == all->len)
        return NULL;
    search->position = (search->position + (search->tried++ > 0)) % all->len;
    return g_bytes_ref(all->pdata[search->position]);
}

GBytes *password_search_start(PasswordSearch *search, const char *name)
{
    g_free(search->name);
    search->name = g_strdup(name);
    search->tried = 0;
    if (search->list == NULL)
        return ref_or_null(search->given != NULL ? search->given : search->typed);
    g_clear_pointer(&search->first, g_ptr_array_unref);
    search->first = password_list_for_file(search->list, name);
    if (search->given != NULL)
        g_ptr_array_add(search->first, g_bytes_ref(search->given));
    return next_listed(search);
}

GBytes *password_search_next(PasswordSearch *search)
{
    if (search->list != NULL)
        return next_listed(search);
    if (search->ask == NULL || search->tried++ >= QUESTIONS_MAX)
        return NULL;
    g_bytes_unref(search->typed);
    search->typed = search->ask(search->name);
    return ref_or_null(search->typed);
}

GBytes *password_search_given(const PasswordSearch *search)
{
    return ref_or_null(search->given);
}

const char *password_search_hint(const PasswordSearch *search)
{
    if (search->list != NULL)
        return "; no line of the password list fits";
    return search->given == NULL && search->typed == NULL ? "; give it with --password-file" : "";
}
