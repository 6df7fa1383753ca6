/* The probe's token, against GLib's HMAC. tests/mta/test_probe.py has the forged ones. */
#include "policy/common/probe_token.h"
#include "tests/unit/test.h"

#define SECRET "a site secret"

static bool is_valid(const char *secret, Timestamp expiry, ProbeToken *token)
{
    g_autoptr(GBytes) site_secret = g_bytes_new_static(SECRET, strlen(SECRET));
    g_autofree char *text = g_strdup_printf("2.2525.%" G_GINT64_FORMAT ".00000000", expiry);
    g_autofree char *covered = g_strconcat(FIELD_PROBE, text, NULL);
    g_autofree char *mac = g_compute_hmac_for_string(G_CHECKSUM_SHA256, (const guchar *)secret,
                                                     strlen(secret), covered, -1);
    g_autofree char *whole = g_strdup_printf("%s.%.32s", text, mac);

    return probe_token_read(&(Gateway){.site_secret = site_secret}, whole, token);
}

TEST(a_token_is_valid_until_it_expires)
{
    ProbeToken token;

    ck_assert(is_valid(SECRET, timestamp_now() + 600, &token));
    ck_assert(token.kind == PROBE_UNTRUSTED && token.port == 2525);
    ck_assert(!is_valid(SECRET, timestamp_now() - 1, &token));
    ck_assert(!is_valid("another secret", timestamp_now() + 600, &token));
}
