/* A split copy keeps the envelope of the original. RFC 3461, RFC 6152, RFC 6531. */
#include "milter/reinject.h"

#define QUEUE_FILE_OVERHEAD 2048 /* bytes */
#define RECIPIENT_OVERHEAD  64

Smtp *reinject_connect(const Settings *settings, GError **error)
{
    return reinject_open(settings->reinject, settings->authserv_id, settings->reinject_timeout,
                         error);
}

/* The size is no longer true, and the login was for the first hop alone. */
static bool is_passed_on(const char *parameter)
{
    return g_ascii_strncasecmp(parameter, "SIZE=", strlen("SIZE=")) != 0
        && g_ascii_strncasecmp(parameter, "AUTH=", strlen("AUTH=")) != 0;
}

/* Addresses from the sendmail command, and from careless clients, lack their brackets. */
static GString *make_command(const char *verb, const char *address, char *const *parameters)
{
    GString *command = g_string_new(verb);

    g_string_append_printf(command, g_str_has_suffix(address, ">") ? "%s" : "<%s>", address);
    for (; *parameters != NULL; parameters++)
        if (is_passed_on(*parameters))
            g_string_append_printf(command, " %s", *parameters);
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

static bool send_envelope(Smtp *smtp, const Envelope *envelope, const GPtrArray *recipients,
                          GError **error)
{
    g_autoptr(GString) mail =
        make_command("MAIL FROM:", envelope->sender, envelope->sender_parameters);

    if (lacks_smtputf8(envelope, recipients))
        g_string_append(mail, " SMTPUTF8");
    if (!smtp_command(smtp, mail->str, error))
        return false;
    for (size_t i = 0; i < recipients->len; i++) {
        const Recipient *recipient = recipients->pdata[i];
        g_autoptr(GString) rcpt = make_command("RCPT TO:", recipient->text, recipient->parameters);

        if (!smtp_command(smtp, rcpt->str, error))
            return false;
    }
    return true;
}

bool reinject_try_envelope(Smtp *smtp, const Message *original, const GPtrArray *recipients,
                           GError **error)
{
    return send_envelope(smtp, original->envelope, recipients, error)
        && smtp_command(smtp, "RSET", error);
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

bool reinject_check_size(const Smtp *smtp, const Message *original, const Entity *copy,
                         GError **error)
{
    uint64_t limit = smtp_size_limit(smtp);
    uint64_t size = queue_file_size(original, copy);

    return limit == 0 || size <= limit
        || fail(error, ERROR_LIMIT,
                "after S/MIME processing the message needs about %" G_GUINT64_FORMAT
                " bytes, which is over the mail server's size limit of %" G_GUINT64_FORMAT,
                size, limit);
}

bool reinject_send(Smtp *smtp, const Message *original, const GPtrArray *recipients,
                   const Entity *message, GError **error)
{
    g_autoptr(Entity) copy = entity_copy(message);

    /* Sendmail shows these to milters, and the listener need not be one that removes them. */
    header_remove(copy->header, "Bcc");
    header_remove(copy->header, "Resent-Bcc");

    /* It hides a Message-ID that it supplied itself, and would give each copy another. */
    if (header_find(original->entity->header, "Message-ID") == NULL && original->message_id != NULL
        && *original->message_id == '<' && header_find(copy->header, "Message-ID") == NULL)
        header_add_text(copy->header, "Message-ID", original->message_id);

    g_autoptr(Body) text = entity_write(copy);

    return send_envelope(smtp, original->envelope, recipients, error)
        && smtp_data(smtp, text, error);
}
