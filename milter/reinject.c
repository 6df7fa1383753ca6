/* A split copy keeps the envelope of the original. RFC 3461, RFC 6152, RFC 6531. */
#include "milter/reinject.h"

#include "milter/client_data.h"

#define QUEUE_FILE_OVERHEAD 2048 /* bytes */
#define RECIPIENT_OVERHEAD  64

struct Reinjection {
    const Message *original;
    Route route;
    const char *endpoint;
    Smtp *smtp;
    const char *dsn_return; /* or NULL */
    bool forwards_client;   /* by XFORWARD and a Received field, since XCLIENT has not done so */
};

static const struct {
    const char *name;
    size_t offset;
} route_settings[ROUTE_COUNT] = {
    [ROUTE_REINJECT] = {"reinject", offsetof(Settings, reinject)},
    [ROUTE_ENTRY_REINJECT] = {"entry_reinject", offsetof(Settings, entry_reinject)},
    [ROUTE_TLS_REINJECT] = {"tls_reinject", offsetof(Settings, tls_reinject)},
};

/* Always false. */
static bool prefix_error(const Reinjection *listener, GError **error)
{
    g_prefix_error(error, "%s %s: ", route_settings[listener->route].name, listener->endpoint);
    return false;
}

static bool open_session(Reinjection *listener, GError **error)
{
    const Settings *settings = listener->original->gateway->settings;

    listener->smtp =
        reinject_open(listener->endpoint, settings->authserv_id, settings->reinject_timeout, error);
    if (listener->smtp == NULL)
        return false;
    if (listener->route != ROUTE_ENTRY_REINJECT || !smtp_offers(listener->smtp, "XCLIENT"))
        return true;
    listener->forwards_client = false;
    return client_data_send_xclient(listener->smtp, &listener->original->envelope->client, error);
}

Reinjection *reinject_connect(const Message *original, const Outcome *outcome, Route route,
                              GError **error)
{
    g_autoptr(Reinjection) listener = g_new(Reinjection, 1);

    *listener = (Reinjection){
        .original = original,
        .route = route,
        .endpoint = G_STRUCT_MEMBER(const char *, original->gateway->settings,
                                    route_settings[route].offset),
        /* If TLS fails, the bounce must not carry the content instead. */
        .dsn_return = route == ROUTE_TLS_REINJECT ? DSN_RETURN_HEADERS : outcome->dsn_return,
        .forwards_client =
            outcome->direction == DIRECTION_IN && !stage_is_exit(original->envelope->stage),
    };
    if (listener->endpoint == NULL)
        return fail_null(error, ERROR_CONFIG, "the message needs several copies; set %s",
                         route_settings[route].name);
    if (!open_session(listener, error)) {
        prefix_error(listener, error);
        return NULL;
    }
    return g_steal_pointer(&listener);
}

void reinject_free(Reinjection *listener)
{
    if (listener != NULL)
        smtp_free(listener->smtp);
    g_free(listener);
}

static bool has_keyword(const char *parameter, const char *keyword)
{
    return g_ascii_strncasecmp(parameter, keyword, strlen(keyword)) == 0;
}

/*
 * Addresses from the sendmail command, and from careless clients, lack their brackets. The size is
 * no longer true, and the login was for the first hop alone. `dsn_return` may be NULL.
 */
static GString *make_command(const char *verb, const char *address, char *const *parameters,
                             const char *dsn_return)
{
    GString *command = g_string_new(verb);

    g_string_append_printf(command, g_str_has_suffix(address, ">") ? "%s" : "<%s>", address);
    for (; *parameters != NULL; parameters++)
        if (!has_keyword(*parameters, "SIZE=") && !has_keyword(*parameters, "AUTH=")
            && (dsn_return == NULL || !has_keyword(*parameters, "RET=")))
            g_string_append_printf(command, " %s", *parameters);
    if (dsn_return != NULL)
        g_string_append_printf(command, " %s", dsn_return);
    return command;
}

