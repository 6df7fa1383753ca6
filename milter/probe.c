/* Recognising a probe, applying the policy to it, and sending the result to `check`. */
#include "milter/probe.h"

#include "milter/log.h"
#include "net/smtp.h"
#include "policy/apply.h"

#define RETURN_SECONDS 5
#define NOT_SIGNED     "not signed: "

bool probe_recognise(const Message *message, ProbeToken *token)
{
    if (message->refusal == NULL) {
        g_autofree char *text = header_get(message->entity->header, FIELD_PROBE);

        return probe_token_read(message->gateway, text, token) && token->kind != PROBE_GREETING;
    }

    g_autoptr(Address) sender = address_parse(message->envelope->sender, NULL);

    return sender != NULL && message->envelope->recipients->len == 0
        && probe_token_read(message->gateway, address_local(sender), token)
        && token->kind == PROBE_GREETING;
}

static Outcome *answer_greeting(const Envelope *envelope)
{
    Outcome *outcome = outcome_new(envelope);

    outcome_refuse(outcome, "4.7.0", "%s", probe_greeting_reply(envelope->stage));
    return outcome;
}

Outcome *probe_apply(Message *message, const ProbeToken *token)
{
    Envelope *envelope = message->envelope;

    if (token->kind == PROBE_GREETING)
        return answer_greeting(envelope);

    g_autofree char *recipient = header_get(message->entity->header, "To");
    Gateway without_directories = *message->gateway;

    without_directories.lookup = NULL;
    envelope->dry_run = envelope->explain = true;
    if (token->kind == PROBE_UNTRUSTED) {
        envelope->trusted_client = false;
        g_clear_pointer(&envelope->login, g_free);
    }
    g_ptr_array_set_size(envelope->recipients, 0);
    envelope_add_recipient(envelope, recipient != NULL ? recipient : "postmaster", NULL);
    return policy_apply(&without_directories, envelope, message->entity);
}

static const char *find_unsigned_reason(const Outcome *outcome)
{
    const GPtrArray *notes = outcome->decisions[0].notes;

    for (size_t i = 0; i < notes->len; i++)
        if (g_str_has_prefix(notes->pdata[i], NOT_SIGNED))
            return (const char *)notes->pdata[i] + strlen(NOT_SIGNED);
    return NULL;
}

static void add_field(Body *text, const char *name, const char *value)
{
    g_autoptr(Field) field = value != NULL ? field_new_text(name, value) : NULL;

    if (field != NULL)
        body_add_copy(text, field->raw);
}

static Body *write_result(const Outcome *outcome)
{
    Body *text = body_new();

    add_field(text, FIELD_PROBE_REFUSAL,
              outcome->action != ACTION_ACCEPT ? outcome->reason : outcome->quarantine);
    add_field(text, FIELD_PROBE_NO_TICKET, outcome_log_field(outcome, "no_ticket"));
    add_field(text, FIELD_PROBE_UNSIGNED, find_unsigned_reason(outcome));
    if (outcome->copies->len > 0) {
        g_autoptr(Body) copy = entity_write(((const Copy *)outcome->copies->pdata[0])->message);

        body_add_body(text, copy);
    }
    return text;
}

/* The token is the sender, so that `check` knows which probe this is, and that it is from us. */
static bool send_result(const Message *message, const ProbeToken *token, const Outcome *outcome,
                        GError **error)
{
    g_autofree char *endpoint = g_strdup_printf("127.0.0.1:%u", token->port);
    g_autofree char *sender = header_get(message->entity->header, FIELD_PROBE);
    g_autofree char *mail = g_strdup_printf("MAIL FROM:<%s@localhost>", sender);
    g_autoptr(Body) text = write_result(outcome);
    g_autoptr(Smtp) smtp = smtp_connect(endpoint, "localhost", RETURN_SECONDS, error);

    return smtp != NULL && smtp_command(smtp, mail, error)
        && smtp_command(smtp, "RCPT TO:<check@localhost>", error) && smtp_data(smtp, text, error);
}

bool probe_finish(const Message *message, const ProbeToken *token, const Outcome *outcome)
{
    if (token->kind == PROBE_GREETING
        || (message->envelope->stage == STAGE_ENTRY && outcome->action == ACTION_ACCEPT
            && outcome->quarantine == NULL))
        return false;

    g_autoptr(GError) error = NULL;
    GString *line = log_begin("probe");

    /* `check` has often ended by the time that an automatic Bcc copy comes. */
    send_result(message, token, outcome, &error);
    log_add(line, "queue_id", message->queue_id);
    log_add(line, "action", "discard");
    log_add(line, "not_returned", error != NULL ? error->message : NULL);
    log_end(line, LOG_INFO);
    return true;
}
