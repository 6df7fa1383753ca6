/*
 * Finding the candidate addresses in text that does not follow RFC 5322 or RFC 5321.
 *
 * Parsers recover from an error at different places, and may then disagree on what is quoted or a
 * comment. So the search starts at every word, also within quotes and comments, and a domain may
 * end after any word. That is quadratic, and the limits stop an algorithmic complexity attack.
 */
#include "policy/table/addresses.h"

#include "smime/mime/encoded_words.h"
#include "smime/mime/tokens.h"

#define CANDIDATES_MAX     256
#define WORK_MAX           ((size_t)2 * 1024 * 1024) /* bytes read, for one text */
#define LOCAL_LEN_MAX      128                       /* characters; RFC 5321 allows 64 bytes */
#define ADDRESS_SEPARATORS ",;:"
#define WORD_BREAKS        " \t\"'(),:;<>@[\\]"

typedef struct {
    GPtrArray *list;
    size_t work;
    const char *separators; /* between the addresses of a list */
    bool unqualified;       /* a name without a domain counts */
} AddressSearch;

static bool is_within_limits(const AddressSearch *search)
{
    return search->list->len <= CANDIDATES_MAX && search->work <= WORK_MAX;
}

/* Any bytes give a local part, so that the lines for the domain still match. */
static char *quote_local(const char *local)
{
    g_autofree char *valid = g_utf8_make_valid(local, -1);
    GString *quoted = g_string_new("\"");
    size_t count = 0;

    for (const char *p = valid; *p != '\0' && count++ < LOCAL_LEN_MAX; p = g_utf8_next_char(p)) {
        if (*p == '"' || *p == '\\')
            g_string_append_c(quoted, '\\');
        g_string_append_unichar(quoted, g_ascii_iscntrl(*p) ? '?' : g_utf8_get_char(p));
    }
    return g_string_free(g_string_append_c(quoted, '"'), false);
}

/*
 * The host name at the start of `text`. An invalid label becomes "_", and an empty one is dropped.
 */
static char *read_host_name(const char *text)
{
    size_t len = 0;

    while ((uint8_t)text[len] >= 0x80 || g_ascii_isalnum(text[len])
           || (text[len] != '\0' && strchr(".-_", text[len]) != NULL))
        len++;

    g_autofree char *name = g_strndup(text, len);
    g_auto(GStrv) labels = g_strsplit(name, ".", -1);
    GString *host = g_string_new(NULL);

    for (char **label = labels; *label != NULL; label++) {
        g_autofree char *normal = **label != '\0' ? domain_normalise(*label, NULL) : NULL;

        if (**label != '\0')
            g_string_append_printf(host, "%s%s", host->len > 0 ? "." : "",
                                   normal != NULL ? normal : "_");
    }
    return g_string_free(host, false);
}

static void add_candidate(AddressSearch *search, const char *local, const char *domain)
{
    g_autofree char *quoted = quote_local(local);
    g_autofree char *host = read_host_name(domain);
    bool is_nameless = *host == '\0' || g_hostname_is_ip_address(host)
        || g_ascii_strncasecmp(domain, "IPv6", strlen("IPv6")) == 0;
    g_autofree char *text = g_strconcat(quoted, "@", is_nameless ? ADDRESS_THIS_HOST : host, NULL);
    g_autoptr(Address) address = address_parse(text, NULL);

    search->work += strlen(text) + strlen(local) + strlen(domain);
    addresses_add(search->list, address);
}

static bool ends_word_run(const AddressSearch *search, Token special)
{
    return token_is_special(special, '@')
        || strchr(search->separators, special.text.data[0]) != NULL;
}

/* The next word, or a token that ends an address. All other tokens are skipped. */
static Token take_word(AddressSearch *search, Slice *rest)
{
    for (;;) {
        Token token = token_take(rest);

        search->work += token.text.len;
        if (token.kind == TOKEN_SPECIAL ? ends_word_run(search, token)
                                        : token.kind != TOKEN_SPACE && token.kind != TOKEN_COMMENT)
            return token;
    }
}

static bool is_word(Token token)
{
    return token.kind == TOKEN_ATOM || token.kind == TOKEN_QUOTED;
}

/* Sendmail joins the words of an address with dots (BlankSub), and other programs with nothing. */
static void append_word(GString *text, Token word, bool with_dot)
{
    if (with_dot && text->len > 0 && text->str[text->len - 1] != '.' && word.text.data[0] != '.')
        g_string_append_c(text, '.');
    token_append_value(word, text);
}

