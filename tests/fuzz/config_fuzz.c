/* What an administrator writes. The first byte of an input says what the rest is. */
#include "admin/check/actions.h"
#include "net/ssrf.h"
#include "pki/directory/source.h"
#include "pki/est/client.h"
#include "pki/trust/certdata.h"
#include "policy/common/probe_token.h"
#include "policy/common/requirements.h"
#include "policy/table/recommendations.h"
#include "smime/base/file.h"
#include "smime/crypto/token.h"
#include "smime/crypto/token_private.h"
#include "store/owner.h"
#include "tests/fuzz/fuzz.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <unistd.h>

#define INPUT_FILE FUZZ_FOLDER "/input"

const bool fuzz_takes_ber = false;

/* A fault in any of these files is the administrator's to fix. */
static bool loaded(const void *result)
{
    FUZZ_MUST(result != NULL ? fuzz_error == NULL : error_is(fuzz_error, ERROR_CONFIG));
    g_clear_error(&fuzz_error);
    return result != NULL;
}

static const char *put(const char *path, Slice text)
{
    int fd = open(path, O_WRONLY | O_CREAT, 0600);

    FUZZ_MUST(sink_write(file_sink(fd), text, &fuzz_error) && ftruncate(fd, (off_t)text.len) == 0);
    close(fd);
    return path;
}

static Address *alice(void)
{
    static Address *address;

    return address != NULL ? address : (address = address_parse("alice@example.com", NULL));
}

/* No file that the input names is opened. */
static void read_settings(Slice text)
{
    g_autoptr(Settings) settings = settings_load(put(INPUT_FILE, text), NULL, &fuzz_error);
    struct sockaddr_in6 client = {.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT};

    if (!loaded(settings))
        return;
    for (size_t i = 0; i < settings->warnings->len; i++)
        fuzz_check_printable(g_strdup(((ConfigWarning *)settings->warnings->pdata[i])->text));
    networks_contain(settings->trusted_networks, (struct sockaddr *)&client);
    loaded(est_check_options(&settings->est, &fuzz_error) ? settings : NULL);

    LookupOptions lookup = settings->lookup;

    lookup.ldap.password_file = lookup.ldap.password_file != NULL ? (char *)"password" : NULL;

    g_autofree char *directory = ldap_source.prepare(&lookup, &fuzz_error);

    loaded(directory);
}

static void match(const PolicyTable *table, const Address *sender)
{
    g_autoptr(Envelope) envelope = envelope_new("", NULL);

    envelope_add_recipient(envelope, "bob@mail.bank.example", NULL);
    envelope_add_recipient(envelope, "carol@example.com", NULL);
    envelope_add_recipient(envelope, "postmaster", NULL);
    for (size_t i = 0; i < envelope->recipients->len; i++) {
        Decision decision = {.recipient = envelope->recipients->pdata[i]};
        const Address *recipient = decision.recipient->address;
        const Rule *demand = table_requiring_encryption(table, recipient);
        const Rule *rule = table_match(table, DIRECTION_OUT, sender, recipient);

        g_assert_nonnull(table_match(table, DIRECTION_IN, NULL, recipient));
        g_assert_true(demand == NULL || demand->encrypt == LEVEL_MUST);
        if (rule->encrypt == LEVEL_MUST)
            g_assert_nonnull(table_first_requiring(table, DIRECTION_OUT, REQUIRE_ENCRYPT));
        requirements_decide(table, DIRECTION_OUT, &(SenderCandidates){.author = sender}, &decision);
        if (recipient != NULL)
            g_assert_cmpuint(rule_requirements(rule) & ~rule_requirements(decision.rule), ==, 0);
    }
}

static void read_table(Slice text)
{
    Settings settings = *fuzz_gateway()->settings;
    Traffic traffic = {
        .domain = (char *)"bank.example", .accepted = 1, .with_signature = 1, .encrypted = 1};
    const Rule *current;
    g_autoptr(GPtrArray) warnings = config_warnings_new();

    settings.warnings = warnings;
    settings.policy = (char *)put(INPUT_FILE, text);

    g_autoptr(PolicyTable) table = table_load(&settings, &fuzz_error);

    if (!loaded(table))
        return;
    match(table, alice());
    for (int outbound = 0; outbound <= 1; outbound++) {
        traffic.outbound = outbound;
        g_free(recommend_rule(table, &settings, &traffic, &current));
    }
}

