/*
 * Certificates from LDAP (RFC 4511): userCertificate of RFC 4523, and userSMIMECertificate of
 * RFC 2798, which is a SignedData with the chain.
 */
#include "pki/directory/ldap.h"

#include "net/ssrf.h"
#include "pki/directory/ldap_handshake.h"
#include "pki/directory/source.h"
#include "smime/base/file.h"
#include "smime/base/text.h"

#include <ldap.h>

#define ENTRIES_MAX    32
#define ENTRY_SIZE_MAX ((ber_len_t)1024 * 1024)
#define DIAGNOSTIC_MAX 200

G_DEFINE_AUTOPTR_CLEANUP_FUNC(LDAP, ldap_destroy)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(LDAPMessage, ldap_msgfree)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(LDAPURLDesc, ldap_free_urldesc)

/* OpenLDAP wants ";binary" on the first, and Active Directory does without. */
static const char *const attributes[] = {"userCertificate;binary", "userCertificate",
                                         "userSMIMECertificate;binary", "userSMIMECertificate",
                                         NULL};

static char *const *domains(const LookupOptions *options)
{
    return options->ldap.urls[0] != NULL ? options->ldap.domains : NULL;
}

static bool is_plain(const char *url)
{
    return g_ascii_strncasecmp(url, "ldap:", strlen("ldap:")) == 0;
}

static bool uses_tls(const LdapOptions *options, const char *url)
{
    return is_plain(url) ? options->starttls : ldap_is_ldaps_url(url);
}

static bool check_url(const LdapOptions *options, const char *url, GError **error)
{
    g_autoptr(LDAPURLDesc) parts = NULL;

    if (ldap_url_parse(url, &parts) != LDAP_URL_SUCCESS || parts->lud_host == NULL
        || (parts->lud_dn != NULL && *parts->lud_dn != '\0'))
        return fail(error, ERROR_CONFIG,
                    "ldap_url: \"%s\" is not like ldaps://host:636; the base goes in ldap_base",
                    url);
    if (options->bind_dn != NULL && is_plain(url) && !options->starttls && !options->clear_password
        && g_strcmp0(ssrf_classify_host(parts->lud_host), "loopback") != 0)
        return fail(error, ERROR_CONFIG,
                    "ldap_url: the password would go to %s in clear; use ldaps or ldap_starttls, "
                    "or set ldap_clear_password",
                    parts->lud_host);
    return true;
}

/*
 * With an empty password a bind succeeds as anonymous, and finds nothing: RFC 4513 section 5.1.2.
 */
static GBytes *read_password(const LdapOptions *options, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) password = file_read_password(options->password_file, &cause);

    if (password == NULL || g_bytes_get_size(password) == 0)
        return fail_null(error, ERROR_CONFIG, "ldap_password_file: %s",
                         cause != NULL ? cause->message : "the password is empty");
    return g_steal_pointer(&password);
}

static char *prepare(const LookupOptions *all, GError **error)
{
    const LdapOptions *options = &all->ldap;
    g_autoptr(GBytes) password = NULL;
    g_autofree char *urls = g_strjoinv(" ", options->urls);
    int version;

    /* The library sets itself up at its first call, which threads must not race to make. */
    ldap_get_option(NULL, LDAP_OPT_PROTOCOL_VERSION, &version);
    if ((options->bind_dn == NULL) != (options->password_file == NULL))
        return fail_null(error, ERROR_CONFIG, "ldap_bind_dn and ldap_password_file go together");
    for (char **url = options->urls; *url != NULL; url++)
        if (!check_url(options, *url, error))
            return NULL;
    if (options->bind_dn != NULL && (password = read_password(options, error)) == NULL)
        return NULL;
    return g_strjoin(" ", urls, options->base != NULL ? options->base : "", options->bind_dn, NULL);
}

static bool check(LDAP *ldap, int status, const char *step, GError **error)
{
    char *detail = NULL;

    if (status == LDAP_SUCCESS)
        return true;
    ldap_get_option(ldap, LDAP_OPT_DIAGNOSTIC_MESSAGE, &detail);

    g_autofree char *text = text_printable(slice_of_string(detail), DIAGNOSTIC_MAX);

    ldap_memfree(detail);
    return fail(error, ERROR_SYSTEM, "cannot %s: %s%s%s", step, ldap_err2string(status),
                *text != '\0' ? ": " : "", text);
}

