/* Outbound MIME. Prepared content is 7-bit, and preparing it again changes nothing. */
#include "smime/mime/classify.h"
#include "smime/mime/lines.h"
#include "smime/mime/prepare.h"
#include "smime/mime/protect.h"
#include "tests/fuzz/fuzz.h"

const bool fuzz_takes_ber = false;

typedef Entity *Prepare(const Entity *message, GError **error);

static void check_fixed_point(Prepare *prepare, GBytes *text)
{
    g_autoptr(Entity) read = entity_parse(text, &fuzz_error);

    FUZZ_MUST(read != NULL);

    g_autoptr(Entity) again = prepare(read, &fuzz_error);

    FUZZ_MUST(again != NULL);

    g_autoptr(GBytes) text_again = fuzz_entity_text(again);

    if (!g_bytes_equal(text, text_again))
        g_error("once:\n%s\ntwice:\n%s", slice_to_string(slice_of_bytes(text)),
                slice_to_string(slice_of_bytes(text_again)));
}

static void check_prepared(const Entity *message)
{
    g_autoptr(Entity) content = mime_prepare(message, &fuzz_error);

    if (!fuzz_try(content != NULL))
        return;

    g_autoptr(GBytes) text = fuzz_entity_text(content);

    g_assert_cmpuint(lines_flaws(slice_of_bytes(text)) & (FLAWS_NOT_7BIT | FLAW_BARE_LF), ==, 0);
    check_fixed_point(mime_prepare, text);
}

static void check_protected(const Entity *message)
{
    g_autoptr(Entity) content = mime_prepare_sealed(message, &fuzz_error);
    g_autoptr(Header) outer = NULL;

    if (!fuzz_try(content != NULL))
        return;

    g_autoptr(Entity) payload =
        protect_compose(message->header, content, true, &outer, &fuzz_error);

    if (!fuzz_try(payload != NULL))
        return;

    g_autoptr(Protected) read = protect_read(payload, true, &fuzz_error);

    if (fuzz_try(read != NULL))
        g_assert_null(header_find(read->fields, "Bcc"));
}

void fuzz_one(GBytes *input)
{
    g_autoptr(Entity) message = entity_parse_saved(input, &fuzz_error);
    MailProtection protection;
    bool invitation;

    if (!fuzz_try(message != NULL))
        return;
    fuzz_try(mime_protection(message, &protection, &fuzz_error));
    fuzz_try(mime_has_invitation(message, &invitation, &fuzz_error));
    check_prepared(message);
    check_protected(message);
}
