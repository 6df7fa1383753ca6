/* Parsing CIDR blocks (RFC 4632), HOST:PORT endpoints and milter sockets in settings. */
#include "policy/settings/networks.h"

#include "policy/settings/config_lint.h"
#include "policy/settings/list.h"

#include <arpa/inet.h>
#include <string.h>

#define UNIX_PREFIX "unix:"
#define MAPPED_BITS 96 /* IPv4 is held as ::ffff:a.b.c.d */

typedef struct {
    struct in6_addr address;
    unsigned bits;
} CidrBlock;

struct Networks {
    size_t count;
    CidrBlock blocks[];
};

static struct in6_addr map_ipv4(struct in_addr address)
{
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, [11] = 0xff}};

    memcpy(mapped.s6_addr + MAPPED_BITS / 8, &address, sizeof(address));
    return mapped;
}

static bool bit_at(const struct in6_addr *address, unsigned bit)
{
    return (address->s6_addr[bit / 8] & 0x80 >> bit % 8) != 0;
}

static bool parse_cidr(const char *text, CidrBlock *block, GError **error)
{
    g_auto(GStrv) parts = lines_split(text, "[]/");
    struct in_addr ipv4;
    bool is_ipv4 = parts[0] != NULL && inet_pton(AF_INET, parts[0], &ipv4) == 1;
    guint64 bits = is_ipv4 ? 32 : 128;

    if (is_ipv4)
        block->address = map_ipv4(ipv4);
    if (parts[0] == NULL || (!is_ipv4 && inet_pton(AF_INET6, parts[0], &block->address) != 1)
        || (parts[1] != NULL
            && (parts[2] != NULL
                || !g_ascii_string_to_unsigned(parts[1], 10, 0, bits, &bits, NULL))))
        return fail(error, ERROR_CONFIG,
                    "\"%s\" is not a network such as 192.0.2.0/24 or [::1]/128", text);
    block->bits = (unsigned)bits + (is_ipv4 ? MAPPED_BITS : 0);
    for (unsigned bit = block->bits; bit < 128; bit++)
        if (bit_at(&block->address, bit))
            return fail(error, ERROR_CONFIG,
                        "\"%s\" has host bits set; write the network's address, or drop the /%s",
                        text, parts[1]);
    return true;
}

static bool parse_networks(G_GNUC_UNUSED const Option *option, const char *text,
                           G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    g_auto(GStrv) words = list_split(text);
    g_autofree Networks *networks =
        g_malloc0(sizeof(Networks) + g_strv_length(words) * sizeof(CidrBlock));

    for (; words[networks->count] != NULL; networks->count++)
        if (!parse_cidr(words[networks->count], &networks->blocks[networks->count], error))
            return false;
    *(Networks **)field = g_steal_pointer(&networks);
    return true;
}

static void clear_networks(void *field)
{
    g_clear_pointer((Networks **)field, g_free);
}

/* A short IPv6 prefix such as ::/0 covers the mapped range by accident, not by intent. */
static bool cidr_contains(const CidrBlock *block, const struct in6_addr *address)
{
    for (unsigned bit = 0; bit < block->bits; bit++)
        if (bit_at(&block->address, bit) != bit_at(address, bit))
            return false;
    return block->bits >= MAPPED_BITS || !IN6_IS_ADDR_V4MAPPED(address);
}

bool networks_contain(const Networks *networks, const struct sockaddr *client)
{
    struct in6_addr address;

    if (client != NULL && client->sa_family == AF_INET)
        address = map_ipv4(((const struct sockaddr_in *)client)->sin_addr);
    else if (client != NULL && client->sa_family == AF_INET6)
        address = ((const struct sockaddr_in6 *)client)->sin6_addr;
    else
        return false;
    for (size_t i = 0; i < networks->count; i++)
        if (cidr_contains(&networks->blocks[i], &address))
            return true;
    return false;
}

bool networks_overlap(const Networks *a, const Networks *b)
{
    for (size_t i = 0; i < a->count; i++)
        for (size_t j = 0; j < b->count; j++)
            if (cidr_contains(&a->blocks[i], &b->blocks[j].address)
                || cidr_contains(&b->blocks[j], &a->blocks[i].address))
                return true;
    return false;
}

