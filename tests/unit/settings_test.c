/* The settings file, the policy table and the map of logins. */
#include "policy/settings/logins.h"
#include "policy/table/table.h"
#include "tests/unit/test.h"

#include <netdb.h>

static char *write_file(const char *folder, const char *name, const char *content)
{
    char *path = g_build_filename(folder, name, NULL);

    ck_assert(g_file_set_contents(path, content, -1, NULL));
    return path;
}

static Settings *load(const char *content, GError **error)
{
    g_autofree char *path = write_file(test_directory(), "sealwax.conf", content);

    return settings_load(path, NULL, error);
}

static const char *const spellings[] = {
    "domains = example.com, bücher.example\nrevocation = hard\n",
    "\ufeffDOMAINS\t=\tExample.COM Bücher.example\r\nRevocation=HARD",
    "domains = example.com # ours\n\n  # and\n\txn--bcher-kva.example\n  revocation = hard\r",
    "domains = example.com bücher.example\n est_pkcs12_password_file = a\nrevocation = hard\n",
    "revocation = off\ndomains\xc2\xa0= \"example.com bücher.example\"\rrevocation = 'hard'\n",
};

TEST_EACH(settings_read_alike, spellings)
{
    g_autoptr(Settings) settings = NULL;

    ASSERT_OK((settings = load(spellings[row], &error)));

    g_autofree char *domains = g_strjoinv(" ", settings->domains);

    ck_assert_str_eq(domains, "example.com xn--bcher-kva.example");
    ck_assert_int_eq(settings->trust.revocation, REVOCATION_HARD);
}

static const struct {
    const char *content, *words;
} bad_settings[] = {
    {"\n\nrevokation = soft", ":3: unknown setting \"revokation\"; did you mean \"revocation\"?"},
    {"revocation = hrad", "did you mean \"hard\"?"},
    {"domains = a.example,\nexample.com", "indent it"},
    {"fetch = yse", "did you mean \"yes\"?"},
    {"fetch: no", "write \"fetch = value\""},
    {"trusted_networks = 10.0.0.1/8", "host bits"},
    {"trusted_networks = 10.0.0.0/33", "not a network"},
    {"socket = 8891", "not unix:PATH"},
    {"reinject = localhost", "not HOST:PORT"},
    {"reinject = a/b@c:25", "not HOST:PORT"},
    {"message_size_limit = 99999999999999999999G", "not a size"},
    {"authserv_id = a;b", "not a name"},
    {"domains = *.example.com", "not a domain name"},
    {"store =", "cannot be empty"},
    {"# caf\xe9\npass_tag = caf\xe9", "line 2 is not UTF-8"},
};

TEST_EACH(bad_settings_are_named, bad_settings)
{
    ASSERT_FAILS(load(bad_settings[row].content, &error), ERROR_CONFIG, bad_settings[row].words);
}

static const struct {
    const char *given, *meant;
} sockets[] = {
    {"socket=inet:8891@localhost", "inet:8891@localhost"},
    {"socket=inet:127.0.0.1:8891", "inet:8891@127.0.0.1"},
    {"socket=INET:8891", "inet:8891@127.0.0.1"},
    {"socket=inet:[::1]:8891", "inet6:8891@::1"},
    {"socket=local:/run/../run/s", "unix:/run/s"},
};

TEST_EACH(sockets_take_every_spelling, sockets)
{
    g_autoptr(Settings) settings =
        settings_load(NULL, (char *[]){(char *)sockets[row].given, NULL}, NULL);

    ck_assert(strcmp(settings->socket, sockets[row].meant) == 0);
}

static const struct {
    const char *client;
    bool trusted;
} clients[] = {
    {"192.0.2.127", true}, {"192.0.2.128", false}, {"::ffff:192.0.2.1", true},
    {"2001:db8::1", true}, {"127.0.0.1", false},   {"8000::1", false},
};

TEST_EACH(networks_match_by_prefix, clients)
{
    g_autoptr(Settings) settings = load("trusted_networks = 192.0.2.0/25, [::]/1", NULL);
    struct addrinfo *found;

    ck_assert_int_eq(getaddrinfo(clients[row].client, NULL,
                                 &(struct addrinfo){.ai_flags = AI_NUMERICHOST}, &found),
                     0);
    ck_assert(networks_contain(settings->trusted_networks, found->ai_addr) == clients[row].trusted);
    freeaddrinfo(found);
}

