/* Name constraints. RFC 5280 section 4.2.1.10, RFC 9549 section 2, RFC 9598 section 6. */
#include "smime/x509/name.h"
#include "smime/x509/validate/internal.h"

#define COMPARISONS_PER_STEP 4096

/* A name or a subtree, in the form in which it is compared. */
typedef struct {
    GeneralName name;     /* borrowed */
    GeneralNameType type; /* NAME_RFC822 for every kind of mailbox */
    char *text; /* the host, or NULL if unreadable; a subtree's may be "" or start with "." */
    Address *mailbox;
} NormalisedName;

static void normalised_name_clear(void *pointer)
{
    NormalisedName *normalised = pointer;

    g_free(normalised->text);
    address_unref(normalised->mailbox);
}

static GArray *normalised_list_new(void)
{
    GArray *list = g_array_new(false, false, sizeof(NormalisedName));

    g_array_set_clear_func(list, normalised_name_clear);
    return list;
}

/* Keeps `prefix`, if the host starts with it. */
static char *normalise_host(Slice host, const char *prefix)
{
    size_t prefix_len = slice_starts_with(host, slice_of_string(prefix)) ? strlen(prefix) : 0;
    g_autofree char *rest = slice_to_string(slice_skip(host, prefix_len));
    g_autofree char *domain =
        strlen(rest) + prefix_len == host.len ? domain_normalise(rest, NULL) : NULL;

    return domain != NULL ? g_strconcat(prefix_len > 0 ? prefix : "", domain, NULL) : NULL;
}

static char *normalise_uri_host(const GeneralName *name)
{
    g_autofree char *url = general_name_url(name);
    g_autofree char *host = NULL;

    if (url == NULL || !g_uri_split_network(url, G_URI_FLAGS_NONE, NULL, &host, NULL, NULL)
        || g_hostname_is_ip_address(host))
        return NULL;
    return domain_normalise(host, NULL);
}

static void add_normalised(GArray *list, const GeneralName *name, bool is_subtree)
{
    NormalisedName normalised = {*name, general_name_is_mailbox(name) ? NAME_RFC822 : name->type,
                                 NULL, general_name_address(name)};
    bool has_host = normalised.type == NAME_RFC822 || normalised.type == NAME_DNS
        || normalised.type == NAME_URI;

    if (normalised.mailbox != NULL)
        normalised.text = g_strdup(address_domain(normalised.mailbox));
    else if (is_subtree && has_host)
        normalised.text = name->value.len > 0 ? normalise_host(name->value, ".") : g_strdup("");
    else if (normalised.type == NAME_DNS)
        normalised.text = normalise_host(name->value, "*.");
    else if (normalised.type == NAME_URI)
        normalised.text = normalise_uri_host(name);
    g_array_append_val(list, normalised);
}

static GArray *normalise_list(const GArray *names, bool are_subtrees)
{
    GArray *list = normalised_list_new();

    for (size_t i = 0; i < names->len; i++)
        add_normalised(list, general_names_at(names, i), are_subtrees);
    return list;
}

typedef enum {
    MATCH_OUTSIDE,
    MATCH_WITHIN,
    MATCH_UNKNOWN, /* fails closed: counts as not permitted, and as excluded */
} SubtreeMatch;

static SubtreeMatch match_host(const NormalisedName *name, const NormalisedName *base)
{
    if (name->text == NULL || base->text == NULL)
        return MATCH_UNKNOWN;
    if (base->mailbox != NULL)
        return address_equal(name->mailbox, base->mailbox) ? MATCH_WITHIN : MATCH_OUTSIDE;
    if (*base->text == '\0' || *base->text == '.')
        return g_str_has_suffix(name->text, base->text) ? MATCH_WITHIN : MATCH_OUTSIDE;
    if (strcmp(name->text, base->text) == 0
        || (name->type == NAME_DNS && domain_is_below(name->text, base->text)))
        return MATCH_WITHIN;
    return *name->text == '*' && g_strcmp0(strchr(base->text, '.'), name->text + 1) == 0
        ? MATCH_UNKNOWN
        : MATCH_OUTSIDE;
}

static SubtreeMatch match_ip_address(Slice address, Slice range)
{
    if ((address.len != 4 && address.len != 16) || (range.len != 8 && range.len != 32))
        return MATCH_UNKNOWN;
    if (range.len != 2 * address.len)
        return MATCH_OUTSIDE;
    for (size_t i = 0; i < address.len; i++)
        if (((address.data[i] ^ range.data[i]) & range.data[address.len + i]) != 0)
            return MATCH_OUTSIDE;
    return MATCH_WITHIN;
}

static SubtreeMatch match_subtree(const NormalisedName *name, const NormalisedName *base)
{
    switch (name->type) {
    case NAME_RFC822:
    case NAME_DNS:
    case NAME_URI:
        return match_host(name, base);
    case NAME_DIRECTORY:
        return g_str_has_prefix(name->name.canonical, base->name.canonical) ? MATCH_WITHIN
                                                                            : MATCH_OUTSIDE;
    case NAME_IP_ADDRESS:
        return match_ip_address(name->name.value, base->name.value);
    default: /* no standard says what lies below such a name */
        return slice_equal(name->name.value, base->name.value) ? MATCH_WITHIN : MATCH_UNKNOWN;
    }
}

