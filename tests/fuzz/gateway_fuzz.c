/*
 * A message on the whole path, with a store and a policy table. Its fields Fuzz-Rcpt and
 * Fuzz-Login make the envelope, and Fuzz-Client makes it outbound. With Fuzz-Entry it passes
 * two stages, and with Fuzz-Exit the second alone. With Fuzz-Hosted it comes from a hosted service.
 */
#include "net/smtp.h"
#include "policy/apply.h"
#include "policy/common/hosted.h"
#include "policy/common/inbound_mark.h"
#include "policy/common/ticket.h"
#include "smime/mime/classify.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/stand_ins.h"

#define FUZZ_RECIPIENTS_MAX 3

const bool fuzz_takes_ber = false;

static Envelope *envelope_of(const Header *header)
{
    Envelope *envelope = envelope_new("<alice@example.com>", NULL);

    envelope->splitting = SPLIT_ALWAYS;
    envelope->login = header_get(header, "Fuzz-Login");
    envelope->trusted_client = header_find(header, "Fuzz-Client") != NULL;
    envelope->explain = header_find(header, "Fuzz-Explain") != NULL;
    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);
        g_autofree char *text = field_is(field, "Fuzz-Rcpt") ? field_unfold(field) : NULL;

        if (text != NULL && envelope->recipients->len < FUZZ_RECIPIENTS_MAX)
            envelope_add_recipient(envelope, text, NULL);
    }
    if (envelope->recipients->len == 0)
        envelope_add_recipient(envelope, "<alice@example.com>", NULL);
    return envelope;
}

static const Copy *only_copy_for(const Outcome *outcome, const Recipient *recipient)
{
    const Copy *found = NULL;

    for (size_t i = 0; i < outcome->copies->len; i++) {
        const Copy *copy = outcome->copies->pdata[i];

        if (g_ptr_array_find(copy->recipients, recipient, NULL)) {
            g_assert_null(found);
            found = copy;
        }
    }
    g_assert_nonnull(found);
    return found;
}

static void check_decision(const Outcome *outcome, const Decision *decision)
{
    const Copy *copy = only_copy_for(outcome, decision->recipient);
    MailProtection protection;

    if (outcome->direction == DIRECTION_IN) {
        g_assert_true(inbound_mark_is_genuine(fuzz_gateway(), copy->message));
        g_assert_true(decision->rule->verify != LEVEL_MUST || decision->is_signed
                      || outcome->quarantine != NULL);
    } else if (decision->rule->encrypt == LEVEL_MUST) {
        FUZZ_MUST(mime_protection(copy->message, &protection, &fuzz_error));
        g_assert_cmpint(protection, ==, PROTECTION_ENCRYPTED);
    }
}

static void apply_exit(const Header *original, const Entity *message, bool may_sign)
{
    g_autoptr(Envelope) envelope = envelope_of(original);

    envelope->stage = STAGE_EXIT;

    g_autoptr(Outcome) outcome = policy_apply(fuzz_gateway(), envelope, message);

    g_assert_true(outcome->action == ACTION_ACCEPT
                  || (may_sign && outcome->action == ACTION_REJECT));
    g_assert_true(may_sign || outcome_log_field(outcome, "signer") == NULL);
    for (size_t i = 0; i < outcome->copies->len; i++)
        g_assert_null(
            header_find(((Copy *)outcome->copies->pdata[i])->message->header, FIELD_TICKET));
    if (outcome->action != ACTION_ACCEPT || outcome->quarantine != NULL)
        return;
    for (size_t i = 0; i < outcome->decision_count; i++)
        if (!outcome->decisions[i].is_local_delivery)
            check_decision(outcome, &outcome->decisions[i]);
}

static void apply_both_stages(const Entity *message)
{
    g_autoptr(Envelope) envelope = envelope_of(message->header);

    envelope->stage = STAGE_ENTRY;
    envelope->client.address = g_strdup("127.0.0.1");
    envelope->client.server_name = g_strdup("mx.example.com");

    g_autoptr(Outcome) outcome = policy_apply(fuzz_gateway(), envelope, message);

    for (size_t i = 0; i < outcome->copies->len; i++)
        apply_exit(message->header, ((Copy *)outcome->copies->pdata[i])->message,
                   outcome->direction == DIRECTION_OUT);
}