static Settings *settings_with_table(const char *table)
{
    const char *folder = test_directory();
    g_autofree char *path = write_file(folder, "sealwax.conf", "domains = example.com");

    g_free(write_file(folder, "policy", table));
    return settings_load(path, NULL, NULL);
}

static const char table_text[] = "out news@example.com *@bank.example encrypt=none\n"
                                 "OUT\tlocal\t*@Bank.Example\tSign=Must Encrypt = MUST\r\n"
                                 "out * *@*.bank.example compress\n"
                                 "out * local sign=none\n"
                                 "out boss@example.com * encrypt=must\n"
                                 "out * jörg@bücher.example cipher=AES256GCM\n"
                                 "in * * verify=must # all\n";

static const struct {
    const char *sender, *recipient;
    unsigned line, demand;
} matches[] = {
    {"News@example.com", "<a@bank.example>", 1, 2},
    {"a@example.com", "<A@BANK.example.>", 2, 2},
    {"a@other.example", "a@bank.example", 0, 2},
    {"a@example.com", "a@x.y.bank.example", 3, 0},
    {"a@example.com", "a@notbank.example", 0, 0},
    {"boss@example.com", "postmaster@example.com", 4, 0},
    {"boss@example.com", "a@sub.example.com", 5, 0},
    {"", "jörg@xn--bcher-kva.example", 6, 0},
    {"", "Jörg@bücher.example", 0, 0},
};

TEST_EACH(the_first_matching_line_decides, matches)
{
    g_autoptr(Settings) settings = settings_with_table(table_text);
    g_autoptr(PolicyTable) table = NULL;
    g_autoptr(Address) sender = address_parse(matches[row].sender, NULL);
    g_autoptr(Address) recipient = address_parse(matches[row].recipient, NULL);

    ASSERT_OK((table = table_load(settings, &error)));

    const Rule *demand = table_requiring_encryption(table, recipient);

    ck_assert_uint_eq(table_match(table, DIRECTION_OUT, sender, recipient)->line,
                      matches[row].line);
    ck_assert_uint_eq(table_match(table, DIRECTION_IN, sender, recipient)->line, 7);
    ck_assert_uint_eq(demand != NULL ? demand->line : 0, matches[row].demand);
}

static const struct {
    const char *content, *words;
} bad_lines[] = {
    {"#\nout * * encrpyt=must", "policy:2: unknown setting \"encrpyt\"; did you mean \"encrypt\"?"},
    {"out * * encrypt=mustt", "did you mean \"must\"?"},
    {"out * * encrypt=must encrypt=may", "set twice"},
    {"out * * encrypt", "write \"encrypt=value\""},
    {"in * * encrypt=must", "belongs on an \"out\" line"},
    {"out * bank.example", "not a pattern"},
    {"out * bob*@bank.example", "not a pattern"},
    {"out * sign=may", "not a pattern"},
    {"outbound * *", "did you mean \"out\"?"},
    {"out *", "write a direction"},
    {"out * * cipher=3des-cbc", "is not one of aes-256-gcm"},
    {"out * * digest=sha1", "is not one of sha-256"},
};

TEST_EACH(bad_policy_lines_are_named, bad_lines)
{
    g_autoptr(Settings) settings = settings_with_table(bad_lines[row].content);

    ASSERT_FAILS(table_load(settings, &error), ERROR_CONFIG, bad_lines[row].words);
}

static const struct {
    const char *login, *address;
    bool owns;
} owners[] = {
    {"Alice", "alice@example.com", true},
    {"alice@EXAMPLE.com", "Alice@example.com", true},
    {"alice@other.example", "alice@example.com", false},
    {"alice", "boss@example.com", false},
    {"alice", "sales@example.com", true},
    {"CORP\\carol", "sales@example.com", true},
    {"relay", "anyone@example.org", true},
    {"relay", "anyone@example.com", false},
    {"", "alice@example.com", false},
};

TEST_EACH(a_login_owns_its_addresses, owners)
{
    g_autofree char *path = write_file(
        test_directory(), "logins", "Sales@example.com alice,\n corp\\carol\n@example.org relay\n");
    g_autoptr(Logins) logins = logins_load(path, NULL, NULL);
    g_autoptr(Address) address = address_parse(owners[row].address, NULL);

    ck_assert(logins_own(logins, owners[row].login, address) == owners[row].owns);
}
