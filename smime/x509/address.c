/*
 * Parsing and normalising mail addresses and domains. RFC 5321 section 4.1.2, RFC 6531, IDNA2008.
 */
#include "smime/x509/address.h"

#include "smime/base/text.h"

#include <idn2.h>

#define ADDRESS_LEN_MAX 900 /* real bounce addresses exceed the 256 of RFC 5321 */
#define DOMAIN_LEN_MAX  255
#define ATOM_SYMBOLS    "!#$%&'*+-/=?^_`{|}~"

struct Address {
    char *text;
    char *key;
    char *local;
    char *domain;
};

/* Underscores are not legal in host names, but internal ones have them. */
static bool is_host_name(const char *name)
{
    for (const char *p = name; *p != '\0'; p++)
        if (*p == '.' ? p == name || p[1] == '.' : !g_ascii_isalnum(*p) && *p != '-' && *p != '_')
            return false;
    return *name != '\0' && strlen(name) <= DOMAIN_LEN_MAX;
}

static bool is_address_literal(const char *name)
{
    size_t len = strlen(name);

    return len > 2 && name[0] == '[' && name[len - 1] == ']'
        && strspn(name + 1, "0123456789abcdef:.ipv") == len - 2;
}

char *domain_normalise(const char *domain, GError **error)
{
    g_autofree char *name = NULL;
    char *labels = NULL;

    if (g_str_is_ascii(domain)) {
        name = g_ascii_strdown(domain, -1);
    } else if (idn2_to_ascii_8z(domain, &labels, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL)
               == IDN2_OK) {
        name = g_ascii_strdown(labels, -1);
        idn2_free(labels);
    }
    if (name == NULL || (!is_host_name(name) && !is_address_literal(name))) {
        g_autofree char *shown = text_printable(slice_of_string(domain), 80);

        return fail_null(error, ERROR_MALFORMED, "\"%s\" is not a domain name", shown);
    }
    if (g_str_has_suffix(name, "."))
        name[strlen(name) - 1] = '\0';
    return g_steal_pointer(&name);
}

bool domain_is_below(const char *domain, const char *parent)
{
    size_t len = strlen(domain);
    size_t parent_len = strlen(parent);

    return len > parent_len && domain[len - parent_len - 1] == '.'
        && g_str_has_suffix(domain, parent);
}

/* Dots may stand anywhere, since some real mailboxes have them doubled or last. */
static bool is_dot_string(const char *local)
{
    for (const char *p = local; *p != '\0'; p++)
        if ((uint8_t)*p < 0x80 && !g_ascii_isalnum(*p) && strchr(ATOM_SYMBOLS ".", *p) == NULL)
            return false;
    return *local != '\0';
}

/* All quoted forms of a local part are the same mailbox: RFC 5321 section 4.1.2. */
static char *normalise_local(const char *local)
{
    if (*local != '"')
        return is_dot_string(local) ? g_strdup(local) : NULL;

    g_autoptr(GString) inner = g_string_new(NULL);
    const char *p = local + 1;

    for (; *p != '"' && *p != '\0'; p++) {
        if (*p == '\\' && p[1] != '\0')
            p++;
        if (*p == '"' || *p == '\\')
            g_string_append_c(inner, '\\');
        g_string_append_c(inner, *p);
    }
    if (strcmp(p, "\"") != 0)
        return NULL;
    return is_dot_string(inner->str) ? g_strdup(inner->str) : g_strdup_printf("\"%s\"", inner->str);
}

/*
 * Refusing control characters stops header injection and SMTP command injection, and the
 * null-prefix attack on an address in a certificate.
 */
static bool is_clean_text(Slice text)
{
    for (size_t i = 0; i < text.len; i++)
        if (text.data[i] < ' ' || text.data[i] == 0x7f)
            return false;
    return text.len > 0 && text.len <= ADDRESS_LEN_MAX
        && g_utf8_validate_len((const char *)text.data, text.len, NULL);
}

static Slice strip_path(Slice text)
{
    size_t colon;

    if (slice_starts_with(text, SLICE_LITERAL("<")) && slice_ends_with(text, SLICE_LITERAL(">"))) {
        text = slice_skip(slice_head(text, text.len - 1), 1);
        if (slice_starts_with(text, SLICE_LITERAL("@"))
            && slice_find(text, SLICE_LITERAL(":"), &colon))
            text = slice_skip(text, colon + 1);
    }
    return text;
}

Address *address_parse_slice(Slice text, GError **error)
{
    g_autoptr(Address) address = g_atomic_rc_box_new0(Address);
    g_autofree char *spec = is_clean_text(text) ? slice_to_string(strip_path(text)) : NULL;
    char *at = spec != NULL ? strrchr(spec, '@') : NULL;

    if (at != NULL) {
        *at = '\0';
        address->local = normalise_local(spec);
        address->domain = domain_normalise(at + 1, NULL);
    }
    if (address->local == NULL || address->domain == NULL) {
        g_autofree char *shown = text_printable(text, 80);

        return fail_null(error, ERROR_MALFORMED, "\"%s\" is not a mail address", shown);
    }
    address->text = g_strconcat(address->local, "@", address->domain, NULL);
    address->key =
        address_is_ascii(address) ? g_ascii_strdown(address->text, -1) : g_strdup(address->text);
    return g_steal_pointer(&address);
}

Address *address_parse(const char *text, GError **error)
{
    return address_parse_slice(slice_of_string(text), error);
}

Address *address_ref(const Address *address)
{
    return g_atomic_rc_box_acquire((Address *)address);
}

static void address_clear(void *pointer)
{
    Address *address = pointer;

    g_free(address->text);
    g_free(address->key);
    g_free(address->local);
    g_free(address->domain);
}

void address_unref(Address *address)
{
    if (address != NULL)
        g_atomic_rc_box_release_full(address, address_clear);
}

const char *address_text(const Address *address)
{
    return address->text;
}

const char *address_local(const Address *address)
{
    return address->local;
}

const char *address_domain(const Address *address)
{
    return address->domain;
}

bool address_is_ascii(const Address *address)
{
    return g_str_is_ascii(address->local);
}

const char *address_key(const Address *address)
{
    return address->key;
}

bool address_equal(const Address *a, const Address *b)
{
    return strcmp(a->key, b->key) == 0;
}

GPtrArray *address_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)address_unref);
}

bool address_list_has(const GPtrArray *list, const Address *address)
{
    for (size_t i = 0; i < list->len; i++)
        if (address_equal(list->pdata[i], address))
            return true;
    return false;
}
