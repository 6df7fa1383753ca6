/* Admitting the mail of a hosted service, and preparing what is handed back to it. */
#include "policy/common/hosted.h"

#include "policy/common/final_recipient.h"
#include "policy/common/inbound_mark.h"
#include "policy/common/ticket.h"

#define FIELD_LOOP  "X-Loop" /* as procmail(1) and list servers use it */
#define PASSES_MAX  3        /* in, on to a colleague, and forwarded out again */
#define STATUS_LOOP "5.4.6"

static size_t count_external(const Settings *settings, const Envelope *envelope)
{
    size_t count = 0;

    for (size_t i = 0; i < envelope->recipients->len; i++)
        count += !recipient_is_internal(settings, envelope->recipients->pdata[i]);
    return count;
}

static void check_relay(const Settings *settings, const Envelope *envelope, const Header *header,
                        const char *reason, Outcome *outcome)
{
    if (header_find(header, FIELD_HOSTED_RELAY) != NULL && count_external(settings, envelope) > 0)
        outcome_refuse(outcome, "5.7.1", "relay access denied: %s", reason);
}

/* An outsider who forges these fields only stops his own message. */
static void count_pass(const Settings *settings, Header *header, Outcome *outcome)
{
    g_autofree char *value = g_strconcat(
        "sealwax@", settings->domains[0] != NULL ? settings->domains[0] : "localhost", NULL);
    g_autoptr(Field) field = field_new_text(FIELD_LOOP, value);

    if (hosted_count_fields(header, FIELD_LOOP, value) < PASSES_MAX)
        header_insert(header, 0, field);
    else
        outcome_refuse(outcome, STATUS_LOOP,
                       "mail loop: %s has sent this message to the S/MIME gateway %d times before",
                       settings->hosted.service->title, PASSES_MAX);
}

/*
 * Mail for outside recipients is relayed, and the inbound mark keeps it from being signed. With
 * both kinds of recipient it is inbound, and only an exit stage can then apply the "out" lines.
 */
static void admit_passed_on(const Settings *settings, Envelope *envelope, Header *header,
                            Outcome *outcome)
{
    size_t external = count_external(settings, envelope);

    if (external == envelope->recipients->len) {
        envelope->trusted_client = true;
        inbound_mark_ensure(header);
    } else if (external > 0 && envelope->stage == STAGE_ONLY) {
        outcome_refuse(outcome, "5.5.3",
                       "forwarded mail for both inside and outside recipients needs the S/MIME "
                       "gateway's exit stage");
    }
}

static void admit_tenant(const Gateway *gateway, HostedOrigin origin, Envelope *envelope,
                         Header *header, Outcome *outcome)
{
    const Settings *settings = gateway->settings;
    bool round_trip = hosted_is_round_trip(&settings->hosted);

    if (round_trip && hosted_has_secret(gateway, header)) {
        outcome_refuse(outcome, STATUS_LOOP,
                       "mail loop: the S/MIME gateway has already handled this message; the "
                       "transport rules must skip mail that has its secret");
        return;
    }
    if (origin == HOSTED_OUR_USER)
        envelope->trusted_client = true;
    else
        admit_passed_on(settings, envelope, header, outcome);
    if (outcome->action == ACTION_ACCEPT
        && (round_trip || count_external(settings, envelope) < envelope->recipients->len))
        count_pass(settings, header, outcome);

    /* The entry would take a trusted client with a ticket for a content filter. */
    ticket_remove(header);
}

static void admit_client(const Gateway *gateway, Envelope *envelope, Header *header,
                         Outcome *outcome)
{
    const char *reason = "the S/MIME gateway has no hosted_service";
    HostedOrigin origin = gateway->settings->hosted.service != NULL
        ? hosted_find_origin(gateway, envelope, header, &reason)
        : HOSTED_OUTSIDE;

    if (envelope->hosted_client)
        outcome_set_log_field(outcome, "hosted", "%s", reason != NULL ? reason : "our user");
    if (origin == HOSTED_OUTSIDE)
        check_relay(gateway->settings, envelope, header, reason, outcome);
    else
        admit_tenant(gateway, origin, envelope, header, outcome);
    header_remove(header, FIELD_HOSTED_RELAY);
}

/* A bounce quotes the header of the message in the queue, and goes to whoever sent that. */
static void remove_quoted_secret(Slice secret, Entity *bounce, Outcome *outcome)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GBytes) text = body_flatten(bounce->body, &error);
    size_t offset;

    if (text == NULL) {
        outcome_fail(outcome, error);
        return;
    }

    Slice rest = slice_of_bytes(text);

    if (!slice_find(rest, secret, &offset))
        return;
    body_unref(bounce->body);
    bounce->body = body_new();
    do {
        body_add_slice(bounce->body, slice_head(rest, offset), text);
        body_add_copy(bounce->body, SLICE_LITERAL("removed"));
        rest = slice_skip(rest, offset + secret.len);
    } while (slice_find(rest, secret, &offset));
    body_add_slice(bounce->body, rest, text);
}

bool hosted_admit(const Gateway *gateway, Envelope *envelope, Entity *message, Outcome *outcome)
{
    if (stage_is_exit(envelope->stage))
        check_relay(gateway->settings, envelope, message->header,
                    "the MTA skipped the entry stage, which checks the tenant", outcome);
    else if (!envelope->trusted_client && envelope->login == NULL)
        admit_client(gateway, envelope, message->header, outcome);
    header_remove(message->header, FIELD_HOSTED_SECRET);
    if (gateway->hosted_secret != NULL && envelope_has_null_sender(envelope))
        remove_quoted_secret(slice_of_bytes(gateway->hosted_secret), message, outcome);
    return outcome->action == ACTION_ACCEPT;
}

/* Postfix names no transport for its own bounces. They come back once, as passed-on mail. */
static bool goes_to_service(const Copy *copy, const Outcome *outcome)
{
    for (size_t i = 0; i < copy->recipients->len; i++)
        if (g_strcmp0(((const Recipient *)copy->recipients->pdata[i])->transport, HOSTED_TRANSPORT)
            != 0)
            return false;
    return outcome->redirect == NULL && copy->route != ROUTE_TLS_REINJECT;
}

void hosted_finish(const Gateway *gateway, const Envelope *envelope, Outcome *outcome)
{
    const HostedOptions *hosted = &gateway->settings->hosted;

    if (hosted->service == NULL || envelope->stage == STAGE_ENTRY)
        return;
    for (size_t i = 0; i < outcome->copies->len; i++) {
        const Copy *copy = outcome->copies->pdata[i];
        Header *header = copy->message->header;

        /* A DKIM signature would vouch for an outsider's forged From, as ours would. */
        if (inbound_mark_is_present(header) && g_strcmp0(outcome->next_hop, NEXT_HOP_DKIM) == 0)
            outcome->next_hop = NULL;

        /* Postfix could add the field on delivery, but it logs what it adds. */
        if (hosted_is_round_trip(hosted) && goes_to_service(copy, outcome)) {
            g_autoptr(Field) field =
                field_new_text(FIELD_HOSTED_SECRET, g_bytes_get_data(gateway->hosted_secret, NULL));

            header_insert(header, 0, field);
        }
    }
}
