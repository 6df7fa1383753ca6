/* The table of per-line settings, and reading one line of the policy table. */
#include "policy/table/rule.h"

#include "policy/settings/config_lint.h"
#include "policy/table/pattern.h"

#define AUTOMATIC "auto"

static bool parse_cipher(G_GNUC_UNUSED const Option *option, const char *text,
                         G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    const CipherAlg *cipher = *(const CipherAlg **)field = cipher_by_name(text);

    if (cipher != NULL ? cipher->grade == CIPHER_STRONG : g_ascii_strcasecmp(text, AUTOMATIC) == 0)
        return true;

    g_autoptr(GPtrArray) names = g_ptr_array_new_null_terminated(0, NULL, true);

    for (size_t i = 0; (cipher = cipher_by_index(i)) != NULL; i++)
        if (cipher->grade == CIPHER_STRONG)
            g_ptr_array_add(names, (char *)cipher->name);
    return option_fail_choice(text, (const char **)names->pdata, error);
}

static bool parse_digest(G_GNUC_UNUSED const Option *option, const char *text,
                         G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    static const DigestAlg *const offered[] = {&digest_sha256, &digest_sha384, &digest_sha512};
    const DigestAlg *digest = *(const DigestAlg **)field = digest_by_name(text);
    g_autoptr(GPtrArray) names = g_ptr_array_new_null_terminated(0, NULL, true);

    for (size_t i = 0; i < G_N_ELEMENTS(offered); i++) {
        if (digest == offered[i])
            return true;
        g_ptr_array_add(names, (char *)offered[i]->name);
    }
    return g_ascii_strcasecmp(text, AUTOMATIC) == 0
        || option_fail_choice(text, (const char **)names->pdata, error);
}

/* Without it, the setting of the same name in sealwax.conf decides. */
static bool parse_legacy(const Option *option, const char *text, const char *folder, void *field,
                         GError **error)
{
    LegacyChoice *choice = field;
    bool allowed = false;

    *choice = LEGACY_DEFAULT;
    if (*text == '\0')
        return true;
    if (!option_bool.parse(option, text, folder, &allowed, error))
        return false;
    *choice = allowed ? LEGACY_ALLOWED : LEGACY_REFUSED;
    return true;
}

static const OptionType option_legacy = {.parse = parse_legacy};
static const OptionType option_cipher = {.parse = parse_cipher};
static const OptionType option_digest = {.parse = parse_digest};

#define AT(field) offsetof(Rule, field)
#define LEVELS    CHOICES("none", "may", "must")

/* clang-format off */
static const Option out_options[] = {
    {"sign",               &option_choice, AT(sign),               "may",      LEVELS},
    {"encrypt",            &option_choice, AT(encrypt),            "none",     LEVELS},
    {"fallback",           &option_choice, AT(fallback),           "none",     CHOICES("none", "tls")},
    {"cipher",             &option_cipher, AT(cipher),             AUTOMATIC,  NULL},
    {"digest",             &option_digest, AT(digest),             AUTOMATIC,  NULL},
    {"key_transport",      &option_choice, AT(key_transport),      "pkcs1",    CHOICES("pkcs1", "oaep")},
    {"signature",          &option_choice, AT(signature),          "pkcs1",    CHOICES("pkcs1", "pss")},
    {"format",             &option_choice, AT(format),             "detached", CHOICES("detached", "opaque")},
    {"compress",           &option_bool,   AT(compress),           "no",       NULL},
    {"triple_wrap",        &option_bool,   AT(triple_wrap),        "no",       NULL},
    {"protect_headers",    &option_bool,   AT(protect_headers),    "no",       NULL},
    {"exempt_invitations", &option_bool,   AT(exempt_invitations), "yes",      NULL},
    {"legacy_algorithms",  &option_legacy, AT(legacy),             "",         NULL},
    {"requests",           &option_bool,   AT(requests),           "yes",      NULL},
};

