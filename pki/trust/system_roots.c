/* Choosing the list of public roots, and estimating its age. */
#include "pki/trust/system_roots.h"

#include "pki/trust/certdata.h"
#include "pki/trust/root_module.h"
#include "smime/base/file.h"

#include <sys/stat.h>

#define YEAR (365 * SECONDS_PER_DAY)

/* About how old a root is when Mozilla includes it, and so the newest one in a current list. */
#define INCLUSION_DELAY (2 * YEAR)

static RootList *load_file(const char *path, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) content = file_read(path, &cause);
    RootList *list = content != NULL ? certdata_parse(slice_of_bytes(content), &cause) : NULL;
    struct stat status;

    if (list == NULL && content != NULL)
        g_prefix_error(&cause, "%s: ", path);
    if (list == NULL)
        return fail_null(error, ERROR_CONFIG, "no public root is trusted: system_roots: %s",
                         cause->message);
    list->place = ROOTS_IN_FILE;
    list->source = g_strdup(path);
    list->updated = stat(path, &status) == 0 ? status.st_mtime : 0;
    return list;
}

RootList *system_roots_load(const TrustOptions *options, Store *store, GError **error)
{
    RootList *stored = NULL;

    if (options->roots_file != NULL)
        return load_file(options->roots_file, error);
    if (store != NULL && !root_list_read(store, &stored, error))
        return NULL;
    return stored != NULL ? stored : root_module_load(options->system_module, error);
}

/*
 * A recent file date proves little: a distribution rebuilds its module with an old list, and an old
 * file can be copied. Only a download from Mozilla is known to have been current.
 */
bool system_roots_are_old(const RootList *list, Timestamp now)
{
    bool from_mozilla = g_strcmp0(list->source, SYSTEM_ROOTS_URL) == 0;

    return (list->updated != 0 && list->updated < now - YEAR)
        || (!from_mozilla && list->newest < now - YEAR - INCLUSION_DELAY);
}

static void append_date(GString *text, const char *what, Timestamp time, Timestamp now)
{
    int64_t days = (now - CLAMP(time, 0, now)) / SECONDS_PER_DAY;

    g_string_append_printf(text, "%s %s (%" G_GINT64_FORMAT " day%s ago)", what,
                           timestamp_date(time).text, days, days == 1 ? "" : "s");
}

char *system_roots_describe(const RootList *list, Timestamp now)
{
    static const struct {
        const char *name;
        const char *date;
    } places[] = {
        [ROOTS_IN_MODULE] = {"the NSS module", ", file date"},
        [ROOTS_IN_STORE] = {"the stored list from", ", updated on"},
        [ROOTS_IN_FILE] = {"the system_roots file", ", file date"},
    };
    GString *text = g_string_new(NULL);

    g_string_printf(text, "%s %s", places[list->place].name, list->source);
    if (list->version != NULL)
        g_string_append_printf(text, ", version %s", list->version);
    if (list->updated != 0)
        append_date(text, places[list->place].date, list->updated, now);
    append_date(text, ", whose newest certificate is from", list->newest, now);
    return g_string_free(text, false);
}