static void read_logins(Slice text)
{
    g_autoptr(GPtrArray) warnings = config_warnings_new();
    g_autoptr(Logins) logins = logins_load(put(INPUT_FILE, text), warnings, &fuzz_error);

    if (loaded(logins))
        g_assert_true(logins_own(logins, "alice@example.com", alice()));
}

static void read_aliases(Slice text)
{
    g_autoptr(GPtrArray) warnings = config_warnings_new();
    g_autoptr(Aliases) aliases = aliases_load(put(INPUT_FILE, text), warnings, &fuzz_error);

    if (loaded(aliases))
        g_ptr_array_unref(aliases_expand(aliases, alice()));
}

static void search_wiring(const MtaConfig *mta)
{
    FUZZ_MUST(mta != NULL);
    mta_find_listener(mta, "localhost:10026");
    for (size_t i = 0; i < mta->listeners->len; i++)
        mta_find_milter(mta->listeners->pdata[i], "inet:8891@localhost");
}

/* No file that the input names is opened, so only inline tables are read. */
static void search_tables(const MtaConfig *mta)
{
    g_autoptr(GPtrArray) names = postconf_list(&mta->conf, "header_checks");

    for (size_t i = 0; i < names->len; i++) {
        if (strstr(names->pdata[i], ":/") != NULL)
            continue;

        const LookupTable *table = lookup_table_get(mta, names->pdata[i]);
        const LookupEntry *entry = lookup_table_match(table, "X-Sealwax-Ticket: 0");

        lookup_table_has_value(table, "^PASS");
        if (entry != NULL)
            lookup_entry_action(entry, "FILTER");
    }
}

/* A form feed parts the two files. */
static void read_postfix(Slice text)
{
    size_t end = text.len;

    slice_find(text, SLICE_LITERAL("\f"), &end);
    put("main.cf", slice_head(text, end));
    put("master.cf", slice_skip(slice_skip(text, end), 1));

    g_autoptr(MtaConfig) mta = mta_config_read_postfix(".", &fuzz_error);

    search_wiring(mta);
    search_tables(mta);
}

static void read_sendmail(Slice text)
{
    g_autoptr(MtaConfig) mta = mta_config_read_sendmail(put(INPUT_FILE, text), &fuzz_error);

    search_wiring(mta);
}

static void read_token_uri(const char *uri)
{
    if (!fuzz_try(token_uri_check(uri, &fuzz_error)))
        return;

    g_autofree char *of_token = token_uri_of_token(uri);
    g_autofree char *of_key = token_uri_of_private_key(uri);

    FUZZ_MUST(token_uri_check(of_token, &fuzz_error) && token_uri_check(of_key, &fuzz_error));
}

/* One value of a setting or a flag, or a URL in a certificate. */
static void read_word(Slice text)
{
    g_autofree char *word = slice_to_string(text);
    g_autofree char *owner = owner_parse(word, &fuzz_error);

    fuzz_try(owner != NULL);
    fuzz_try(timestamp_parse(word, &(Timestamp){0}, &fuzz_error));
    fuzz_try(oid_parse(word, &(Oid){0}, &fuzz_error));
    g_bytes_unref(bytes_from_hex(word, NULL));
    g_free(http_origin(word));
    ssrf_classify_host(word);
    g_assert_false(probe_token_read(fuzz_gateway(), word, &(ProbeToken){0}));
    if (token_is_uri(word))
        read_token_uri(word);
    if (store_location_is_uri(word))
        g_assert_null(store_open(word, "store.key", NULL));
}

static void read_certdata(Slice text)
{
    g_autoptr(RootList) list = certdata_parse(text, &fuzz_error);

    if (fuzz_try(list != NULL))
        g_assert_cmpuint(list->roots->len, >, 0);
}

void fuzz_one(GBytes *input)
{
    static void (*const readers[])(Slice text) = {read_settings, read_table,   read_logins,
                                                  read_aliases,  read_postfix, read_sendmail,
                                                  read_word,     read_certdata};
    Slice text = slice_of_bytes(input);

    if (text.len > 0)
        readers[text.data[0] % G_N_ELEMENTS(readers)](slice_skip(text, 1));
}