static Slice other_name_type(const NormalisedName *normalised)
{
    BerReader fields = ber_reader(normalised->name.value);
    Slice type;

    return ber_read_value(&fields, BER_OID, &type, NULL) ? type : SLICE_NONE;
}

static bool is_same_form(const NormalisedName *a, const NormalisedName *b)
{
    return a->type == b->type
        && (a->type != NAME_OTHER || slice_equal(other_name_type(a), other_name_type(b)));
}

static bool is_permitted(const NormalisedName *name, const GArray *subtrees)
{
    bool limited = false;

    for (size_t i = 0; i < subtrees->len; i++) {
        const NormalisedName *base = &g_array_index(subtrees, NormalisedName, i);

        if (!is_same_form(name, base))
            continue;
        if (match_subtree(name, base) == MATCH_WITHIN)
            return true;
        limited = true;
    }
    return !limited;
}

static bool is_excluded(const NormalisedName *name, const GArray *subtrees)
{
    for (size_t i = 0; i < subtrees->len; i++) {
        const NormalisedName *base = &g_array_index(subtrees, NormalisedName, i);

        if (is_same_form(name, base) && match_subtree(name, base) != MATCH_OUTSIDE)
            return true;
    }
    return false;
}

/*
 * An emailAddress in the subject is used even beside subjectAltName, so it is always constrained.
 * Otherwise it would be a name constraint bypass.
 */
static bool check_cert(CertPath *path, size_t index, const Cert *ca)
{
    const Cert *cert = path->certs[index];
    g_autoptr(GPtrArray) mailboxes = name_values(cert->subject, OID_EMAIL_ADDRESS);
    g_autoptr(GArray) names = normalise_list(cert->alt_names, false);
    g_autoptr(GArray) permitted = normalise_list(ca->permitted, true);
    g_autoptr(GArray) excluded = normalise_list(ca->excluded, true);
    GeneralName subject = {NAME_DIRECTORY, cert->subject, cert->subject_canonical};

    if (*subject.canonical != '\0')
        add_normalised(names, &subject, false);
    for (size_t i = 0; i < mailboxes->len; i++) {
        GeneralName mailbox = {NAME_RFC822, slice_of_string(mailboxes->pdata[i]), NULL};

        add_normalised(names, &mailbox, false);
    }

    /* Names times subtrees is quadratic, so it counts towards the work limit (CPU exhaustion). */
    size_t comparisons = (size_t)names->len * (permitted->len + excluded->len);

    if (!validation_count_steps(path->validation, 1 + comparisons / COMPARISONS_PER_STEP))
        return false;
    for (size_t i = 0; i < names->len; i++) {
        const NormalisedName *name = &g_array_index(names, NormalisedName, i);

        if (is_permitted(name, permitted) && !is_excluded(name, excluded))
            continue;

        g_autofree char *shown = general_name_to_string(&name->name);

        return path_refuse(path, index, PATH_NAME_CONSTRAINT,
                           "names %s, which the name constraints of %s do not allow", shown,
                           ca->subject_label);
    }
    return true;
}

bool path_check_names(CertPath *path)
{
    for (size_t above = path->top; above > 0; above--) {
        const Cert *ca = path->certs[above];

        if (ca->permitted->len == 0 && ca->excluded->len == 0)
            continue;
        for (size_t i = above; i-- > 0;)
            if ((i == 0 || !cert_is_self_issued(path->certs[i])) && !check_cert(path, i, ca))
                return false;
    }
    return true;
}

bool path_names_are_allowed(const Cert *ca, Slice subject, const Address *address)
{
    g_autoptr(GArray) names = normalised_list_new();
    g_autoptr(GArray) permitted = normalise_list(ca->permitted, true);
    g_autoptr(GArray) excluded = normalise_list(ca->excluded, true);
    g_autofree char *canonical = name_canonical(subject, NULL);
    bool allowed = canonical != NULL;

    add_normalised(names, &(GeneralName){NAME_DIRECTORY, subject, canonical}, false);
    add_normalised(names, &(GeneralName){NAME_RFC822, slice_of_string(address_text(address)), NULL},
                   false);
    for (size_t i = 0; allowed && i < names->len; i++)
        allowed = is_permitted(&g_array_index(names, NormalisedName, i), permitted)
            && !is_excluded(&g_array_index(names, NormalisedName, i), excluded);
    return allowed;
}

static bool check_domain(CertPath *path, const Anchor *anchor, const Address *address)
{
    const char *domain = address_domain(address);

    for (GStrv allowed = anchor->domains; *allowed != NULL; allowed++)
        if (strcmp(domain, *allowed) == 0 || domain_is_below(domain, *allowed))
            return true;
    return path_refuse(path, path->top, PATH_NAME_CONSTRAINT, "is not trusted for the domain %s",
                       domain);
}

/* If the query has no address, the certificate must have some, and all must be in the domains. */
bool path_check_domains(CertPath *path, const Anchor *anchor)
{
    const GPtrArray *addresses = path->certs[0]->addresses;

    if (anchor->domains == NULL)
        return true;
    if (path->validation->query->address != NULL)
        return check_domain(path, anchor, path->validation->query->address);
    for (size_t i = 0; i < addresses->len; i++)
        if (!check_domain(path, anchor, addresses->pdata[i]))
            return false;
    return addresses->len > 0
        || path_refuse(path, path->top, PATH_NAME_CONSTRAINT,
                       "is trusted only for some domains, and %s has no address",
                       path->certs[0]->subject_label);
}