/* The field's value names the service. Only the entry can show that the secret is removed. */
static void apply_hosted(const Entity *message)
{
    static const char secret[] = "0123456789abcdef0123456789abcdef";
    g_autoptr(GBytes) secret_bytes = g_bytes_new_static(secret, strlen(secret));
    g_autofree char *service = header_get(message->header, "Fuzz-Hosted");
    g_autoptr(Envelope) envelope = envelope_of(message->header);
    Gateway gateway = *fuzz_gateway();
    Settings settings = *gateway.settings;

    if (!option_hosted_service.parse(NULL, service, NULL, &settings.hosted.service, NULL)
        || settings.hosted.service == NULL)
        return;
    settings.hosted.tenant = (char *)"ours";
    gateway.settings = &settings;
    gateway.hosted_secret = secret_bytes;
    envelope->stage = STAGE_ENTRY;
    envelope->hosted_client = true;
    envelope->client_cert = g_strdup(settings.hosted.service->client_name);
    if (header_find(message->header, "Fuzz-Bounce") != NULL)
        *envelope->sender = '\0';

    g_autoptr(Outcome) outcome = policy_apply(&gateway, envelope, message);

    for (size_t i = 0; i < outcome->copies->len; i++)
        g_assert_null(
            header_find(((Copy *)outcome->copies->pdata[i])->message->header, FIELD_HOSTED_SECRET));
}

static void apply(const Entity *message)
{
    g_autoptr(Envelope) envelope = envelope_of(message->header);
    g_autoptr(Outcome) outcome = policy_apply(fuzz_gateway(), envelope, message);

    if (outcome->action == ACTION_DEFER)
        g_error("deferred: %s", outcome->reason);
    for (size_t i = 0; i < outcome->log_fields->len; i++)
        fuzz_check_printable(g_strdup(g_array_index(outcome->log_fields, LogField, i).value));
    if (outcome->action == ACTION_REJECT) {
        g_assert_true(g_str_is_ascii(outcome->reply));
        fuzz_check_printable(g_strdup(outcome->reply));
        return;
    }
    for (size_t i = 0; i < outcome->decision_count; i++)
        check_decision(outcome, &outcome->decisions[i]);
}

/* The input is both what the listener says and the text, whose end it must see only once. */
static void reinject(GBytes *input)
{
    g_autoptr(GString) sent = stand_in_sent = g_string_new(NULL);
    g_autoptr(Smtp) smtp = smtp_connect("listener.invalid:25", "mx.example.com", 1, &fuzz_error);
    g_autoptr(Body) text = body_of_bytes(input);
    size_t end = 0;

    FUZZ_MUST(smtp != NULL);
    stand_in_reply = slice_of_bytes(input);
    if (smtp_data(smtp, text, NULL))
        g_assert_null(strpbrk(smtp_reply(smtp), "\r\n"));
    if (slice_find(SLICE(sent->str, sent->len), SLICE_LITERAL("\n.\r\n"), &end))
        g_assert_cmpuint(end + strlen("\n.\r\n"), ==, sent->len);
}

void fuzz_one(GBytes *input)
{
    Slice text = slice_of_bytes(input);

    if (text.len > 0 && g_ascii_isdigit(text.data[0])) {
        reinject(input);
        return;
    }

    g_autoptr(Entity) message = entity_parse(input, &fuzz_error);

    if (!fuzz_try(message != NULL))
        return;
    if (header_find(message->header, "Fuzz-Entry") != NULL)
        apply_both_stages(message);
    else if (header_find(message->header, "Fuzz-Exit") != NULL)
        apply_exit(message->header, message, false);
    else if (header_find(message->header, "Fuzz-Hosted") != NULL)
        apply_hosted(message);
    else
        apply(message);
}
