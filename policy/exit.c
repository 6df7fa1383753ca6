/* The exit stage: reading the ticket, and applying the policy to the final recipients. */
#include "policy/common/encrypt_request.h"
#include "policy/common/final_recipient.h"
#include "policy/common/inbound_mark.h"
#include "policy/common/requirements.h"
#include "policy/common/ticket.h"
#include "policy/inbound/inbound.h"
#include "policy/outbound/outbound.h"
#include "policy/stages.h"
#include "policy/table/addresses.h"
#include "smime/base/text.h"
#include "smime/mime/classify.h"

#define WARNING_LEN_MAX 900

/*
 * What a message without a ticket shows of itself. If it has a genuine inbound mark, it has passed
 * the exit before, or is a split copy, and its annotations are ours.
 */
static bool infer_ticket(const Gateway *gateway, const Entity *message, Ticket *ticket,
                         GError **error)
{
    bool genuine = inbound_mark_is_genuine(gateway, message);
    bool decrypted = genuine && annotations_say_decrypted(message->header);
    MailProtection protection;

    if (!mime_protection(message, &protection, error))
        return false;
    if (genuine)
        ticket->origin = ORIGIN_INBOUND;
    if (decrypted)
        ticket->flags |= TICKET_DECRYPTED;
    if (genuine && header_find(message->header, FIELD_SIGNATURE) != NULL)
        ticket->met |= REQUIRE_VERIFY;
    if (decrypted || protection == PROTECTION_ENCRYPTED)
        ticket->met |= REQUIRE_ENCRYPTED;
    if (protection == PROTECTION_NONE || protection == PROTECTION_SIGNED)
        ticket->met |= REQUIRE_DECRYPT;
    return true;
}

/* The entry did not see the mailboxes behind an alias, whose "in" lines may require more. */
static void apply_inbound_rules(const Gateway *gateway, const Envelope *envelope,
                                const Header *header, const Ticket *ticket, Outcome *outcome)
{
    g_auto(SenderCandidates) senders =
        senders_find(gateway->table, envelope, header, outcome, false);

    for (size_t i = 0; i < outcome->decision_count; i++) {
        Decision *decision = &outcome->decisions[i];

        if (!recipient_is_internal(gateway->settings, decision->recipient))
            continue;
        requirements_decide(gateway->table, DIRECTION_IN, &senders, decision);

        const char *unmet = inbound_describe_unmet(decision->rule, ticket->met);

        if (unmet != NULL && (ticket->flags & TICKET_HELD) == 0)
            outcome_hold(outcome, decision, "the message %s", unmet);
    }
}

/* Our own user submitted it, and a bounce would go to an address of ours. */
static bool may_bounce(const Settings *settings, const Envelope *envelope, const Ticket *ticket)
{
    g_autoptr(Address) sender = addresses_parse_path(envelope->sender);

    return ticket->origin == ORIGIN_OUTBOUND && (ticket->flags & TICKET_FOREIGN_SENDER) == 0
        && sender != NULL && settings_is_our_domain(settings, address_domain(sender));
}

/*
 * Whoever releases the held copy must not send it to a recipient who requires protection. It may
 * pass the exit again on its way to the postmaster, and is not to be held a second time.
 */
static void readdress_to_postmaster(const Gateway *gateway, Outcome *outcome)
{
    const Settings *settings = gateway->settings;
    const Copy *copy = outcome->copies->pdata[0];
    g_autofree char *text = g_strdup_printf(
        "not delivered to %s: %s", recipient_name(copy->recipients->pdata[0]), outcome->quarantine);
    g_autofree char *ascii = text_ascii(slice_of_string(text), WARNING_LEN_MAX);
    g_autoptr(Field) warning = field_new_text(FIELD_WARNING, ascii);

    annotations_remove(settings, copy->message->header, NULL);
    inbound_mark_ensure(copy->message->header);
    header_insert(copy->message->header, 0, warning);
    ticket_add_for_second_exit(gateway, &(Ticket){.origin = ORIGIN_INBOUND, .flags = TICKET_HELD},
                               copy->message);
    outcome->redirect = settings->domains[0] != NULL
        ? g_strdup_printf("postmaster@%s", settings->domains[0])
        : g_strdup("postmaster");
    outcome->next_hop = NEXT_HOP_POSTMASTER;
    outcome->dsn_return = DSN_RETURN_HEADERS;
    outcome_set_log_field(outcome, "redirect", "%s", outcome->redirect);
}

void exit_hold_rejected(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                        Outcome *outcome)
{
    if (outcome->action != ACTION_REJECT)
        return;
    outcome->action = ACTION_ACCEPT;
    outcome->status = NULL;
    outcome->quarantine = g_steal_pointer(&outcome->reply);
    g_clear_pointer(&outcome->reason, g_free);
    outcome_add_copy_for_all(outcome, envelope, entity_copy(message));
    readdress_to_postmaster(gateway, outcome);
}

/* local(8) may yet forward the copy, which then passes the exit again. */
static bool may_be_forwarded(const Copy *copy)
{
    for (size_t i = 0; i < copy->recipients->len; i++)
        if (g_strcmp0(((const Recipient *)copy->recipients->pdata[i])->transport, TRANSPORT_LOCAL)
            == 0)
            return true;
    return false;
}

static void prepare_for_forwarding(const Gateway *gateway, const Ticket *ticket,
                                   const Outcome *outcome, Entity *copy)
{
    if (outcome_log_field(outcome, "asked") != NULL)
        encrypt_request_add(gateway->settings, copy->header);
    if (ticket->origin == ORIGIN_OUTBOUND)
        ticket_add_for_second_exit(gateway, ticket, copy);
}

