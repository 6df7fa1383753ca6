/* A token is kind.port.expiry.nonce.mac, with an HMAC (RFC 2104) over all that precedes it. */
#include "policy/common/probe_token.h"

#include "smime/base/secret.h"
#include "smime/crypto/digest.h"

#define MAC_LEN   16
#define NONCE_LEN 4

static char *compute_mac(const Gateway *gateway, Slice text)
{
    g_autoptr(Digest) mac = digest_new_hmac(&digest_sha256, slice_of_bytes(gateway->site_secret));

    digest_update(mac, SLICE_LITERAL(FIELD_PROBE));
    digest_update(mac, text);

    DigestValue value = digest_finish(mac);

    return slice_to_hex(slice_head(digest_slice(&value), MAC_LEN));
}

char *probe_token_new(const Gateway *gateway, ProbeToken token)
{
    g_autoptr(GBytes) random = secret_random(NONCE_LEN);
    g_autofree char *nonce = slice_to_hex(slice_of_bytes(random));
    int64_t expiry = timestamp_now() + PROBE_LIFETIME_MINUTES * 60;
    g_autofree char *text =
        g_strdup_printf("%u.%u.%" G_GINT64_FORMAT ".%s", token.kind, token.port, expiry, nonce);
    g_autofree char *mac = compute_mac(gateway, slice_of_string(text));

    return g_strconcat(text, ".", mac, NULL);
}

bool probe_token_read(const Gateway *gateway, const char *text, ProbeToken *token)
{
    const char *dot = text != NULL ? strrchr(text, '.') : NULL;
    g_autofree char *mac =
        dot != NULL ? compute_mac(gateway, SLICE(text, (size_t)(dot - text))) : NULL;

    if (mac == NULL || !secret_equal(slice_of_string(mac), slice_of_string(dot + 1)))
        return false;

    g_auto(GStrv) parts = g_strsplit(text, ".", 0);

    if (g_strv_length(parts) != 5)
        return false;
    token->kind = (ProbeKind)g_ascii_strtoull(parts[0], NULL, 10);
    token->port = (uint16_t)g_ascii_strtoull(parts[1], NULL, 10);
    return timestamp_now() <= g_ascii_strtoll(parts[2], NULL, 10);
}

const char *probe_greeting_reply(MtaStage stage)
{
    if (stage == STAGE_ONLY)
        return "Sealwax is ready for a probe, as the only stage";
    return stage == STAGE_ENTRY ? "Sealwax is ready for a probe, as the entry stage"
                                : "Sealwax is ready for a probe, as the exit stage";
}
