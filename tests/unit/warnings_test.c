/* No value is silently misread: it works, or a warning or an error names the cause. */
#include "policy/settings/aliases.h"
#include "policy/settings/logins.h"
#include "policy/table/table.h"
#include "tests/unit/test.h"

typedef enum {
    SETTINGS,
    POLICY,
    LOGINS,
    ALIASES,
} FileKind;

static Settings *load_settings(const char *content, GError **error)
{
    g_autofree char *path = g_build_filename(test_directory(), "file", NULL);

    ck_assert(g_file_set_contents(path, content, -1, NULL));
    return settings_load(path, NULL, error);
}

static bool load_other(FileKind kind, const char *content, Settings *settings, GError **error)
{
    const char *path = settings->policy;

    ck_assert(g_file_set_contents(path, content, -1, NULL));

    g_autoptr(PolicyTable) table = kind == POLICY ? table_load(settings, error) : NULL;
    g_autoptr(Logins) logins = kind == LOGINS ? logins_load(path, settings->warnings, error) : NULL;
    g_autoptr(Aliases) aliases =
        kind == ALIASES ? aliases_load(path, settings->warnings, error) : NULL;

    return table != NULL || logins != NULL || aliases != NULL;
}

/* "error: ...", or each warning as "warning: text => fix". */
static char *messages_about(FileKind kind, const char *content)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Settings) settings =
        load_settings(kind == SETTINGS ? content : "policy = ./file", &error);

    if (settings == NULL || (kind != SETTINGS && !load_other(kind, content, settings, &error)))
        return g_strconcat("error: ", error->message, NULL);

    GString *all = g_string_new(NULL);

    for (size_t i = 0; i < settings->warnings->len; i++) {
        const ConfigWarning *warning = settings->warnings->pdata[i];

        g_string_append_printf(all, "warning: %s => %s\n", warning->text, warning->fix);
    }
    return g_string_free(all, false);
}

#define WARNS(words)   "warning: */file:*" words "*"
#define REFUSED(words) "error: */file:*" words "*"
#define SILENT         ""

