/* Collecting a message from the milter callbacks, and enforcing the size limits as it arrives. */
#include "milter/message.h"

#include "milter/daemon_state.h"

#include <netdb.h>

#define EXIT_ALLOWANCE 65536U /* bytes, for the fields that a message gains between the stages */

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
    uint64_t allowance = stage_is_exit(message->envelope->stage) ? EXIT_ALLOWANCE : 0;

    if (message->refusal == NULL && size > (uint64_t)limit + allowance)
        outcome_refuse(begin_refusal(message), "5.3.4",
                       "the message is over the S/MIME gateway's message_size_limit of "
                       "%" G_GINT64_FORMAT " bytes",
                       limit);
    return message->refusal == NULL;
}

static MtaStage find_stage(const Settings *settings, const char *daemon_name)
{
    if (g_strcmp0(daemon_name, DAEMON_NAME_EXIT) == 0)
        return STAGE_EXIT;
    if (g_strcmp0(daemon_name, DAEMON_NAME_BOUNCE) == 0)
        return STAGE_BOUNCE;
    return settings->exit_stage ? STAGE_ENTRY : STAGE_ONLY;
}

static char *copy_unless_empty(const char *text)
{
    return text != NULL && *text != '\0' ? g_strdup(text) : NULL;
}

static void describe_session(Envelope *envelope, const SessionInfo *session,
                             const Settings *settings)
{
    char address[INET6_ADDRSTRLEN] = "";

    getnameinfo(session->address, sizeof(struct sockaddr_in6), address, sizeof(address), NULL, 0,
                NI_NUMERICHOST);
    envelope->hosted_client = settings->hosted.service != NULL
        && networks_contain(settings->hosted.networks, session->address);
    envelope->trusted_client =
        !envelope->hosted_client && networks_contain(settings->trusted_networks, session->address);
    envelope->login = copy_unless_empty(session->login);
    envelope->client_cert = copy_unless_empty(session->cert_subject);
    envelope->client = (SmtpClient){
        .address = copy_unless_empty(address),
        .name = copy_unless_empty(session->name),
        .helo = copy_unless_empty(session->helo),
        .server_name = copy_unless_empty(session->server_name),
    };
    envelope->stage = find_stage(settings, session->daemon_name);
    envelope->dry_run = settings->observe_only;
}

Message *message_new(const SessionInfo *session, char *const *mail)
{
    Message *message = g_new0(Message, 1);
    const char *size = parameters_find(mail + 1, "SIZE"); /* RFC 1870 */

    message->gateway = daemon_gateway();
    message->envelope = envelope_new(mail[0], mail + 1);
    message->entity = entity_new(header_new(), body_new());
    message->body = spool_new();
    message->delays_stop = daemon_begin_work();
    describe_session(message->envelope, session, message->gateway->settings);
    if (!message->delays_stop)
        message_refuse(message, "4.3.2", "the S/MIME gateway is stopping; try again later");

    /* The exit holds what is too large, which it can do only at the end of the message. */
    if (size != NULL && !stage_is_exit(message->envelope->stage))
        check_size(message, g_ascii_strtoull(size, NULL, 10));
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