/* The sendmail command has no parameters, and Postfix infers SMTPUTF8 from the addresses. */
static bool lacks_smtputf8(const Envelope *envelope, const GPtrArray *recipients)
{
    bool ascii = g_str_is_ascii(envelope->sender);

    for (size_t i = 0; i < recipients->len; i++)
        ascii = ascii && g_str_is_ascii(((const Recipient *)recipients->pdata[i])->text);
    return !ascii && *envelope->sender != '<' && *envelope->sender_parameters == NULL;
}

static bool send_envelope(const Reinjection *listener, const GPtrArray *recipients, GError **error)
{
    Smtp *smtp = listener->smtp;
    const Envelope *envelope = listener->original->envelope;
    g_autoptr(GString) mail =
        make_command("MAIL FROM:", envelope->sender, envelope->sender_parameters,
                     smtp_offers(smtp, "DSN") ? listener->dsn_return : NULL);

    if (lacks_smtputf8(envelope, recipients))
        g_string_append(mail, " SMTPUTF8");
    if (listener->forwards_client && smtp_offers(smtp, "XFORWARD")
        && !client_data_send_xforward(smtp, &envelope->client, error))
        return false;
    if (!smtp_command(smtp, mail->str, error))
        return false;
    for (size_t i = 0; i < recipients->len; i++) {
        const Recipient *recipient = recipients->pdata[i];
        g_autoptr(GString) rcpt =
            make_command("RCPT TO:", recipient->text, recipient->parameters, NULL);

        if (!smtp_command(smtp, rcpt->str, error))
            return false;
    }
    return true;
}

bool reinject_try_envelope(Reinjection *listener, const Copy *copy, GError **error)
{
    return (send_envelope(listener, copy->recipients, error)
            && smtp_command(listener->smtp, "RSET", error))
        || prefix_error(listener, error);
}

static uint64_t header_size(const Header *header)
{
    uint64_t size = 0;

    for (size_t i = 0; i < header_count(header); i++)
        size += header_at(header, i)->raw.len;
    return size;
}

/*
 * Postfix applies its limit to the queue file. That also holds the envelope, the trace field, the
 * header as it was before our edits, and a byte more for each line of 128 bytes or more.
 */
static uint64_t queue_file_size(const Message *original, const Entity *copy)
{
    const GPtrArray *recipients = original->envelope->recipients;
    uint64_t body = body_size(copy->body);
    uint64_t size =
        QUEUE_FILE_OVERHEAD + original->header_size + header_size(copy->header) + body + body / 128;

    for (size_t i = 0; i < recipients->len; i++)
        size += RECIPIENT_OVERHEAD + 3 * strlen(((const Recipient *)recipients->pdata[i])->text);
    return size;
}

bool reinject_check_size(const Reinjection *listener, const Copy *copy, GError **error)
{
    uint64_t limit = smtp_size_limit(listener->smtp);
    uint64_t size = queue_file_size(listener->original, copy->message);

    return limit == 0 || size <= limit
        || fail(error, ERROR_LIMIT,
                "after S/MIME processing the message needs about %" G_GUINT64_FORMAT
                " bytes, which is over the mail server's size limit of %" G_GUINT64_FORMAT,
                size, limit);
}

bool reinject_send(Reinjection *listener, const GPtrArray *recipients, const Entity *message,
                   GError **error)
{
    const Message *original = listener->original;
    g_autoptr(Entity) copy = entity_copy(message);

    /* Sendmail shows these to milters, and the listener need not be one that removes them. */
    header_remove(copy->header, "Bcc");
    header_remove(copy->header, "Resent-Bcc");

    /* It hides a Message-ID that it supplied itself, and would give each copy another. */
    if (header_find(original->entity->header, "Message-ID") == NULL && original->message_id != NULL
        && *original->message_id == '<' && header_find(copy->header, "Message-ID") == NULL)
        header_add_text(copy->header, "Message-ID", original->message_id);
    if (listener->forwards_client)
        client_data_add_received(original, copy->header);

    g_autoptr(Body) text = entity_write(copy);

    return (send_envelope(listener, recipients, error) && smtp_data(listener->smtp, text, error))
        || prefix_error(listener, error);
}

const char *reinject_reply(const Reinjection *listener)
{
    return smtp_reply(listener->smtp);
}
