/* Postfix's XCLIENT_README and XFORWARD_README, and RFC 5321 section 4.4. */
#include "milter/client_data.h"

#include <gmime/gmime.h>

#define NAME_LEN_MAX 255
#define UNAVAILABLE  "[UNAVAILABLE]"

/* These characters are safe in xtext (RFC 3461 section 4) and in a Received field. */
static char *safe_name(const char *name, const char *otherwise)
{
    if (name == NULL)
        return g_strdup(otherwise);
    return g_strcanon(g_strndup(name, NAME_LEN_MAX),
                      G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS ".-_:[]", '?');
}

/* Without a name in DNS, an MTA gives the address in brackets. */
static char *host_name(const SmtpClient *client, const char *otherwise)
{
    bool known =
        client->name != NULL && *client->name != '[' && strcmp(client->name, "unknown") != 0;

    return safe_name(known ? client->name : NULL, otherwise);
}

static char *address_literal(const SmtpClient *client, const char *otherwise)
{
    if (client->address == NULL)
        return g_strdup(otherwise);
    return g_strdup_printf("%s%.*s", strchr(client->address, ':') != NULL ? "IPv6:" : "",
                           (int)strcspn(client->address, "%"), client->address);
}

/* A command may have 512 bytes, so each name gets its own. XCLIENT is refused once ADDR is set. */
static bool send_attributes(Smtp *smtp, const char *verb, const SmtpClient *client, GError **error)
{
    g_autofree char *helo = safe_name(client->helo, UNAVAILABLE);
    g_autofree char *name = host_name(client, UNAVAILABLE);
    g_autofree char *address = address_literal(client, UNAVAILABLE);
    g_autofree char *first = g_strdup_printf("%s HELO=%s", verb, helo);
    g_autofree char *second = g_strdup_printf("%s NAME=%s ADDR=%s", verb, name, address);

    return smtp_command(smtp, first, error) && smtp_command(smtp, second, error);
}

bool client_data_send_xclient(Smtp *smtp, const SmtpClient *client, GError **error)
{
    g_autofree char *helo = safe_name(client->helo, "unknown");
    g_autofree char *greeting = g_strconcat("EHLO ", helo, NULL);

    return send_attributes(smtp, "XCLIENT", client, error) && smtp_command(smtp, greeting, error);
}

bool client_data_send_xforward(Smtp *smtp, const SmtpClient *client, GError **error)
{
    return send_attributes(smtp, "XFORWARD", client, error);
}

void client_data_add_received(const Message *original, Header *header)
{
    const SmtpClient *client = &original->envelope->client;
    g_autofree char *helo = safe_name(client->helo, "unknown");
    g_autofree char *name = host_name(client, "unknown");
    g_autofree char *address = address_literal(client, "unknown");
    g_autofree char *server =
        safe_name(client->server_name, original->gateway->settings->authserv_id);
    g_autofree char *id = safe_name(original->queue_id, "NOQUEUE");
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    g_autofree char *date = g_mime_utils_header_format_date(now);
    g_autofree char *value = g_strdup_printf(" from %s (%s [%s])\n\tby %s (Sealwax) id %s;\n\t%s",
                                             helo, name, address, server, id, date);
    g_autoptr(Field) field = field_new("Received", slice_of_string(value));

    header_insert(header, 0, field);
}