static bool is_port(const char *text)
{
    return g_ascii_string_to_unsigned(text, 10, 1, 65535, NULL, NULL);
}

/* A name, an IPv4 address, or an address in brackets. */
static bool is_host(const char *text, size_t len)
{
    if (len > 2 && text[0] == '[' && text[len - 1] == ']')
        return strspn(text + 1, G_CSET_DIGITS "abcdefABCDEF:.") == len - 2;
    return len > 0 && strspn(text, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS ".-_") == len;
}

/* Returns the colon of HOST:PORT, or NULL. */
static const char *find_port(const char *text)
{
    const char *colon = strrchr(text, ':');

    return colon != NULL && is_host(text, (size_t)(colon - text)) && is_port(colon + 1) ? colon
                                                                                        : NULL;
}

static bool parse_endpoint(G_GNUC_UNUSED const Option *option, const char *text,
                           G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    if (*text == '\0' || g_ascii_strcasecmp(text, "none") == 0)
        return true;
    if (find_port(text) == NULL)
        return fail(error, ERROR_CONFIG, "\"%s\" is not HOST:PORT, such as 127.0.0.1:10026", text);
    *(char **)field = g_strdup(text);
    return true;
}

/* From PORT@HOST, HOST:PORT or PORT. Without a host, libmilter would listen on every interface. */
static char *inet_socket(const char *text, bool ipv6)
{
    const char *colon = find_port(text);
    g_autofree char *port =
        colon != NULL ? g_strdup(colon + 1) : g_strndup(text, strcspn(text, "@"));
    const char *at = strchr(text, '@');
    const char *loopback = ipv6 ? "::1" : "127.0.0.1";
    g_autofree char *host = colon != NULL ? g_strndup(text, (size_t)(colon - text))
                                          : g_strdup(at != NULL ? at + 1 : loopback);

    g_strstrip(g_strdelimit(host, "[]", ' '));
    if (!is_port(port) || *host == '\0' || strchr(host, ' ') != NULL)
        return NULL;
    return g_strdup_printf("%s:%s@%s", ipv6 || strchr(host, ':') != NULL ? "inet6" : "inet", port,
                           host);
}

static bool parse_socket(G_GNUC_UNUSED const Option *option, const char *text, const char *folder,
                         void *field, GError **error)
{
    size_t len = strcspn(text, ":");
    g_autofree char *kind = g_ascii_strdown(text, (gssize)len);
    const char *rest = text + len + (text[len] == ':');
    char **socket = field;

    if ((strcmp(kind, "unix") == 0 || strcmp(kind, "local") == 0) && *rest != '\0') {
        g_autofree char *path = g_canonicalize_filename(rest, folder);

        *socket = g_strconcat(UNIX_PREFIX, path, NULL);
    } else if (strcmp(kind, "inet") == 0 || strcmp(kind, "inet6") == 0) {
        *socket = inet_socket(rest, strcmp(kind, "inet6") == 0);
    }
    return *socket != NULL
        || fail(error, ERROR_CONFIG, "\"%s\" is not unix:PATH, inet:PORT@HOST or inet:HOST:PORT",
                text);
}

static void check_socket(const Option *option, const OptionValue *value)
{
    const char *colon = strchr(value->text, ':');
    OptionValue path = {colon != NULL ? colon + 1 : value->text, value->quoted, value->line};

    if (g_ascii_strncasecmp(value->text, "inet", strlen("inet")) == 0)
        config_lint_value(option, value);
    else
        config_lint_path(option, &path);
}

const char *socket_path(const char *socket)
{
    return socket != NULL && g_str_has_prefix(socket, UNIX_PREFIX) ? socket + strlen(UNIX_PREFIX)
                                                                   : NULL;
}

const OptionType option_networks = {
    .parse = parse_networks, .clear = clear_networks, .check = config_lint_list};
const OptionType option_endpoint = {.parse = parse_endpoint, .clear = option_clear_string};
const OptionType option_socket = {
    .parse = parse_socket, .clear = option_clear_string, .check = check_socket};