/* Returns the token after the domain, and appends the domain to `local`. */
static Token add_domains(AddressSearch *search, GString *local, Slice *rest, bool with_dots)
{
    g_autoptr(GString) domain = g_string_new(NULL);
    Token token;

    while (is_word(token = take_word(search, rest)) && is_within_limits(search)) {
        append_word(domain, token, with_dots);
        add_candidate(search, local->str, domain->str);
    }
    if (domain->len == 0 && local->len > 0)
        add_candidate(search, local->str, ADDRESS_THIS_HOST);
    g_string_append_printf(local, "@%s", domain->str);
    return token;
}

/* Of several "@", some programs split at the first, and Postfix at the last. */
static void search_from(AddressSearch *search, Slice rest, bool with_dots, bool may_lack_domain)
{
    g_autoptr(GString) local = g_string_new(NULL);
    Token token;

    while (is_word(token = take_word(search, &rest)))
        append_word(local, token, with_dots);
    if (!token_is_special(token, '@') && may_lack_domain && local->len > 0)
        add_candidate(search, local->str, ADDRESS_THIS_HOST);
    while (token_is_special(token, '@') && is_within_limits(search))
        token = add_domains(search, local, &rest, with_dots);
}

static void search_text(AddressSearch *search, const char *text)
{
    Slice all = slice_of_string(text);
    bool in_domain = false;

    for (size_t i = 0; i < all.len && is_within_limits(search); i++) {
        if (i == 0 || strchr(WORD_BREAKS, text[i - 1]) != NULL) {
            search_from(search, slice_skip(all, i), false, search->unqualified && !in_domain);
            search_from(search, slice_skip(all, i), true, search->unqualified && !in_domain);
        }
        in_domain = text[i] == '@' || (in_domain && strchr(ADDRESS_SEPARATORS, text[i]) == NULL);
    }
}

/*
 * A stray quote inverts the quoting of all that follows. Case folding can change the domain:
 * Postfix looks "faß.example" up as "fass.example".
 */
static void search_all_forms(AddressSearch *search, const char *text)
{
    g_autoptr(GString) unquoted = g_string_new(text);

    search_text(search, text);
    if (g_string_replace(unquoted, "\"", "", 0) > 0)
        search_text(search, unquoted->str);
    if (g_str_is_ascii(text))
        return;

    g_autofree char *valid = g_utf8_make_valid(text, -1);
    g_autofree char *folded = addresses_fold(valid);

    search_text(search, folded);
}

/* Every hop of host!user and of user%host: Postfix's swap_bangpath and allow_percent_hack. */
static void add_routes(AddressSearch *search, const Address *address)
{
    g_autoptr(GString) local = g_string_new(NULL);

    for (Slice rest = slice_of_string(address_local(address)); rest.len > 0;)
        token_append_value(token_take(&rest), local);
    if (!addresses_is_routed(local->str))
        return;

    g_auto(GStrv) hops = g_strsplit(g_strdelimit(local->str, "%", '@'), "!", -1);

    for (size_t i = 0; hops[i] != NULL && is_within_limits(search); i++) {
        g_autofree char *user = g_strndup(hops[i], strcspn(hops[i], "@"));

        if (i > 0)
            add_candidate(search, user, hops[i - 1]);
        if (strchr(hops[i], '@') != NULL)
            search_text(search, hops[i]);
    }
}

bool addresses_add_path(GPtrArray *list, const char *path)
{
    g_autoptr(GPtrArray) found = address_list_new();
    g_autoptr(Address) strict = addresses_parse_path(path);
    AddressSearch search = {.list = found, .separators = "", .unqualified = strict == NULL};

    addresses_add(found, strict);
    if (strict == NULL || !g_str_is_ascii(path) || strchr(path, '[') != NULL)
        search_all_forms(&search, path);
    for (size_t i = 0, count = found->len; i < count && is_within_limits(&search); i++)
        add_routes(&search, found->pdata[i]);
    for (size_t i = 0; i < found->len; i++)
        addresses_add(list, found->pdata[i]);
    return is_within_limits(&search);
}

static void search_field(AddressSearch *search, const Field *field)
{
    g_autofree char *raw = field_unfold(field);
    g_autofree char *decoded = encoded_words_decode(field);

    /* MTAs complete "From: root", but the "Doe" of "Doe, Jane <jd@example.net>" is no address. */
    search->unqualified = strchr(raw, '@') == NULL && strchr(decoded, '@') == NULL;
    search_all_forms(search, raw);
    if (strcmp(raw, decoded) != 0)
        search_all_forms(search, decoded);
}

bool addresses_add_fields(GPtrArray *list, const Header *header, const char *name)
{
    AddressSearch search = {.list = list, .separators = ADDRESS_SEPARATORS};

    for (size_t i = 0; i < header_count(header) && is_within_limits(&search); i++)
        if (field_is(header_at(header, i), name))
            search_field(&search, header_at(header, i));
    return is_within_limits(&search);
}
