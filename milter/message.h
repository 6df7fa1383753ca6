/*
 * One message as it is collected from the MTA, from MAIL to the end of its body. It uses one
 * gateway throughout, even across a reload. No function returns an error: a limit that is exceeded,
 * or a failure of the spool, is recorded in `refusal`.
 */
#pragma once

#include "policy/common/gateway.h"
#include "smime/base/spool.h"

/* What the MTA has said by MAIL. Each string may be NULL. */
typedef struct {
    const struct sockaddr *address; /* with room for IPv6 */
    const char *name;
    const char *helo;
    const char *login;
    const char *cert_subject;
    const char *server_name;
    const char *daemon_name;
} SessionInfo;

typedef struct {
    Gateway *gateway; /* the one that was current at MAIL */
    Envelope *envelope;
    char *queue_id;   /* NULL until the end */
    char *message_id; /* NULL until the end; only Sendmail supplies it */

    Entity *entity; /* its body is empty until message_finish() */
    size_t header_size;
    Spool *body;

    /*
     * The MTA expects no reply while it sends content. So the first refusal is stored here, and the
     * rest of the content is dropped as it arrives.
     */
    Outcome *refusal;

    bool delays_stop; /* it was counted by daemon_begin_work() */
} Message;

/* `mail` is the sender and then its parameters. */
Message *message_new(const SessionInfo *session, char *const *mail);
void message_free(Message *message);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Message, message_free)

void message_refuse(Message *message, const char *status, const char *reply);

/* `value` is all that follows the colon. */
void message_add_field(Message *message, const char *name, const char *value);
void message_add_body(Message *message, Slice piece);
void message_finish(Message *message);
