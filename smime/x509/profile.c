/* The names and extensions of a certificate for mail. RFC 8550 sections 3 and 4.4, RFC 9598. */
#include "smime/x509/profile.h"

#include "smime/crypto/digest.h"
#include "smime/x509/general_name.h"
#include "smime/x509/name.h"

#define EMPTY_NAME  SLICE_LITERAL("\x30\x00")
#define HASH_DIGITS 16

static bool is_overridden(const CertProfile *profile, const char *oid)
{
    Extension extension;

    return extensions_find(ber_reader(profile->extensions), oid, &extension);
}

/* Critical only where it is the subject's one name: RFC 5280 section 4.2.1.6. */
static void write_alt_names(DerWriter *out, const CertProfile *profile)
{
    extension_begin(out, OID_SUBJECT_ALT_NAME, slice_equal(profile->subject, EMPTY_NAME));
    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; i < profile->addresses->len; i++)
        general_name_write_address(out, profile->addresses->pdata[i]);
    der_end(out);
    extension_end(out);
}

void profile_write_extensions(DerWriter *out, const CertProfile *profile)
{
    if (profile->key_usage != 0 && !is_overridden(profile, OID_KEY_USAGE)) {
        extension_begin(out, OID_KEY_USAGE, true);
        der_add_flags(out, BER_BIT_STRING, profile->key_usage);
        extension_end(out);
    }
    if (!is_overridden(profile, OID_EXT_KEY_USAGE)) {
        extension_begin(out, OID_EXT_KEY_USAGE, false);
        der_begin(out, BER_SEQUENCE);
        der_add_oid(out, OID_EMAIL_PROTECTION);
        der_end(out);
        extension_end(out);
    }
    if (profile->addresses != NULL && profile->addresses->len > 0
        && !is_overridden(profile, OID_SUBJECT_ALT_NAME))
        write_alt_names(out, profile);
    der_add_raw(out, profile->extensions);
}

/*
 * NSS treats all certificates with the same subject as one person's. So a name that is cut ends in
 * a hash of the whole, which keeps it distinct.
 */
static char *shorten(const char *text)
{
    if (g_utf8_strlen(text, -1) <= COMMON_NAME_CHARS_MAX)
        return g_strdup(text);

    DigestValue hash = digest_of_slice(&digest_sha256, slice_of_string(text));
    g_autofree char *digits = slice_to_hex(SLICE(hash.bytes, HASH_DIGITS / 2));
    g_autofree char *start = g_utf8_substring(text, 0, COMMON_NAME_CHARS_MAX - HASH_DIGITS - 1);

    return g_strconcat(start, " ", digits, NULL);
}

GBytes *profile_name(const char *common_name)
{
    g_autoptr(DerWriter) out = der_new();
    g_autofree char *text = shorten(common_name);

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SET);
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_COMMON_NAME);
    der_add_value(out, BER_UTF8_STRING, slice_of_string(text));
    der_end(out);
    der_end(out);
    der_end(out);
    return der_finish(out);
}
