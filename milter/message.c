/* Collecting a message from the milter callbacks, and enforcing the size limits as it arrives. */
#include "milter/message.h"

#include "milter/daemon_state.h"

#include <netdb.h>

#define SIZE_PARAMETER "SIZE=" /* RFC 1870 */

/* Drops the body, and returns the outcome in which to record the refusal. */
static Outcome *begin_refusal(Message *message)
{
    g_clear_pointer(&message->body, spool_free);
    message->refusal = outcome_new(message->envelope);
    if (!message->envelope->trusted_client && message->envelope->login == NULL)
        message->refusal->direction = DIRECTION_IN;
    return message->refusal;
}

void message_refuse(Message *message, const char *status, const char *reply)
{
    if (message->refusal == NULL)
        outcome_refuse(begin_refusal(message), status, "%s", reply);
}

static bool check_size(Message *message, uint64_t size)
{
    int64_t limit = message->gateway->settings->message_size_limit;

    if (message->refusal == NULL && size > (uint64_t)limit)
        outcome_refuse(begin_refusal(message), "5.3.4",
                       "the message is over the S/MIME gateway's message_size_limit of "
                       "%" G_GINT64_FORMAT " bytes",
                       limit);
    return message->refusal == NULL;
}

static uint64_t declared_size(char *const *parameters)
{
    for (; *parameters != NULL; parameters++)
        if (g_ascii_strncasecmp(*parameters, SIZE_PARAMETER, strlen(SIZE_PARAMETER)) == 0)
            return g_ascii_strtoull(*parameters + strlen(SIZE_PARAMETER), NULL, 10);
    return 0;
}

Message *message_new(const struct sockaddr *client, const char *login, char *const *mail)
{
    Message *message = g_new0(Message, 1);

    message->gateway = daemon_gateway();
    message->envelope = envelope_new(mail[0], mail + 1);
    message->entity = entity_new(header_new(), body_new());
    message->body = spool_new();
    message->delays_stop = daemon_begin_work();

    const Settings *settings = message->gateway->settings;

    message->envelope->trusted_client = networks_contain(settings->trusted_networks, client);
    message->envelope->login = login != NULL && *login != '\0' ? g_strdup(login) : NULL;
    message->envelope->dry_run = settings->observe_only;
    getnameinfo(client, sizeof(struct sockaddr_in6), message->client, sizeof(message->client), NULL,
                0, NI_NUMERICHOST);
    if (!message->delays_stop)
        message_refuse(message, "4.3.2", "the S/MIME gateway is stopping; try again later");
    check_size(message, declared_size(mail + 1));
    return message;
}

void message_free(Message *message)
{
    if (message == NULL)
        return;
    outcome_free(message->refusal);
    spool_free(message->body);
    entity_free(message->entity);
    envelope_free(message->envelope);
    gateway_unref(message->gateway);
    g_free(message->queue_id);
    g_free(message->message_id);
    if (message->delays_stop)
        daemon_end_work();
    g_free(message);
}

void message_add_field(Message *message, const char *name, const char *value)
{
    if (message->refusal != NULL)
        return;

    g_autoptr(Field) field = field_new(name, slice_of_string(value));
    Header *header = message->entity->header;

    message->header_size += field->raw.len;
    if (message->header_size > HEADER_SIZE_MAX || header_count(header) == HEADER_FIELDS_MAX)
        outcome_refuse(begin_refusal(message), "5.3.4", "the header is over %zu bytes or %d fields",
                       HEADER_SIZE_MAX, HEADER_FIELDS_MAX);
    else if (check_size(message, message->header_size))
        header_add(header, field);
}

void message_add_body(Message *message, Slice piece)
{
    g_autoptr(GError) error = NULL;

    if (message->refusal == NULL
        && check_size(message, message->header_size + spool_size(message->body) + piece.len)
        && !spool_write(message->body, piece, &error))
        outcome_fail(begin_refusal(message), error);
}

void message_finish(Message *message)
{
    if (message->refusal != NULL)
        return;

    g_autoptr(GError) error = NULL;
    g_autoptr(GBytes) body = spool_finish(message->body, &error);

    g_clear_pointer(&message->body, spool_free);
    if (body != NULL)
        body_add_bytes(message->entity->body, body);
    else
        outcome_fail(begin_refusal(message), error);
}
