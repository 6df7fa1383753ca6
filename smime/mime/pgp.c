/*
 * Enough of OpenPGP's armour and packet framing (RFC 9580) to tell ciphertext from plain text that
 * only has its markers.
 */
#include "smime/mime/pgp.h"

#include "smime/base/base64.h"
#include "smime/mime/lines.h"
#include "smime/mime/transfer.h"

#define ARMOUR_HEADERS_MAX 512 /* bytes; they are in clear */

enum {
    PACKET_PUBLIC_SESSION_KEY = 1,
    PACKET_SIGNATURE = 2,
    PACKET_SYMMETRIC_SESSION_KEY = 3,
    PACKET_ONE_PASS_SIGNATURE = 4,
    PACKET_COMPRESSED = 8,
    PACKET_ENCRYPTED = 9,
    PACKET_MARKER = 10,
    PACKET_PROTECTED = 18,
    PACKET_OCB_ENCRYPTED = 20,
};

static Slice skip_armour_headers(Slice text)
{
    Slice rest = text;

    slice_take_line(&rest);
    for (Slice ahead = rest; text.len - ahead.len <= ARMOUR_HEADERS_MAX; rest = ahead)
        if (!slice_find(slice_take_line(&ahead), SLICE_LITERAL(":"), NULL))
            break;
    return rest;
}

static Slice without_checksum(Slice text)
{
    size_t len = strlen("\n=ABCD");

    text = slice_trim(text);
    if (text.len > len && slice_starts_with(slice_skip(text, text.len - len), SLICE_LITERAL("\n=")))
        text.len -= len;
    return text;
}

/* The base64 of a text that is one armoured block with this label; or nothing. */
static Slice unarmour(Slice text, const char *label)
{
    g_autofree char *begin = g_strdup_printf("-----BEGIN PGP %s-----", label);
    g_autofree char *end = g_strdup_printf("\n-----END PGP %s-----", label);

    text = slice_trim(text);
    if (!slice_starts_with(text, slice_of_string(begin))
        || !slice_ends_with(text, slice_of_string(end)))
        return SLICE_NONE;
    text = without_checksum(skip_armour_headers(slice_head(text, text.len - strlen(end))));
    return transfer_is_pure_base64(text) ? text : SLICE_NONE;
}

/* Section 4.2. A packet of partial or unstated length is taken to be the last. */
static unsigned take_packet(Slice *rest)
{
    uint8_t head[6] = {0};

    if (rest->len < 2 || !(rest->data[0] & 0x80))
        return 0;
    memcpy(head, rest->data, MIN(rest->len, sizeof(head)));

    bool legacy = !(head[0] & 0x40);
    size_t first = legacy || head[1] < 255 ? 1 : 2;
    size_t size = legacy ? 1U << (head[0] & 3) : head[1] < 192 ? 1 : head[1] < 255 ? 2 : 4;
    size_t len = 0;

    if (legacy ? size == 8 : head[1] >= 224 && head[1] < 255) {
        *rest = SLICE_NONE;
    } else {
        for (size_t i = 0; i < size; i++)
            len = len << 8 | head[first + i];
        len -= !legacy && size == 2 ? (192 << 8) - 192 : 0;
        *rest = slice_skip(slice_skip(*rest, first + size), len);
    }
    return legacy ? head[0] >> 2 & 15 : head[0] & 63;
}

/* Section 10.3. `gpg --sign` compresses what it has signed. */
static MailProtection protection_of_packets(Slice packets)
{
    unsigned tag;

    do
        tag = take_packet(&packets);
    while (tag == PACKET_PUBLIC_SESSION_KEY || tag == PACKET_SYMMETRIC_SESSION_KEY
           || tag == PACKET_MARKER);
    if (tag == PACKET_ENCRYPTED || tag == PACKET_PROTECTED || tag == PACKET_OCB_ENCRYPTED)
        return packets.len == 0 ? PROTECTION_ENCRYPTED : PROTECTION_NONE;
    if (tag == PACKET_SIGNATURE || tag == PACKET_ONE_PASS_SIGNATURE || tag == PACKET_COMPRESSED)
        return PROTECTION_SIGNED;
    return PROTECTION_NONE;
}

/* Moves `rest` past the first line that starts with `start`, which starts with a dash. */
static bool skip_past_line(Slice *rest, Slice start)
{
    const uint8_t *mark = rest->data;

    for (size_t i = 0; (i = lines_find_byte(*rest, i, '-', &mark)) < rest->len; i++) {
        if ((i == 0 || rest->data[i - 1] == '\n')
            && slice_starts_with(slice_skip(*rest, i), start)) {
            *rest = slice_skip(*rest, i + start.len);
            return true;
        }
    }
    return false;
}

bool pgp_has_armour_line(Slice start)
{
    return skip_past_line(&start, SLICE_LITERAL("-----BEGIN PGP "));
}

/* Section 7.1: before the text stand only "Hash" headers, and they are not signed. */
static bool has_only_hash_headers(Slice text)
{
    slice_take_line(&text);
    while (slice_starts_with(text, SLICE_LITERAL("Hash: ")))
        slice_take_line(&text);
    return lines_are_blank(slice_take_line(&text));
}

static bool is_cleartext_signed(Slice text)
{
    Slice signature = SLICE_LITERAL("-----BEGIN PGP SIGNATURE-----");
    Slice rest = text = slice_trim(text);

    return slice_starts_with(text, SLICE_LITERAL("-----BEGIN PGP SIGNED MESSAGE-----"))
        && has_only_hash_headers(text) && skip_past_line(&rest, signature)
        && pgp_is_signature(slice_skip(text, text.len - rest.len - signature.len));
}

bool pgp_protection(Slice text, MailProtection *protection, GError **error)
{
    Slice armoured = unarmour(text, "MESSAGE");

    if (armoured.len == 0) {
        *protection = is_cleartext_signed(text) ? PROTECTION_SIGNED : PROTECTION_NONE;
        return true;
    }

    g_autoptr(GBytes) packets = base64_decode(armoured, error);

    *protection = protection_of_packets(slice_of_bytes(packets));
    return packets != NULL;
}

bool pgp_is_signature(Slice text)
{
    return unarmour(text, "SIGNATURE").len > 0;
}
