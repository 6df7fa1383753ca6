/* Building the SMTP envelope of a message. RFC 5321 section 3.3. */
#include "policy/common/envelope.h"

#include "policy/table/addresses.h"

static char **copy_parameters(char *const *parameters)
{
    return parameters != NULL ? g_strdupv((char **)parameters) : g_new0(char *, 1);
}

static void recipient_free(void *pointer)
{
    Recipient *recipient = pointer;

    g_free(recipient->text);
    g_free(recipient->transport);
    g_strfreev(recipient->parameters);
    address_unref(recipient->address);
    g_free(recipient);
}

Envelope *envelope_new(const char *sender, char *const *parameters)
{
    Envelope *envelope = g_new0(Envelope, 1);

    envelope->sender = g_strdup(sender);
    envelope->sender_parameters = copy_parameters(parameters);
    envelope->recipients = g_ptr_array_new_with_free_func(recipient_free);
    return envelope;
}

Recipient *envelope_add_recipient(Envelope *envelope, const char *text, char *const *parameters)
{
    Recipient *recipient = g_new0(Recipient, 1);

    recipient->text = g_strdup(text);
    recipient->path = recipient->text;
    recipient->parameters = copy_parameters(parameters);
    recipient->address = addresses_parse_path(text);
    recipient->unqualified = !addresses_is_routed(text);
    recipient->routed = recipient->address != NULL
        ? addresses_is_routed(address_local(recipient->address))
        : !recipient->unqualified;
    g_ptr_array_add(envelope->recipients, recipient);
    return recipient;
}

void envelope_free(Envelope *envelope)
{
    if (envelope == NULL)
        return;
    g_free(envelope->sender);
    g_strfreev(envelope->sender_parameters);
    g_ptr_array_unref(envelope->recipients);
    g_free(envelope->login);
    g_free(envelope->client_cert);
    g_free(envelope->client.address);
    g_free(envelope->client.name);
    g_free(envelope->client.helo);
    g_free(envelope->client.server_name);
    g_free(envelope);
}

const char *recipient_name(const Recipient *recipient)
{
    return recipient->address != NULL ? address_text(recipient->address) : recipient->text;
}

/* RFC 3461 section 4: the value is an address type and xtext, in which "+" starts a hex pair. */
char *recipient_original(const Recipient *recipient)
{
    const char *value = parameters_find(recipient->parameters, "ORCPT");
    const char *xtext = value != NULL ? strchr(value, ';') : NULL;

    if (xtext == NULL)
        return NULL;

    g_autoptr(GString) escaped = g_string_new(xtext + 1);

    g_string_replace(escaped, "%", "%25", 0);
    return g_uri_unescape_string(g_strdelimit(escaped->str, "+", '%'), NULL);
}

const char *parameters_find(char *const *parameters, const char *keyword)
{
    size_t len = strlen(keyword);

    for (; *parameters != NULL; parameters++)
        if (g_ascii_strncasecmp(*parameters, keyword, len) == 0 && (*parameters)[len] == '=')
            return *parameters + len + 1;
    return NULL;
}

bool envelope_has_null_sender(const Envelope *envelope)
{
    return envelope->sender[strspn(envelope->sender, "<> ")] == '\0';
}

bool smtp_client_is_this_host(const SmtpClient *client)
{
    return client->address != NULL
        && (g_str_has_prefix(client->address, "127.") || strcmp(client->address, "::1") == 0);
}