/* A filter's edit may have cost the copy this field, by which a bounce of it is recognised. */
static void restore_decrypted_field(Header *header)
{
    if (annotations_say_decrypted(header))
        return;

    g_autoptr(Field) field = field_new_text(FIELD_ENCRYPTION, "decrypted");

    header_insert(header, 0, field);
}

static void finish_copy(const Gateway *gateway, const Entity *message, const Ticket *ticket,
                        const Outcome *outcome, const Copy *copy)
{
    Header *header = copy->message->header;

    /* A signature made before the exit no longer verifies. */
    if (ticket->origin == ORIGIN_OUTBOUND && copy->message->body != message->body)
        header_remove(header, "DKIM-Signature");
    if ((ticket->flags & TICKET_DECRYPTED) != 0)
        restore_decrypted_field(header);

    /* A DKIM signer after us sees 127.0.0.1, and contrib/opendkim makes it skip marked mail. */
    if (ticket->origin == ORIGIN_UNKNOWN || ticket->origin == ORIGIN_INBOUND)
        inbound_mark_ensure(header);
    if (may_be_forwarded(copy))
        prepare_for_forwarding(gateway, ticket, outcome, copy->message);
}

static void finish_copies(const Gateway *gateway, const Entity *message, const Ticket *ticket,
                          Outcome *outcome)
{
    for (size_t i = 0; i < outcome->copies->len; i++)
        finish_copy(gateway, message, ticket, outcome, outcome->copies->pdata[i]);

    /* Inbound mail that is sent on unchanged, as by a Sieve redirect, still has its sender's From.
     */
    if (ticket->origin == ORIGIN_OUTBOUND && !inbound_mark_is_genuine(gateway, message))
        outcome->next_hop = NEXT_HOP_DKIM;
    if ((ticket->flags & TICKET_RET_FULL) != 0 && outcome->quarantine == NULL)
        outcome->dsn_return = DSN_RETURN_FULL;
}

static void prepare_decision(const Gateway *gateway, const Header *header, const Ticket *ticket,
                             const Address *author, Decision *decision)
{
    final_recipient_resolve(gateway->table, author, decision);
    if (recipient_is_internal(gateway->settings, decision->recipient)) {
        decision->is_local_delivery =
            ticket->origin == ORIGIN_INBOUND || ticket->origin == ORIGIN_MTA;
        return;
    }
    if (!ticket_lists_recipient(gateway, ticket, decision->recipient->address))
        decision->inherited = ticket->alias_requirements;
    if (header_find(header, FIELD_FALLBACK) != NULL)
        decision->inherited |= REQUIRE_ENCRYPT;
}

/* The entry has counted inbound mail, unless it now leaves again. */
static bool is_plain_delivery(const Outcome *outcome)
{
    for (size_t i = 0; i < outcome->decision_count; i++)
        if (!outcome->decisions[i].is_local_delivery)
            return false;
    return true;
}

static bool apply_rules(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                        const Ticket *ticket, Outcome *outcome, GError **error)
{
    Envelope proven = *envelope;

    proven.trusted_client = (ticket->flags & TICKET_TRUSTED_CLIENT) != 0;
    proven.login = ticket->login;
    proven.holds_refused = !may_bounce(gateway->settings, envelope, ticket);
    outcome->direction = DIRECTION_IN;
    for (size_t i = 0; i < outcome->decision_count; i++)
        prepare_decision(gateway, message->header, ticket, outcome->author, &outcome->decisions[i]);
    if (ticket->origin == ORIGIN_INBOUND || ticket->origin == ORIGIN_UNKNOWN)
        apply_inbound_rules(gateway, &proven, message->header, ticket, outcome);
    outcome->is_counted_elsewhere = is_plain_delivery(outcome);
    if (!outcome->is_counted_elsewhere)
        outcome->direction = DIRECTION_OUT;
    if (!outbound_apply(gateway, &proven, message, ticket, outcome, error))
        return false;
    finish_copies(gateway, message, ticket, outcome);
    if (outcome->action == ACTION_ACCEPT && outcome->holds_unprotected)
        readdress_to_postmaster(gateway, outcome);
    else if (proven.holds_refused)
        exit_hold_rejected(gateway, envelope, message, outcome);
    return true;
}

static Ticket find_ticket(const Gateway *gateway, const Envelope *envelope, const Entity *message)
{
    if (envelope->stage == STAGE_BOUNCE)
        return (Ticket){.origin = ORIGIN_MTA, .problem = g_strdup("the MTA wrote it")};
    return ticket_read(gateway, message);
}

bool exit_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                Outcome *outcome, GError **error)
{
    g_autoptr(Entity) copy = entity_copy(message);
    g_auto(Ticket) ticket = find_ticket(gateway, envelope, message);

    ticket_remove(copy->header);
    if (ticket.origin == ORIGIN_UNKNOWN) {
        outcome_set_log_field(outcome, "no_ticket", "%s", ticket.problem);
        if (!infer_ticket(gateway, copy, &ticket, error))
            return false;
    }
    if (ticket.login != NULL)
        outcome_set_log_field(outcome, "login", "%s", ticket.login);
    return apply_rules(gateway, envelope, copy, &ticket, outcome, error);
}

Outcome *exit_observe(const Gateway *gateway, const Envelope *envelope, const Entity *message)
{
    g_auto(Ticket) ticket = ticket_read(gateway, message);
    Outcome *outcome = outcome_new(envelope);
    Entity *copy = entity_copy(message);

    ticket_remove(copy->header);
    outcome_add_copy_for_all(outcome, envelope, copy);
    outcome->next_hop = ticket.origin == ORIGIN_OUTBOUND ? NEXT_HOP_DKIM : NULL;
    return outcome;
}
