/* Installing and removing a list of public roots. */
#include "admin/trust_update.h"

#include "net/http.h"
#include "pki/trust/certdata.h"
#include "pki/trust/system_roots.h"
#include "smime/base/file.h"
#include "smime/base/text.h"

#define REDIRECTS_MAX  5
#define SOURCE_LEN_MAX 1024
#define FILE_MODE      0644

static bool is_url(const char *source)
{
    const char *scheme = g_uri_peek_scheme(source);

    return scheme != NULL && g_str_has_prefix(source + strlen(scheme), "://");
}

/* What is shown and stored. The query of a URL may hold an access token. */
static char *source_name(const char *source)
{
    if (strcmp(source, "-") == 0)
        return g_strdup("standard input");

    g_autofree char *name = is_url(source) ? g_strndup(source, strcspn(source, "?#"))
                                           : g_canonicalize_filename(source, NULL);

    return text_printable(slice_of_string(name), SOURCE_LEN_MAX);
}

/* The list is not signed, so TLS is all that protects it. The administrator chose the host. */
static GBytes *download(const FetchOptions *options, const char *url, const char *name,
                        GError **error)
{
    g_autofree char *origin = http_origin(url);
    HttpRequest request = {.url = url,
                           .https_only = true,
                           .modern_tls = true,
                           .proxy = options->proxy,
                           .allow_private = true,
                           .size_max = CERTDATA_SIZE_MAX,
                           .seconds_max = options->timeout,
                           .seconds_setting = "fetch_timeout",
                           .redirects_max = REDIRECTS_MAX};

    if (origin == NULL || !g_str_has_prefix(origin, "https:"))
        return fail_null(error, ERROR_USAGE,
                         "a root list is fetched only from an https: URL without a login");

    GBytes *content = http_download(&request, error);

    if (content == NULL)
        g_prefix_error(error, "cannot fetch %s: ", name);
    return content;
}

/* Empty if none can be loaded, since an update is also the repair for that. */
static RootList *load_in_use(const TrustOptions *options, Store *store)
{
    RootList *list = system_roots_load(options, store, NULL);

    return list != NULL ? list : root_list_new();
}

static bool replace_file(const char *path, GBytes *content, GError **error)
{
    g_autoptr(GBytes) old = file_read(path, NULL);

    if (certdata_is_module(slice_of_bytes(old)))
        return fail(error, ERROR_CONFIG,
                    "system_roots names the module %s; name it in system_trust_module", path);
    if (slice_of_bytes(old).len > 0
        && !slice_find(slice_of_bytes(old), SLICE_LITERAL("CKA_"), NULL))
        return fail(error, ERROR_CONFIG,
                    "system_roots names %s, which is no certdata.txt; name another file", path);
    return file_rewrite(path, content, FILE_MODE, error);
}

/* Reports and counts the roots of `list` that `other` lacks. */
static size_t report_missing(const RootList *list, const RootList *other, const char *verb,
                             Reporter reporter)
{
    size_t count = 0;

    for (size_t i = 0; i < list->roots->len; i++) {
        const Cert *cert = ((const SystemRoot *)list->roots->pdata[i])->cert;

        if (root_list_find(other, cert) != NULL)
            continue;
        report_result(reporter, "%s %.16s %s", verb, cert_fingerprint(cert),
                      cert_subject_label(cert));
        count++;
    }
    return count;
}

static size_t report_new_dates(const RootList *old, const RootList *list, Reporter reporter)
{
    size_t count = 0;

    for (size_t i = 0; i < list->roots->len; i++) {
        const SystemRoot *root = list->roots->pdata[i];
        const SystemRoot *before = root_list_find(old, root->cert);

        if (before == NULL || before->distrust_after == root->distrust_after)
            continue;
        report_result(reporter, "changed %.16s %s (distrust date: %s)",
                      cert_fingerprint(root->cert), cert_subject_label(root->cert),
                      root->distrust_after != TIMESTAMP_NEVER
                          ? timestamp_date(root->distrust_after).text
                          : "none");
        count++;
    }
    return count;
}

/* True if there are any. */
static bool report_changes(const RootList *old, const RootList *list, Reporter reporter)
{
    size_t added = report_missing(list, old, "added", reporter);
    size_t dropped = report_missing(old, list, "dropped", reporter);
    size_t changed = report_new_dates(old, list, reporter);

    report_result(reporter, "%u root%s for e-mail: %zu added, %zu dropped, %zu changed",
                  list->roots->len, list->roots->len == 1 ? "" : "s", added, dropped, changed);
    if (list->newest < old->newest)
        report_notice(reporter,
                      "warning: this list seems older than the one that it replaces: its newest "
                      "certificate is from %s, and the other's from %s",
                      timestamp_date(list->newest).text, timestamp_date(old->newest).text);
    return added + dropped + changed > 0;
}

static bool install(const TrustOptions *options, Store *store, const RootList *list,
                    GBytes *content, Reporter reporter, GError **error)
{
    const char *file = options->roots_file;
    g_autoptr(RootList) old = load_in_use(options, store);

    if (file != NULL ? !replace_file(file, content, error) : !root_list_write(store, list, error))
        return false;
    if (report_changes(old, list, reporter) && file != NULL)
        report_notice(reporter, "replaced %s; reload the daemon to use it", file);
    if (!options->system_roots)
        report_notice(reporter, "system_trust is off, so these roots are not in use");
    return true;
}

bool trust_update_roots(const Settings *settings, Store *store, const char *source,
                        Reporter reporter, GError **error)
{
    const char *from = source != NULL ? source : SYSTEM_ROOTS_URL;
    g_autofree char *name = source_name(from);
    g_autoptr(GBytes) content = is_url(from)
        ? download(&settings->trust.fetching, from, name, error)
        : file_read(from, error);

    if (content == NULL)
        return false;

    g_autoptr(RootList) list = certdata_parse(slice_of_bytes(content), error);

    if (list == NULL) {
        g_prefix_error(error, "%s: ", name);
        return false;
    }
    list->source = g_steal_pointer(&name);
    list->updated = timestamp_now();
    return install(&settings->trust, store, list, content, reporter, error);
}

bool trust_update_remove(const Settings *settings, Store *store, Reporter reporter, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(RootList) old = load_in_use(&settings->trust, store);
    int64_t revision;

    if (!root_list_read_revision(store, &revision, error)
        || (revision != 0 && !root_list_remove(store, error)))
        return false;
    report_result(reporter, revision != 0 ? "removed the stored list" : "no list is stored");

    g_autoptr(RootList) list = system_roots_load(&settings->trust, store, &cause);

    if (list == NULL)
        report_notice(reporter, "warning: %s", cause->message);
    else if (list->place == ROOTS_IN_FILE)
        report_notice(reporter, "%s stays in use until system_roots is unset", list->source);
    else if (revision != 0)
        report_changes(old, list, reporter);
    return true;
}
