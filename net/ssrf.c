/* Classifies IP addresses by the special-purpose registries of RFC 6890, against SSRF. */
#include "net/ssrf.h"

#include <arpa/inet.h>
#include <glib.h>
#include <stdbool.h>
#include <string.h>

typedef struct {
    uint8_t prefix[16];
    unsigned bits;
    const char *kind;
} AddressRange;

/* In each table the first match decides, and the last row matches all. */
/* clang-format off */
static const AddressRange ipv4_ranges[] = {
    {{0},             8, "unspecified"},
    {{10},            8, "private"},
    {{100, 64},      10, "carrier-grade NAT"},
    {{127},           8, "loopback"},
    {{169, 254},     16, "link-local"},
    {{172, 16},      12, "private"},
    {{192, 0, 0},    24, "reserved"},
    {{192, 0, 2},    24, "documentation"},
    {{192, 88, 99},  24, "6to4"},
    {{192, 168},     16, "private"},
    {{198, 18},      15, "benchmarking"},
    {{198, 51, 100}, 24, "documentation"},
    {{203, 0, 113},  24, "documentation"},
    {{224},           4, "multicast"},
    {{240},           4, "reserved"},
    {{0},             0, NULL},
};

static const AddressRange ipv6_ranges[] = {
    {{0},                      128, "unspecified"},
    {{[15] = 1},               128, "loopback"},
    {{[10] = 0xff, 0xff},       96, "IPv4-mapped"},
    {{0x00, 0x64, 0xff, 0x9b},  32, "NAT64"},
    {{0x20, 0x01},              23, "reserved"}, /* holds Teredo */
    {{0x20, 0x01, 0x0d, 0xb8},  32, "documentation"},
    {{0x20, 0x02},              16, "6to4"},
    {{0x3f, 0xff},              20, "documentation"},
    {{0xfc},                     7, "private"},
    {{0xfe, 0x80},              10, "link-local"},
    {{0xff},                     8, "multicast"},
    {{0x20},                     3, NULL},
    {{0},                        0, "reserved"},
};
/* clang-format on */

static bool range_contains(const AddressRange *range, const uint8_t *address)
{
    size_t whole = range->bits / 8;
    unsigned rest = range->bits % 8;

    return memcmp(range->prefix, address, whole) == 0
        && (rest == 0 || (range->prefix[whole] ^ address[whole]) >> (8 - rest) == 0);
}

static const char *classify(const AddressRange *range, const void *address)
{
    while (!range_contains(range, address))
        range++;
    return range->kind;
}

const char *ssrf_classify(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET)
        return classify(ipv4_ranges, &((const struct sockaddr_in *)address)->sin_addr);
    if (address->sa_family == AF_INET6)
        return classify(ipv6_ranges, &((const struct sockaddr_in6 *)address)->sin6_addr);
    return "non-IP";
}

const char *ssrf_classify_host(const char *host)
{
    g_autofree char *bare = g_strstrip(g_strdelimit(g_ascii_strdown(host, -1), "[]", ' '));
    struct in_addr ipv4;
    struct in6_addr ipv6;

    if (g_str_has_suffix(bare, "."))
        bare[strlen(bare) - 1] = '\0';
    if (inet_aton(bare, &ipv4) != 0) /* which also reads 0x7f.1 and 2130706433 */
        return classify(ipv4_ranges, &ipv4);
    if (inet_pton(AF_INET6, bare, &ipv6) == 1)
        return classify(ipv6_ranges, &ipv6);
    /* RFC 6761 section 6.3 */
    return strcmp(bare, "localhost") == 0 || g_str_has_suffix(bare, ".localhost") ? "loopback"
                                                                                  : NULL;
}
