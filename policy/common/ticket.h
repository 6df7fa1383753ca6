/*
 * The ticket is the X-Sealwax-Ticket field, in which the entry stage tells the exit stage what it
 * proved about a message. It has an HMAC under the site secret.
 *
 * Filters may edit the body, so the ticket is bound to the message's identity instead: From,
 * Message-ID, Date and Subject. Whoever copies a ticket can copy those too, but cannot avoid the
 * Received field that the MTA puts above it. So a ticket is valid only below trusted hops.
 *
 * A copy that the MTA may send through the exit again gets X-Sealwax-Exit instead. That may reach a
 * mailbox, so it is bound to the body too, and is good for no other message at any time.
 *
 * Nothing here can fail. A ticket that is missing or not valid reads as ORIGIN_UNKNOWN.
 */
#pragma once

#include "policy/common/annotation.h"
#include "policy/common/gateway.h"

#define FIELD_TICKET      ANNOTATION_PREFIX "Ticket"
#define FIELD_EXIT_TICKET ANNOTATION_PREFIX "Exit"

typedef enum {
    ORIGIN_UNKNOWN,
    ORIGIN_INBOUND,
    ORIGIN_OUTBOUND,
    ORIGIN_MTA, /* its own bounce, which never has a ticket */
} Origin;

typedef enum {
    TICKET_TRUSTED_CLIENT = 1,
    TICKET_RET_FULL = 2,        /* the client asked for the whole message in a bounce */
    TICKET_DECRYPTED = 4,       /* by the entry */
    TICKET_HELD = 8,            /* by the entry, so at the exit it has been released */
    TICKET_FOREIGN_SENDER = 16, /* before any rewriting, such as SRS */
} TicketFlag;

typedef struct {
    Origin origin;
    unsigned flags;
    unsigned met;                /* inbound: the Requirements that it met on arrival */
    unsigned alias_requirements; /* outbound: of the recipients that may be aliases */
    char *direct_recipients;     /* with those: the others, see ticket_list_recipient(); or NULL */
    char *login;                 /* outbound: or NULL */
    char *client;  /* for mail that may be split, the client that Received will name; or NULL */
    char *problem; /* why there is no valid ticket, or NULL */
} Ticket;

/* Call last, since it goes on top. It covers no annotation, and the inbound mark must precede it.
 */
void ticket_add(const Gateway *gateway, const Ticket *ticket, Header *header);

void ticket_add_for_second_exit(const Gateway *gateway, const Ticket *ticket, Entity *message);
void ticket_remove(Header *header);

/* Only so many are listed, and the rest count as reached through an alias. */
void ticket_list_recipient(const Gateway *gateway, Ticket *ticket, const Address *address);
bool ticket_lists_recipient(const Gateway *gateway, const Ticket *ticket, const Address *address);

Ticket ticket_read(const Gateway *gateway, const Entity *entity);
void ticket_clear(Ticket *ticket);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Ticket, ticket_clear)
