/* libmilter starts and ends threads all the time, so none may leave memory behind. */
#include "smime/cms/encrypt.h"
#include "tests/unit/signing.h"

#include <malloc.h>

#define WARM_UP       50
#define THREADS       300
#define BYTES_ALLOWED 48 /* for each; a generator of GnuTLS takes over 200 */

static const char *const key_names[] = {"rsa-2048", "p-256"};

static void *sign_and_encrypt(void *pointer)
{
    const Identity *identity = pointer;
    g_autoptr(GBytes) signed_text = test_sign_by(&(CmsSignerOptions){.identity = identity});
    g_autoptr(Body) text = body_of_bytes(signed_text);
    CmsEncryptOptions options = {.recipients = &(CmsRecipient){.cert = identity->cert},
                                 .recipient_count = 1,
                                 .cipher = cipher_by_name("aes-128-cbc")};

    return cms_encrypt(OID_SIGNED_DATA, text, &options, NULL);
}

/* Gives the bytes in use afterwards. */
static size_t run_threads(Identity *identity, int count)
{
    while (count-- > 0) {
        g_autoptr(Body) result = g_thread_join(g_thread_new(NULL, sign_and_encrypt, identity));

        ck_assert_ptr_nonnull(result);
    }
    return mallinfo2().uordblks;
}

TEST_EACH(a_thread_leaves_nothing_behind, key_names)
{
    g_autoptr(Identity) alice = test_identity(key_names[row], "alice@example.com");
    size_t before = run_threads(alice, WARM_UP);

    ck_assert_uint_le(run_threads(alice, THREADS), before + (size_t)THREADS * BYTES_ALLOWED);
}
