/*
 * Whom a key from a package is shared with. RFC 6031 has no attribute for that. The nearest is
 * the key's user (section 3.2.13), and est_key_partners says the rest.
 */
#include "pki/packages/partner.h"

#include "store/owner.h"

#include <ldap.h>

void key_parties_clear(KeyParties *parties)
{
    g_free(parties->partner);
    g_free(parties->holder);
}

static bool has_type(const LDAPAVA *attribute, const char *type)
{
    return attribute->la_attr.bv_len == strlen(type)
        && g_ascii_strncasecmp(attribute->la_attr.bv_val, type, strlen(type)) == 0;
}

/* The values of one type in a name, joined by dots; or NULL. */
static char *join_values(LDAPDN name, const char *type)
{
    g_autoptr(GString) joined = g_string_new(NULL);

    for (size_t i = 0; name != NULL && name[i] != NULL; i++)
        for (LDAPAVA **attribute = name[i]; *attribute != NULL; attribute++)
            if (has_type(*attribute, type))
                g_string_append_len(g_string_append(joined, joined->len > 0 ? "." : ""),
                                    (*attribute)->la_value.bv_val,
                                    (gssize)(*attribute)->la_value.bv_len);
    return joined->len > 0 && strlen(joined->str) == joined->len ? g_strdup(joined->str) : NULL;
}

/* mail=bob@partner.example, UID=bob,DC=partner,DC=example, or DC=partner,DC=example. */
static char *owner_text_of_name(LDAPDN name)
{
    static const char *const mailboxes[] = {"mail", "emailAddress", "E"};

    for (size_t i = 0; i < G_N_ELEMENTS(mailboxes); i++) {
        char *address = join_values(name, mailboxes[i]);

        if (address != NULL)
            return address;
    }

    g_autofree char *user = join_values(name, "UID");
    g_autofree char *person = join_values(name, "CN");
    g_autofree char *domain = join_values(name, "DC");

    if (domain == NULL || (user == NULL && person != NULL))
        return NULL;
    return g_strconcat(user != NULL ? user : "", "@", domain, NULL);
}

static char *owner_of_user(Slice user)
{
    g_autofree char *text = slice_to_string(user);
    g_autofree char *named = NULL;
    LDAPDN name = NULL;

    if (strlen(text) != user.len)
        return NULL;
    if (ldap_str2dn(text, &name, LDAP_DN_FORMAT_LDAP) == LDAP_SUCCESS)
        named = owner_text_of_name(name);
    else
        named = g_steal_pointer(&text);
    ldap_dnfree(name);
    return named != NULL && strchr(named, '@') != NULL ? owner_parse(named, NULL) : NULL;
}

static bool matches(const SymmetricKey *key, const char *pattern)
{
    static const PskcAttribute names[] = {PSKC_KEY_ID, PSKC_KEY_USER, PSKC_FRIENDLY_NAME,
                                          PSKC_PROFILE, PSKC_ISSUER};

    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        g_autofree char *text = slice_to_string(symmetric_key_text(key, names[i]));

        if (*text != '\0' && g_utf8_validate(text, -1, NULL)
            && g_pattern_match_simple(pattern, text))
            return true;
    }
    return false;
}

/* Finds the first rule with a pattern that fits, and the first without one. */
static bool read_rules(const SymmetricKey *key, char *const *rules, char **matched, char **fallback,
                       GError **error)
{
    for (; *rules != NULL; rules++) {
        const char *equals = strrchr(*rules, '=');
        g_autofree char *pattern =
            equals != NULL ? g_strndup(*rules, (size_t)(equals - *rules)) : NULL;
        g_autofree char *partner = owner_parse(equals != NULL ? equals + 1 : *rules, NULL);
        char **found = pattern != NULL ? matched : fallback;

        if (partner == NULL)
            return fail(error, ERROR_CONFIG,
                        "est_key_partners: \"%s\" does not end in an address or a domain", *rules);
        if (*found == NULL && (pattern == NULL || matches(key, pattern)))
            *found = g_steal_pointer(&partner);
    }
    return true;
}

bool key_parties_find(const SymmetricKey *key, char *const *rules, char *const *own_domains,
                      KeyParties *parties, GError **error)
{
    g_autofree char *user = owner_of_user(symmetric_key_text(key, PSKC_KEY_USER));
    g_autofree char *fallback = NULL;
    bool is_local = user != NULL && owner_is_in(user, own_domains);

    parties->holder = g_strdup(is_local ? user : "");
    if (!read_rules(key, rules, &parties->partner, &fallback, error))
        return false;
    if (parties->partner == NULL)
        parties->partner = g_strdup(user != NULL && !is_local ? user : fallback);
    return true;
}
