/* The kinds of RecipientInfo that stop a mail client from using another kind. */
#include "policy/outbound/key_management.h"

#define RSA (KEY_MANAGEMENT_RSA_PKCS1 | KEY_MANAGEMENT_RSA_OAEP)

/* tests/interop/test_thunderbird.py measures each pair. */
static const struct {
    unsigned added;
    unsigned readers;
} conflicts[] = {
    /* Thunderbird, and NSS up to 3.110 at least. */
    {KEY_MANAGEMENT_PASSWORD, RSA | KEY_MANAGEMENT_ECDH},
    /* NSS 3.87, which Evolution uses on Debian 12. It decrypts with nothing but PKCS #1 v1.5. */
    {KEY_MANAGEMENT_ECDH | KEY_MANAGEMENT_X25519 | KEY_MANAGEMENT_SHARED_KEY,
     KEY_MANAGEMENT_RSA_PKCS1},
};

unsigned key_management_of(CmsRecipient recipient)
{
    if (recipient.secret != NULL)
        return recipient.secret->kind == SECRET_KEY ? KEY_MANAGEMENT_SHARED_KEY
                                                    : KEY_MANAGEMENT_PASSWORD;
    if (recipient.cert == NULL)
        return 0;

    KeyType type = public_key_type(cert_public_key(recipient.cert, NULL));

    if (type == KEY_RSA)
        return recipient.oaep ? KEY_MANAGEMENT_RSA_OAEP : KEY_MANAGEMENT_RSA_PKCS1;
    return type == KEY_X25519 ? KEY_MANAGEMENT_X25519 : KEY_MANAGEMENT_ECDH;
}

bool key_management_conflicts(unsigned added, unsigned readers)
{
    for (size_t i = 0; i < G_N_ELEMENTS(conflicts); i++)
        if ((added & conflicts[i].added) != 0 && (readers & conflicts[i].readers) != 0)
            return true;
    return false;
}
