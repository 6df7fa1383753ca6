/* The entry stage. inbound/ adds the tickets of inbound mail, since each copy has its own. */
#include "policy/common/encrypt_request.h"
#include "policy/common/final_recipient.h"
#include "policy/common/inbound_mark.h"
#include "policy/common/received.h"
#include "policy/common/ticket.h"
#include "policy/inbound/inbound.h"
#include "policy/outbound/outbound.h"
#include "policy/stages.h"
#include "policy/table/addresses.h"
#include "policy/table/pattern.h"

/*
 * A content filter may return mail from this host, which is trusted. If that mail has a ticket, it
 * must not get a better one. If the MTA skipped the entry when the mail arrived, it must get none.
 */
static bool is_returned_by_filter(const Gateway *gateway, const Envelope *envelope,
                                  const Entity *message, Outcome *outcome)
{
    const SmtpClient *client = &envelope->client;

    if (envelope->login != NULL || !envelope->trusted_client)
        return false;

    g_auto(Ticket) ticket = ticket_read(gateway, message);
    bool skipped_entry = ticket.origin == ORIGIN_UNKNOWN && client->server_name != NULL
        && smtp_client_is_this_host(client)
        && received_last_from_untrusted(gateway->settings, message->header, client->server_name);

    if (ticket.origin == ORIGIN_UNKNOWN && !skipped_entry)
        return false;
    outcome->direction = ticket.origin == ORIGIN_OUTBOUND ? DIRECTION_OUT : DIRECTION_IN;
    outcome_set_log_field(outcome, "ticket", "%s", skipped_entry ? "none" : "kept");
    return true;
}

/* The ticket needs an identity to be bound to. RFC 6409 section 8.3. */
static void add_message_id(const Settings *settings, Header *header)
{
    if (header_find(header, "Message-ID") != NULL)
        return;

    g_autofree char *unique = g_uuid_string_random();
    g_autofree char *id = g_strdup_printf("<%s@%s>", unique, settings->authserv_id);

    header_add_text(header, "Message-ID", id);
}

static bool is_foreign(const Settings *settings, const Address *address)
{
    return address == NULL || !settings_is_our_domain(settings, address_domain(address));
}

static Ticket outbound_ticket(const Settings *settings, const Envelope *envelope,
                              const Address *author)
{
    g_autoptr(Address) sender = addresses_parse_path(envelope->sender);
    bool relays =
        envelope->login == NULL && is_foreign(settings, sender) && is_foreign(settings, author);

    return (Ticket){
        .origin = ORIGIN_OUTBOUND,
        .flags = (envelope->trusted_client ? TICKET_TRUSTED_CLIENT : 0U)
            | (relays ? TICKET_FOREIGN_SENDER : 0U),
        .login = g_strdup(envelope->login),
    };
}

/*
 * A line that names an alias holds for those whom it leads to outside. The exit cannot go by ORCPT,
 * which a client can choose and a filter can drop, so it is told who was addressed directly.
 */
static void record_aliases(const Gateway *gateway, const Outcome *outcome, Ticket *ticket)
{
    for (size_t i = 0; i < outcome->decision_count; i++) {
        const Decision *decision = &outcome->decisions[i];

        if (recipient_may_be_alias(gateway->settings, decision->recipient)
            && g_strcmp0(decision->rule->recipient, PATTERN_ANY) != 0)
            ticket->alias_requirements |= rule_requirements(decision->rule);
    }
    for (size_t i = 0; i < outcome->decision_count && ticket->alias_requirements != 0; i++)
        if (outcome->decisions[i].recipient->address != NULL)
            ticket_list_recipient(gateway, ticket, outcome->decisions[i].recipient->address);
}

static bool apply_outbound(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                           Outcome *outcome, GError **error)
{
    g_autoptr(Entity) copy = entity_copy(message);
    g_auto(Ticket) ticket = outbound_ticket(gateway->settings, envelope, outcome->author);

    ticket_remove(copy->header);
    if (!outbound_foresee(gateway, envelope, copy, outcome, error))
        return false;
    if (outcome->action != ACTION_ACCEPT)
        return true;

    /* Until the exit, the MTA has the clear text, which a bounce must not quote. */
    if (table_first_requiring(gateway->table, DIRECTION_OUT, ~0U) != NULL
        || encrypt_request_is_present(gateway->settings, copy->header)) {
        const char *asked = parameters_find(envelope->sender_parameters, "RET");

        outcome->dsn_return = DSN_RETURN_HEADERS;
        ticket.flags |=
            asked != NULL && g_ascii_strcasecmp(asked, "FULL") == 0 ? TICKET_RET_FULL : 0U;
    }
    record_aliases(gateway, outcome, &ticket);
    inbound_mark_strip_forged(gateway, copy);
    add_message_id(gateway->settings, copy->header);
    ticket_add(gateway, &ticket, copy->header);
    outcome_add_copy_for_all(outcome, envelope, g_steal_pointer(&copy));
    outcome_set_log_field(outcome, "result", "ticket");
    outcome->is_counted_elsewhere = true;
    return true;
}

bool entry_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                 Outcome *outcome, GError **error)
{
    if (outcome->direction == DIRECTION_IN)
        return inbound_apply(gateway, envelope, message, outcome, error);
    if (!is_returned_by_filter(gateway, envelope, message, outcome))
        return apply_outbound(gateway, envelope, message, outcome, error);
    outcome_add_copy_for_all(outcome, envelope, entity_copy(message));
    outcome->is_counted_elsewhere = true;
    return true;
}

Outcome *entry_observe(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                       const Outcome *observed)
{
    Outcome *outcome = outcome_new(envelope);
    Entity *copy = entity_copy(message);
    g_auto(Ticket) ticket = {.origin = ORIGIN_INBOUND, .flags = TICKET_HELD};

    if (observed->direction == DIRECTION_OUT)
        ticket = outbound_ticket(gateway->settings, envelope, observed->author);
    if (outcome_log_field(observed, "ticket") == NULL) {
        ticket_remove(copy->header);
        ticket_add(gateway, &ticket, copy->header);
    }
    outcome_add_copy_for_all(outcome, envelope, copy);
    return outcome;
}
