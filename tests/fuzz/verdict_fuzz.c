/*
 * Inbound mail: unwrapping, the verdict and delivery. The input is judged as it is, and then as
 * what a trusted signer signed and encrypted, since no mutation survives the cryptography.
 */
#include "smime/mime/deliver.h"
#include "smime/mime/lines.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/wrap.h"
#include "smime/x509/validate.h"
#include "tests/fuzz/fuzz.h"

const bool fuzz_takes_ber = false;

static bool decrypt(G_GNUC_UNUSED void *context, G_GNUC_UNUSED size_t depth,
                    const CmsEnvelope *envelope, CmsContent *inner, GError **error)
{
    g_autoptr(CmsContentKey) key = cms_envelope_unlock(envelope, &fuzz_world()->keys, error);

    return key != NULL && cms_envelope_open(envelope, key, inner, error);
}

static void check_pass(const Verdict *verdict, const Entity *delivered)
{
    g_autoptr(Address) author = mailboxes_author(delivered->header, &fuzz_error);

    FUZZ_MUST(author != NULL);
    g_assert_cmpstr(address_key(author), ==, "alice@example.com");
    g_assert_cmpint(verdict->signature->status, ==, SIGNATURE_GOOD);
    g_assert_false(verdict->past_limit || verdict->unwrapped->sealed);
    g_assert_cmpuint(verdict->unwrapped->outside->len, ==, 0);
}

/* Rewriting the framing must leave a signature that passes, and nothing more to rewrite. */
static void check_reframed(const Entity *delivered, const VerdictOptions *options)
{
    g_autoptr(Verdict) verdict = verdict_reach(delivered, options, &fuzz_error);

    FUZZ_MUST(verdict != NULL);
    g_assert_cmpint(verdict->result, ==, RESULT_PASS);

    g_autoptr(Entity) again = verdict_deliver(verdict, delivered, false, &fuzz_error);

    FUZZ_MUST(again != NULL);
    g_assert_true(again->body == delivered->body);
}

static void judge(const Entity *message)
{
    const FuzzWorld *world = fuzz_world();
    g_autoptr(PathPool) pool = path_pool_new((PathOptions){REVOCATION_OFF, .legacy = false});
    VerdictOptions options = {.judge = path_pool_judge(pool),
                              .decrypter = {decrypt, NULL},
                              .now = world->now,
                              .max_decompressed = 100000,
                              .open_wrappers = true};

    anchor_list_add(pool->anchors, world->signer->cert, NULL);

    g_autoptr(Verdict) verdict = verdict_reach(message, &options, &fuzz_error);

    FUZZ_MUST(verdict != NULL);

    g_autoptr(Field) field = verdict_field(verdict, "mx.example.com");

    g_assert_cmpuint(lines_flaws(field->raw) & (FLAW_CONTROL | FLAW_LONG_LINE), ==, 0);
    for (int strip = 0; strip <= verdict_can_strip(verdict); strip++) {
        g_autoptr(Entity) delivered = verdict_deliver(verdict, message, strip, &fuzz_error);

        FUZZ_MUST(delivered != NULL);
        if (verdict->result == RESULT_PASS)
            check_pass(verdict, delivered);
        if (verdict->result == RESULT_PASS && !strip && verdict->unwrapped->decrypted == 0)
            check_reframed(delivered, &options);
    }

    bool removed;
    g_autoptr(Entity) readable =
        verdict_deliver_readable(verdict, message, false, &removed, &fuzz_error);

    FUZZ_MUST(readable != NULL);
    if (verdict->result == RESULT_PASS)
        check_pass(verdict, readable);
    if (verdict->result == RESULT_PASS && !removed && verdict->unwrapped->decrypted == 0)
        check_reframed(readable, &options);
}

static Entity *seal(const Entity *payload)
{
    const FuzzWorld *world = fuzz_world();
    CmsSignerOptions signer = {.identity = world->signer, .time = world->now};
    CmsRecipient reader = {.secret = world->keys.secrets->pdata[0]};
    CmsEncryptOptions encrypting = {&reader, 1, .cipher = cipher_by_name("aes-128-gcm")};
    g_autoptr(Header) outer = header_new();
    g_autoptr(Entity) inner =
        mime_sign(payload, &(CmsSignOptions){&signer, .signer_count = 1}, NULL);
    g_autoptr(Entity) sealed = mime_encrypt(inner, &encrypting, &fuzz_error);

    FUZZ_MUST(sealed != NULL);
    header_add_text(outer, "From", "alice@example.com");
    header_add_text(outer, "Subject", "[...]");
    return mime_replace_content(outer, sealed);
}

void fuzz_one(GBytes *input)
{
    g_autoptr(Entity) message = entity_parse(input, &fuzz_error);

    if (!fuzz_try(message != NULL))
        return;

    g_autoptr(Entity) sealed = seal(message);

    judge(message);
    judge(sealed);
}