static bool set(LDAP *ldap, int option, const void *value)
{
    return ldap_set_option(ldap, option, value) == LDAP_OPT_SUCCESS;
}

/* Each is set, since ldap.conf may say otherwise. */
static bool configure(LDAP *ldap, const LookupOptions *options, const char *url, GError **error)
{
    struct timeval timeout = {.tv_sec = (time_t)MAX(options->timeout, 1)};

    if (!set(ldap, LDAP_OPT_PROTOCOL_VERSION, &(int){LDAP_VERSION3})
        || !set(ldap, LDAP_OPT_REFERRALS, LDAP_OPT_OFF) || !set(ldap, LDAP_OPT_RESTART, LDAP_OPT_ON)
        || !set(ldap, LDAP_OPT_NETWORK_TIMEOUT, &timeout) || !set(ldap, LDAP_OPT_TIMEOUT, &timeout))
        return fail(error, ERROR_SYSTEM, "the LDAP library refused an option");
    if (!uses_tls(&options->ldap, url))
        return true;
    if (!set(ldap, LDAP_OPT_X_TLS_REQUIRE_CERT, &(int){LDAP_OPT_X_TLS_HARD})
        || !set(ldap, LDAP_OPT_X_TLS_CACERTFILE, options->ldap.ca)
        || !set(ldap, LDAP_OPT_X_TLS_NEWCTX, &(int){0}))
        return fail(error, ERROR_SYSTEM, "cannot set up TLS; see ldap_ca");
    return true;
}

/* Every connection begins in clear, so that the handshake of ldaps has a timeout too. */
static bool start_tls(LDAP *ldap, Sockbuf *buffer, const char *url, int64_t timeout, GError **error)
{
    int status = is_plain(url)
        ? ldap_extended_operation_s(ldap, LDAP_EXOP_START_TLS, NULL, NULL, NULL, NULL, NULL)
        : LDAP_SUCCESS;

    if (status == LDAP_SUCCESS)
        status = ldap_handshake_run(ldap, buffer, timeout);
    return check(ldap, status, "start TLS under ldap_ca", error);
}

static int initialize(LDAP **ldap, const char *url)
{
    g_autoptr(LDAPURLDesc) parts = NULL;

    if (!ldap_is_ldaps_url(url) || ldap_url_parse(url, &parts) != LDAP_URL_SUCCESS)
        return ldap_initialize(ldap, url);

    g_autofree char *plain = g_uri_join(G_URI_FLAGS_NONE, "ldap", NULL, parts->lud_host,
                                        parts->lud_port, "", NULL, NULL);

    return ldap_initialize(ldap, plain);
}

static bool start_session(LDAP *ldap, const LookupOptions *all, const char *url, GError **error)
{
    const LdapOptions *options = &all->ldap;
    Sockbuf *buffer = NULL;

    if (!check(ldap, ldap_connect(ldap), "connect", error)
        || !check(ldap, ldap_get_option(ldap, LDAP_OPT_SOCKBUF, &buffer), "connect", error))
        return false;
    ber_sockbuf_ctrl(buffer, LBER_SB_OPT_SET_MAX_INCOMING, &(ber_len_t){ENTRY_SIZE_MAX});

    /* So that a partial reply times out too. */
    ber_sockbuf_ctrl(buffer, LBER_SB_OPT_SET_NONBLOCK, LBER_OPT_ON);
    if (uses_tls(options, url) && !start_tls(ldap, buffer, url, MAX(all->timeout, 1), error))
        return false;
    if (options->bind_dn == NULL)
        return true;

    g_autoptr(GBytes) password = read_password(options, error);
    Slice bytes = slice_of_bytes(password);
    struct berval value = {bytes.len, (char *)bytes.data};

    return password != NULL
        && check(
               ldap,
               ldap_sasl_bind_s(ldap, options->bind_dn, LDAP_SASL_SIMPLE, &value, NULL, NULL, NULL),
               "bind", error);
}

