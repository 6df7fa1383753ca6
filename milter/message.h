/* One message as it is collected from the MTA, from MAIL to the end of its body. */
#pragma once

#include "policy/common/gateway.h"
#include "smime/base/spool.h"

#include <netinet/in.h>

typedef struct {
    Gateway *gateway; /* the one in force at MAIL */
    Envelope *envelope;
    char client[INET6_ADDRSTRLEN]; /* empty if the MTA does not know */
    char *queue_id;                /* NULL until the end */
    char *message_id;              /* likewise; only Sendmail tells it */

    Entity *entity; /* its body is empty until message_finish() */
    size_t header_size;
    Spool *body;

    /*
     * The MTA awaits no answer while it sends content. So the first reason to refuse waits here,
     * and the rest of the content is dropped as it comes.
     */
    Outcome *refusal;

    bool delays_stop; /* a stop waits for it */
} Message;

/* `mail` is the sender and then its parameters. `login` may be NULL. */
Message *message_new(const struct sockaddr *client, const char *login, char *const *mail);
void message_free(Message *message);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Message, message_free)

void message_refuse(Message *message, const char *status, const char *reply);

/* `value` is all that follows the colon. */
void message_add_field(Message *message, const char *name, const char *value);
void message_add_body(Message *message, Slice piece);
void message_finish(Message *message);
