/* Finding address literals in the "from" clause of a Received field. */
#include "policy/common/received.h"

#include <netdb.h>

#define BY " by "

/* The value on one line, with a space for each blank and one in front. NULL for other fields. */
static char *received_text(const Field *field)
{
    if (!field_is(field, "Received"))
        return NULL;

    g_autofree char *text = field_unfold(field);

    return g_strdelimit(g_strconcat(" ", text, NULL), "\t", ' ');
}

static bool is_untrusted(const Settings *settings, const char *literal, const char *allowed)
{
    const char *address = literal + (g_ascii_strncasecmp(literal, "IPv6:", 5) == 0 ? 5 : 0);
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    struct addrinfo *found;

    if (strcmp(address, "127.0.0.1") == 0 || strcmp(address, "::1") == 0
        || strcmp(address, allowed) == 0 || getaddrinfo(address, NULL, &hints, &found) != 0)
        return false;

    bool trusted = networks_contain(settings->trusted_networks, found->ai_addr);

    freeaddrinfo(found);
    return !trusted;
}

/* The client chooses the HELO name, which may be a literal or "by". So the last "by" counts. */
static char *find_untrusted_literal(const Settings *settings, const char *text, const char *allowed)
{
    const char *by = g_strrstr(text, BY);

    for (const char *p = strchr(text, '['); p != NULL && (by == NULL || p < by);
         p = strchr(p + 1, '[')) {
        g_autofree char *literal = g_strndup(p + 1, strcspn(p + 1, "[]"));

        if (is_untrusted(settings, literal, allowed))
            return g_steal_pointer(&literal);
    }
    return NULL;
}

char *received_find_untrusted(const Settings *settings, const Header *header, size_t count,
                              const char *allowed)
{
    char *found = NULL;

    for (size_t i = 0; i < count && found == NULL; i++) {
        g_autofree char *text = received_text(header_at(header, i));

        if (text != NULL)
            found = find_untrusted_literal(settings, text, allowed);
    }
    return found;
}

bool received_last_from_untrusted(const Settings *settings, const Header *header, const char *host)
{
    g_autofree char *by_host = g_strconcat(BY, host, " ", NULL);

    for (size_t i = 0; i < header_count(header); i++) {
        g_autofree char *text = received_text(header_at(header, i));

        if (text != NULL && strstr(text, by_host) != NULL) {
            g_autofree char *found = find_untrusted_literal(settings, text, "");

            return found != NULL;
        }
    }
    return false;
}