static const Option in_options[] = {
    {"verify",             &option_choice, AT(verify),             "may",      LEVELS},
    {"decrypt",            &option_choice, AT(decrypt),            "may",      LEVELS},
    {"require_encryption", &option_bool,   AT(require_encryption), "no",       NULL},
    {"on_failure",         &option_choice, AT(on_failure),         "reject",   CHOICES("reject", "quarantine")},
    {"tag_subject",        &option_bool,   AT(tag_subject),        "no",       NULL},
    {"remove_signature",   &option_bool,   AT(remove_signature),   "no",       NULL},
    {"legacy_algorithms",  &option_legacy, AT(legacy),             "",         NULL},
    {"learn",              &option_bool,   AT(learn),              "yes",      NULL},
};
/* clang-format on */

static const char *const directions[] = {[DIRECTION_OUT] = "out", [DIRECTION_IN] = "in", NULL};
static const Option direction_option = {"direction", &option_choice, AT(direction), "", directions};

static OptionTable rule_options(Direction direction)
{
    return direction == DIRECTION_OUT ? OPTION_TABLE(out_options) : OPTION_TABLE(in_options);
}

bool rule_allows_legacy(const Rule *rule, bool by_default)
{
    return rule->legacy == LEGACY_DEFAULT ? by_default : rule->legacy == LEGACY_ALLOWED;
}

Rule *rule_new_default(Direction direction)
{
    Rule *rule = g_new0(Rule, 1);

    rule->direction = direction;
    options_init(OPTION_TABLE(out_options), NULL, rule);
    options_init(OPTION_TABLE(in_options), NULL, rule);
    return rule;
}

static const Option *find_option(Direction direction, const char *name, GError **error)
{
    Direction other = direction == DIRECTION_OUT ? DIRECTION_IN : DIRECTION_OUT;

    if (options_find(rule_options(direction), name, NULL) == NULL
        && options_find(rule_options(other), name, NULL) != NULL)
        return fail_null(error, ERROR_CONFIG, "\"%s\" belongs on an \"%s\" line", name,
                         directions[other]);
    return options_find(rule_options(direction), name, error);
}

/* `seen` has a bit for each option, since "encrypt=must encrypt=may" has no safe reading. */
static bool read_setting(Rule *rule, char *word, unsigned *seen, GError **error)
{
    size_t name_len = strcspn(word, "=");
    bool assigns = word[name_len] == '=';

    word[name_len] = '\0';

    const Option *option = find_option(rule->direction, word, error);

    if (option == NULL)
        return false;

    unsigned bit = 1U << (option - rule_options(rule->direction).options);

    if ((*seen & bit) != 0)
        return fail(error, ERROR_CONFIG, "\"%s\" is set twice", option->name);
    *seen |= bit;
    if (!assigns && option->type != &option_bool && option->type != &option_legacy)
        return fail(error, ERROR_CONFIG, "write \"%s=value\"", option->name);
    return option_set(option, assigns ? word + name_len + 1 : "yes", NULL, rule, error);
}

/* Blanks around "=" do not split a setting. */
static char **split_words(const char *text)
{
    g_autoptr(GString) tight = g_string_new(text);

    while (g_string_replace(tight, " =", "=", 0) + g_string_replace(tight, "= ", "=", 0) > 0)
        continue;
    return lines_split(tight->str, LIST_SEPARATORS);
}

/* "out a,b sign=must" reads as from a to b. In "out,a,b" the commas are meant as separators. */
static bool lists_patterns(const char *text, char **words)
{
    const char *sender = text + strcspn(text, LIST_SEPARATORS);

    sender += strspn(sender, LIST_SEPARATORS);
    return (words[3] != NULL && strpbrk(words[3], "@*") != NULL)
        || (config_lint_count_joined(text) == 1 && config_lint_count_joined(sender) > 1);
}