static const struct {
    FileKind kind;
    const char *content;
    const char *pattern;
} files[] = {
    {SETTINGS, "\npass_tag = [ok #1]", WARNS("2: pass_tag = [ok #1]: *ends before the #*quotes")},
    {SETTINGS, "ldap_base = ou=Team #1,dc=example", WARNS("ends before the #")},
    {SETTINGS, "socket = unix:/run/a #1/s", WARNS("ends before the #")},
    {SETTINGS, "encrypt_tag = #secure", WARNS("start of the value")},
    {SETTINGS, "pass_tag = #ok", WARNS("the value is empty")},
    {SETTINGS, "pass_tag = # # a delimiter", WARNS("the value is empty")},
    {SETTINGS, "encrypt_tag = #gr\xfcn", REFUSED("1: *not UTF-8")},
    {SETTINGS, "pass_tag = ok # caf\xe9\nuser = # nobody\nfetch = no #offline", SILENT},
    {SETTINGS, "pass_tag = \"a ; b #1\" #c\ndomains = a.example #b.example", SILENT},

    {SETTINGS, "renew_before = 30", WARNS("seconds => write 30d, or 30s")},
    {SETTINGS, "issue_lifetime = 365", WARNS("write 365d")},
    {SETTINGS, "ca_crl_lifetime = 7", WARNS("write 7d")},
    {SETTINGS, "lookup_miss_lifetime = 2", WARNS("write 2h")},
    {SETTINGS, "message_size_limit = 50", WARNS("bytes => write 50M")},
    {SETTINGS, "message_size_limit = 51200", WARNS("write 51200k")},
    {SETTINGS, "fetch_wait = 3000", WARNS("write 3s")},
    {SETTINGS, "issue_lifetime = 6m", WARNS("minutes => write 180d")},
    {SETTINGS, "report_retention = 6M", WARNS("write 180d")},
    {SETTINGS, "socket_mode = 432", WARNS("octal")},
    {SETTINGS, "issue_lifetime = 6 months", REFUSED("no unit for months")},
    {SETTINGS, "spool_memory = 1.5G", REFUSED("without a fraction")},
    {SETTINGS, "spool_memory = 10,240,000", REFUSED("separators")},
    {SETTINGS, "stop_timeout = 30\nmessage_size_limit = 52428800\nreport_retention = 0", SILENT},
    {SETTINGS, "renew_before = 86400\nlookup_retry = 30\nlookup_hit_lifetime = 30m", SILENT},
    {SETTINGS, "socket_mode = 660\nspool_memory = 50B\nrenew_before = 30s", SILENT},

    {SETTINGS, "domains = a.example ; b.example", REFUSED("neither a comment nor a separator")},
    {SETTINGS, "domains = a.example; our domain", REFUSED("do not separate")},
    {SETTINGS, "domains = .example.com", REFUSED("leading dot")},
    {SETTINGS, "domains = $mydomain", REFUSED("not expanded")},
    {SETTINGS, "domains = a.example \\\n b.example", REFUSED("backslash")},
    {SETTINGS, "ldap_domains = all", WARNS("read as an item")},
    {SETTINGS, "ldap_url = a;b", WARNS("do not separate")},
    {SETTINGS, "ldap_url = ldap://a.example/dc=a,dc=b", WARNS("ldap_base")},
    {SETTINGS, "est_key_partners = v1.0|x=@a.example", WARNS("do not separate")},
    {SETTINGS, "trusted_networks = [10.0.0.0/8, ::1]\nsmimea_resolver = ::1", SILENT},
    {SETTINGS, "trusted_networks = \"10.0.0.0/8\";[::1]/128|2001:db8::", SILENT},

    {SETTINGS, "encrypt_tag = [encrypt], [secure]", WARNS("one literal tag")},
    {SETTINGS, "encrypt_tag = \u201c[secure]\u201d", WARNS("typographic")},
    {SETTINGS, "encrypt_tag = \"[secure]", WARNS("do not enclose")},
    {SETTINGS, "encrypt_tag = [secure] ; ours", WARNS("starts a comment")},
    {SETTINGS, "encrypt_tag = [secure] // ours", WARNS("starts a comment")},
    {SETTINGS, "encrypt_tag = off", WARNS("leave the value empty")},
    {SETTINGS, "encrypt_header = X-Foo:", WARNS("colon is ignored")},
    {SETTINGS, "encrypt_header = X-Foo=yes", WARNS("not the name of a header field")},
    {SETTINGS, "encrypt_header = Sensitivity: Private, Personal", WARNS("one literal value")},
    {SETTINGS, "encrypt_header = Sensitivity: Company-Confidential\npass_tag = +-", SILENT},
    {SETTINGS, "user = sealwax;", WARNS("final ;")},
    {SETTINGS, "user == sealwax", WARNS("first =")},
    {SETTINGS, "authserv_id = $myhostname", WARNS("not expanded")},
    {SETTINGS, "ldap_ca = \"$HOME/ca\"", WARNS("not expanded")},
    {SETTINGS, "store = ~/store.db", WARNS("~ is not expanded")},
    {SETTINGS, "sender_logins = hash:/etc/logins", WARNS("prefix")},
    {SETTINGS, "key_aliases = None", WARNS("leave the value empty")},
    {SETTINGS, "; comment", REFUSED("start a comment with")},
    {SETTINGS, "fetch = no ; offline", REFUSED("starts a comment")},

    {SETTINGS, "fetch = no\nFetch = yes", WARNS("2: *line 1 has no effect")},
    {SETTINGS, "fetch = no\nfetch = no", SILENT},
    {SETTINGS, "encrypt_tag = [a]\n  [b]", WARNS("line 2 is indented")},
    {SETTINGS, "domains = a.example\n observe_only yes", WARNS("line 2 is indented")},
    {SETTINGS, "domains = a.example\n#ldap_domains =\n b.example", WARNS("line 3 is indented")},
    {SETTINGS, "domains = a.example\n# b.example\n c.example d.example", SILENT},

    {POLICY, "out *@a.example,*@b.example sign=must", WARNS("one pattern")},
    {POLICY, "out * *@a.example,*@b.example sign=must", REFUSED("one pattern")},
    {POLICY, "out * *@a.example;*@b.example sign=must", REFUSED("do not separate")},
    {POLICY, "out * bob|carol@a.example encrypt=must", WARNS("do not separate")},
    {POLICY, "out * *@a.example #regulated encrypt=must", WARNS("part of a comment")},
    {POLICY, "out * #sales@a.example encrypt=must", REFUSED("\"#name\"@")},
    {POLICY, "out * * sign=must\n  encrypt=must", REFUSED("2: *does not continue")},
    {POLICY, "# caf\xe9\nout,*,*,sign=may\nout * \"#a;b\"@a.example sign=may,compress #learn",
     SILENT},

    {LOGINS, "sales@a.example alice;carol", WARNS("do not separate")},
    {LOGINS, "sales@a.example [alice, carol]", WARNS("bracket")},
    {LOGINS, "sales@a.example \"alice, carol\"", WARNS("quote")},
    {LOGINS, "sales@a.example alice // and not carol", WARNS("comment")},
    {LOGINS, "sales@a.example alice #carol", WARNS("ends before the #")},
    {LOGINS, "sales@a.example *", WARNS("wildcard")},
    {LOGINS, "sales@a.example: alice", REFUSED("colon")},
    {LOGINS, "sales@a.example,info@a.example alice", WARNS("line of its own")},
    {LOGINS, "sales@a.example alice\n info@a.example bob", WARNS("line 2 is indented")},
    {LOGINS, "sales@a.example alice\n#info@a.example bob,\n carol", WARNS("line 3 is indented")},
    {LOGINS, "*@a.example a,\n b@a.example c # caf\xe9\n#x@a.example d\ny@a.example,e", SILENT},
    {ALIASES, "*@a.example b@a.example", WARNS("wildcard")},
    {ALIASES, "a@a.example b@a.example;c@a.example", REFUSED("do not separate")},
    {ALIASES, "a@a.example\n b@a.example \"c@a.example\"\n \"#d\"@a.example", SILENT},
};