/* Against LDAP injection, every byte but letters and digits is escaped: RFC 4515 section 3. */
static char *make_filter(const Address *address, const char *condition)
{
    g_autoptr(GString) value = g_string_new(NULL);

    for (const char *p = address_text(address); *p != '\0'; p++)
        g_string_append_printf(value, g_ascii_isalnum(*p) ? "%c" : "\\%02x", (uint8_t)*p);

    g_autofree char *filter =
        g_strdup_printf("(|(mail=%s)(proxyAddresses=smtp:%s))", value->str, value->str);

    return condition != NULL ? g_strdup_printf("(&%s%s)", filter, condition)
                             : g_steal_pointer(&filter);
}

static void read_entry(DirectoryQuery *query, LDAP *ldap, LDAPMessage *entry)
{
    for (const char *const *name = attributes; *name != NULL; name++) {
        struct berval **values = ldap_get_values_len(ldap, entry, *name);

        for (size_t i = 0; values != NULL && values[i] != NULL; i++)
            directory_query_add(query, SLICE(values[i]->bv_val, values[i]->bv_len));
        ldap_value_free_len(values);
    }
}

/* References to other servers among the entries are ignored. */
static bool search_server(DirectoryQuery *query, const char *url, GError **error)
{
    const LdapOptions *options = &query->options->ldap;
    struct timeval timeout = {.tv_sec = (time_t)MAX(query->options->timeout, 1)};
    g_autofree char *filter = make_filter(query->address, query->filter);
    g_autoptr(LDAP) ldap = NULL;
    g_autoptr(LDAPMessage) answer = NULL;

    if (g_atomic_int_get(query->cancelled) || initialize(&ldap, url) != LDAP_SUCCESS)
        return fail(error, ERROR_SYSTEM, "the look-up could not begin");
    if (!configure(ldap, query->options, url, error)
        || !start_session(ldap, query->options, url, error))
        return false;

    int status = ldap_search_ext_s(ldap, options->base != NULL ? options->base : "",
                                   LDAP_SCOPE_SUBTREE, filter, (char **)attributes, 0, NULL, NULL,
                                   &timeout, ENTRIES_MAX, &answer);

    if (!check(ldap, status, "search ldap_base", error))
        return false;
    query->origin = g_strdup(url);
    query->has_entry = ldap_first_entry(ldap, answer) != NULL;
    for (LDAPMessage *entry = ldap_first_entry(ldap, answer); entry != NULL;
         entry = ldap_next_entry(ldap, entry))
        read_entry(query, ldap, entry);
    return true;
}

/* Starts with the server that answered last, so that a dead one delays a single look-up. */
static bool search(DirectoryQuery *query, GError **error)
{
    static int last_good;
    char **urls = query->options->ldap.urls;
    unsigned count = g_strv_length(urls);
    unsigned first = (unsigned)g_atomic_int_get(&last_good);
    g_autoptr(GString) causes = g_string_new(NULL);

    for (unsigned i = 0; i < count; i++) {
        unsigned current = (first + i) % count;
        g_autoptr(GError) cause = NULL;

        if (search_server(query, urls[current], &cause)) {
            g_atomic_int_set(&last_good, (int)current);
            if (i > 0)
                g_warning("failed over to %s, because %s", urls[current], causes->str);
            return true;
        }
        g_string_append_printf(causes, "%s%s: %s", i > 0 ? "; " : "", urls[current],
                               cause->message);
    }
    return fail(error, ERROR_SYSTEM, "%s", causes->str);
}

const DirectorySource ldap_source = {"LDAP", false, domains, prepare, search};

bool ldap_entry_matches(const LookupOptions *options, const Address *address, const char *filter,
                        bool *matches, GError **error)
{
    g_autoptr(Bundle) unused = bundle_new();
    DirectoryQuery query = {.options = options,
                            .address = address,
                            .cancelled = &(int){0},
                            .found = unused,
                            .filter = filter};
    bool answered = search(&query, error);

    g_free(query.origin);
    *matches = query.has_entry;
    return answered;
}