static void check_line(ConfigLine *line)
{
    g_auto(GStrv) words = split_words(line->text->str);
    bool complete = g_strv_length(words) >= 3;

    config_lint_words(line, words);
    if (words[0] != NULL && strchr(words[0], '=') != NULL)
        config_line_warn(line, "write each rule on one line",
                         "a line does not continue the one above");
    else if (!complete && line->comment != NULL && strchr(line->comment, '@') != NULL)
        config_line_warn(line, "write such an address as \"#name\"@example.com",
                         "the line ends before the #, which starts a comment");
    else if (line->comment != NULL && config_line_has_hash_word(line)
             && strstr(line->comment, "=must") != NULL)
        config_line_warn(line, "move the comment to the end, or put a blank after the #",
                         "the must after the # is part of a comment");
    else if (complete && lists_patterns(line->text->str, words))
        config_line_warn(line,
                         "give each pattern a line of its own, with blanks between the columns",
                         "a column holds one pattern, and a comma or blank starts the next column");
}

const LineSyntax rule_syntax = {.check = check_line};

Rule *rule_parse(const char *text, unsigned line, GError **error)
{
    g_auto(GStrv) words = split_words(text);
    g_autoptr(Rule) rule = rule_new_default(DIRECTION_OUT);
    unsigned seen = 0;

    rule->line = line;
    rule->text = g_strjoinv(" ", words);
    if (g_strv_length(words) < 3)
        return fail_null(error, ERROR_CONFIG,
                         "write a direction, a sender, a recipient, and then settings");
    if (!option_set(&direction_option, words[0], NULL, rule, error))
        return NULL;
    rule->sender = pattern_parse(words[1], error);
    rule->recipient = rule->sender != NULL ? pattern_parse(words[2], error) : NULL;
    if (rule->recipient == NULL)
        return NULL;
    for (char **word = words + 3; *word != NULL; word++)
        if (!read_setting(rule, *word, &seen, error))
            return NULL;
    return g_steal_pointer(&rule);
}

void rule_free(Rule *rule)
{
    if (rule == NULL)
        return;
    g_free(rule->text);
    g_free(rule->sender);
    g_free(rule->recipient);
    g_free(rule);
}

unsigned rule_requirements(const Rule *rule)
{
    return (rule->sign == LEVEL_MUST ? REQUIRE_SIGN : 0U)
        | (rule->encrypt == LEVEL_MUST ? REQUIRE_ENCRYPT : 0U)
        | (rule->decrypt == LEVEL_MUST ? REQUIRE_DECRYPT : 0U)
        | (rule->require_encryption ? REQUIRE_ENCRYPTED : 0U)
        | (rule->verify == LEVEL_MUST ? REQUIRE_VERIFY : 0U);
}

void rule_require(Rule *rule, unsigned requirements)
{
    if ((requirements & REQUIRE_SIGN) != 0)
        rule->sign = LEVEL_MUST;
    if ((requirements & REQUIRE_ENCRYPT) != 0)
        rule->encrypt = LEVEL_MUST;
    if ((requirements & REQUIRE_DECRYPT) != 0)
        rule->decrypt = LEVEL_MUST;
    if ((requirements & REQUIRE_ENCRYPTED) != 0)
        rule->require_encryption = true;
    if ((requirements & REQUIRE_VERIFY) != 0)
        rule->verify = LEVEL_MUST;
}

const char *requirement_setting(Requirement requirement)
{
    static const char *const settings[] = {"sign=must", "encrypt=must", "decrypt=must",
                                           "require_encryption=yes", "verify=must"};

    return settings[g_bit_nth_lsf(requirement, -1)];
}

const Rule *rule_earlier(const Rule *a, const Rule *b)
{
    if (a == NULL || b == NULL)
        return a != NULL ? a : b;
    return b->line > 0 && (a->line == 0 || b->line < a->line) ? b : a;
}