TEST_EACH(each_file_gives_its_message, files)
{
    g_autofree char *messages = messages_about(files[row].kind, files[row].content);

    ck_assert_msg(g_pattern_match_simple(files[row].pattern, messages), "%s gave \"%s\"",
                  files[row].content, messages);
}

#define AT(field) offsetof(Settings, field)

static const struct {
    const char *content;
    size_t field;
    const char *value;
} texts[] = {
    {"encrypt_tag = #secure # ours", AT(encrypt_tag), "#secure"},
    {"encrypt_tag = # none", AT(encrypt_tag), NULL},
    {"encrypt_tag = \"\" #none", AT(encrypt_tag), NULL},
    {"encrypt_tag = #ours\n [secure]", AT(encrypt_tag), "[secure]"},
    {"pass_tag = #ok", AT(pass_tag), NULL},
    {"pass_tag = \"Ticket #1\" # it's \"ours\"", AT(pass_tag), "Ticket #1"},
    {"pass_tag =\n 'Ticket # 1'", AT(pass_tag), "Ticket # 1"},
    {"pass_tag = it's # Bob's", AT(pass_tag), "it's"},
    {"encrypt_header = X-Foo:", AT(encrypt_header), "X-Foo"},
};

TEST_EACH(texts_are_read_as_meant, texts)
{
    g_autoptr(Settings) settings = load_settings(texts[row].content, NULL);

    ck_assert_pstr_eq(G_STRUCT_MEMBER(char *, settings, texts[row].field), texts[row].value);
}

TEST(units_have_long_names_and_bare_numbers_keep_their_meaning)
{
    g_autoptr(Settings) settings = load_settings(
        "issue_lifetime = 1y\nreport_retention = 30 days\nspool_memory = 2 MiB\nrenew_before = 30",
        NULL);

    ck_assert_int_eq(settings->issuer.lifetime, 31536000);
    ck_assert_int_eq(settings->report_retention, 2592000);
    ck_assert_int_eq(settings->spool_memory, 2097152);
    ck_assert_int_eq(settings->issuer.renew_before, 30);
}

static const char *const lists[] = {
    "a.example;b.example;",    "a.example; b.example",           "a.example | b.example",
    "'a.example' 'b.example'", "[\"a.example\", \"b.example\"]", "(a.example\tb.example,)",
};

TEST_EACH(lists_take_other_separators, lists)
{
    g_autofree char *content = g_strconcat("domains = ", lists[row], NULL);
    g_autoptr(Settings) settings = load_settings(content, NULL);
    g_autofree char *domains = g_strjoinv(" ", settings->domains);

    ck_assert_str_eq(domains, "a.example b.example");
    ck_assert_uint_eq(settings->warnings->len, 0);
}

static const char *const with_passwords[] = {
    "store = postgresql://u:hunter2@db/x #old",
    "store = postgresql://u:hunter2 #1@db/x",
    "store = postgresql://db/x?password=hunter2 ; old",
    "store = a\nstore = host=db password=hunter2",
    "fetch_proxy = u:hunter2@proxy:3128;",
    "fetch_proxy = #http://u:hunter2@proxy",
    "est_proxy = \"http://u:hunter2 # @proxy",
};

TEST_EACH(a_warning_shows_no_password, with_passwords)
{
    g_autofree char *messages = messages_about(SETTINGS, with_passwords[row]);

    ck_assert_msg(g_str_has_prefix(messages, "warning") && strstr(messages, "hunter") == NULL, "%s",
                  messages);
}
