/* Writing and checking the ticket: a list of words, of which the last is an HMAC (RFC 2104). */
#include "policy/common/ticket.h"

#include "policy/common/received.h"
#include "smime/base/secret.h"
#include "smime/crypto/digest.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/mailboxes.h"

#define MAC_LEN             16
#define ABSENT              "-"
#define RECIPIENT_MAC_LEN   4
#define RECIPIENTS_TEXT_MAX 800 /* so that the word fits on a line */

/* Beside the TicketFlags. A later hop may supply a field that was missing. */
#define COVERS_MESSAGE_ID 0x40U
#define COVERS_DATE       0x80U

typedef enum {
    WORD_TIME,
    WORD_ORIGIN,
    WORD_FLAGS,
    WORD_MET,
    WORD_ALIAS_REQUIREMENTS,
    WORD_DIRECT_RECIPIENTS,
    WORD_SUBJECT_LEN,
    WORD_LOGIN, /* in hexadecimal */
    WORD_CLIENT,
    WORD_MAC,
    WORD_COUNT,
} TicketWord;

static uint64_t number_at(char *const *words, TicketWord which)
{
    return g_ascii_strtoull(words[which], NULL, 10);
}

/* The first field of that name, decoded and without blanks, so that refolding does not matter. */
static GString *field_text(const Header *header, const char *name)
{
    const Field *field = header_find(header, name);
    g_autofree char *decoded = field != NULL ? encoded_words_decode(field) : g_strdup("");
    GString *text = g_string_new(NULL);

    for (const char *p = decoded; *p != '\0'; p++)
        if (!g_ascii_isspace(*p))
            g_string_append_c(text, *p);
    return text;
}

static void mac_add_string(Digest *mac, const char *text)
{
    digest_update(mac, SLICE(text, strlen(text) + 1));
}

static void mac_add_field(Digest *mac, const Header *header, const char *name)
{
    g_autoptr(GString) text = field_text(header, name);

    mac_add_string(mac, text->str);
}

/* What a ticket is for. */
typedef struct {
    const Gateway *gateway;
    const Header *header;
    const Body *body; /* NULL unless the ticket is bound to it */
} TicketedMessage;

static Digest *begin_mac(const Gateway *gateway, const char *purpose)
{
    Digest *mac = digest_new_hmac(&digest_sha256, slice_of_bytes(gateway->site_secret));

    mac_add_string(mac, purpose);
    return mac;
}

static char *finish_mac(Digest *mac, size_t len)
{
    DigestValue value = digest_finish(mac);

    return slice_to_hex(slice_head(digest_slice(&value), len));
}

static const char *field_name(const TicketedMessage *message)
{
    return message->body != NULL ? FIELD_EXIT_TICKET : FIELD_TICKET;
}

static char *compute_mac(const TicketedMessage *message, char *const *words, Slice subject)
{
    g_autoptr(Digest) mac = begin_mac(message->gateway, field_name(message));
    g_autoptr(Address) author = mailboxes_author(message->header, NULL);

    for (size_t i = 0; i < WORD_MAC; i++)
        mac_add_string(mac, words[i]);
    mac_add_string(mac, author != NULL ? address_key(author) : "");
    if ((number_at(words, WORD_FLAGS) & COVERS_MESSAGE_ID) != 0)
        mac_add_field(mac, message->header, "Message-ID");
    if ((number_at(words, WORD_FLAGS) & COVERS_DATE) != 0)
        mac_add_field(mac, message->header, "Date");
    digest_update(mac, subject);
    if (message->body != NULL)
        body_write(message->body, digest_sink(mac), NULL);
    return finish_mac(mac, MAC_LEN);
}

static char *optional_word(const char *text)
{
    return g_strdup(text != NULL && *text != '\0' ? text : ABSENT);
}

static void add_field(const TicketedMessage *message, const Ticket *ticket, Header *header)
{
    g_autoptr(GString) subject = field_text(header, "Subject");
    g_auto(GStrv) words = g_new0(char *, WORD_COUNT + 1);
    g_autofree char *login = slice_to_hex(slice_of_string(ticket->login));
    unsigned covers = (header_find(header, "Message-ID") != NULL ? COVERS_MESSAGE_ID : 0U)
        | (header_find(header, "Date") != NULL ? COVERS_DATE : 0U);

    words[WORD_TIME] = g_strdup_printf("%" G_GINT64_FORMAT, timestamp_now());
    words[WORD_ORIGIN] = g_strdup(ticket->origin == ORIGIN_OUTBOUND ? "out" : "in");
    words[WORD_FLAGS] = g_strdup_printf("%u", ticket->flags | covers);
    words[WORD_MET] = g_strdup_printf("%u", ticket->met);
    words[WORD_ALIAS_REQUIREMENTS] = g_strdup_printf("%u", ticket->alias_requirements);
    words[WORD_DIRECT_RECIPIENTS] = optional_word(ticket->direct_recipients);
    words[WORD_SUBJECT_LEN] = g_strdup_printf("%zu", subject->len);
    words[WORD_LOGIN] = optional_word(login);
    words[WORD_CLIENT] = optional_word(ticket->client);
    words[WORD_MAC] = compute_mac(message, words, SLICE(subject->str, subject->len));

    g_autofree char *text = g_strjoinv(" ", words);
    g_autoptr(Field) field = field_new_text(field_name(message), text);

    header_insert(header, 0, field);
}

void ticket_add(const Gateway *gateway, const Ticket *ticket, Header *header)
{
    add_field(&(TicketedMessage){gateway, header, NULL}, ticket, header);
}

void ticket_add_for_second_exit(const Gateway *gateway, const Ticket *ticket, Entity *message)
{
    add_field(&(TicketedMessage){gateway, message->header, message->body}, ticket, message->header);
}

void ticket_remove(Header *header)
{
    header_remove(header, FIELD_TICKET);
    header_remove(header, FIELD_EXIT_TICKET);
}

/* Under a MAC, since a scanner or an archive must not learn who got a blind copy. */
static char *recipient_item(const Gateway *gateway, const Address *address)
{
    g_autoptr(Digest) mac = begin_mac(gateway, FIELD_TICKET " recipient");

    mac_add_string(mac, address_key(address));

    g_autofree char *hex = finish_mac(mac, RECIPIENT_MAC_LEN);

    return g_strconcat(",", hex, NULL);
}

void ticket_list_recipient(const Gateway *gateway, Ticket *ticket, const Address *address)
{
    if (slice_of_string(ticket->direct_recipients).len > RECIPIENTS_TEXT_MAX)
        return;

    g_autofree char *item = recipient_item(gateway, address);
    g_autofree char *others = ticket->direct_recipients;

    ticket->direct_recipients = g_strconcat(item, others, NULL);
}

bool ticket_lists_recipient(const Gateway *gateway, const Ticket *ticket, const Address *address)
{
    if (ticket->direct_recipients == NULL || address == NULL)
        return false;

    g_autofree char *item = recipient_item(gateway, address);

    return strstr(ticket->direct_recipients, item) != NULL;
}

static bool mac_matches(const TicketedMessage *message, char *const *words, Slice subject)
{
    g_autofree char *expected = compute_mac(message, words, subject);

    return secret_equal(slice_of_string(words[WORD_MAC]), slice_of_string(expected));
}

/* A scanner may have put a tag before the subject, or after it. */
static bool is_for_message(const TicketedMessage *message, char *const *words)
{
    g_autoptr(GString) text = field_text(message->header, "Subject");
    Slice subject = SLICE(text->str, text->len);
    size_t len = (size_t)MIN(number_at(words, WORD_SUBJECT_LEN), subject.len);

    return mac_matches(message, words, slice_skip(subject, subject.len - len))
        || mac_matches(message, words, slice_head(subject, len));
}

/* `index` is that of the ticket in the header. */
static char *find_problem(const TicketedMessage *message, char **words, size_t index)
{
    const Settings *settings = message->gateway->settings;

    if (g_strv_length(words) != WORD_COUNT || !is_for_message(message, words))
        return g_strdup("the ticket is forged, or From, Message-ID, Date or Subject has changed");
    if (message->body == NULL
        && timestamp_now() - (Timestamp)number_at(words, WORD_TIME) > settings->ticket_lifetime)
        return g_strdup("the ticket is older than ticket_lifetime");

    g_autofree char *client =
        received_find_untrusted(settings, message->header, index, words[WORD_CLIENT]);

    return client != NULL
        ? g_strdup_printf("the ticket has passed %s, which is not in trusted_networks", client)
        : NULL;
}

static Ticket read_words(char *const *words)
{
    g_autoptr(GBytes) login =
        strcmp(words[WORD_LOGIN], ABSENT) != 0 ? bytes_from_hex(words[WORD_LOGIN], NULL) : NULL;

    return (Ticket){
        .origin = strcmp(words[WORD_ORIGIN], "out") == 0 ? ORIGIN_OUTBOUND : ORIGIN_INBOUND,
        .flags = (unsigned)number_at(words, WORD_FLAGS) & ~(COVERS_MESSAGE_ID | COVERS_DATE),
        .met = (unsigned)number_at(words, WORD_MET),
        .alias_requirements = (unsigned)number_at(words, WORD_ALIAS_REQUIREMENTS),
        .direct_recipients = g_strdup(words[WORD_DIRECT_RECIPIENTS]),
        .login = login != NULL ? slice_to_string(slice_of_bytes(login)) : NULL,
    };
}

Ticket ticket_read(const Gateway *gateway, const Entity *entity)
{
    static const char *const names[] = {FIELD_TICKET, FIELD_EXIT_TICKET, NULL};
    const Header *header = entity->header;
    size_t index = 0;

    while (index < header_count(header) && !field_is_among(header_at(header, index), names))
        index++;
    if (index == header_count(header))
        return (Ticket){.problem = g_strdup("the message has no ticket from the entry stage")};

    const Field *field = header_at(header, index);
    TicketedMessage message = {gateway, header,
                               field_is(field, FIELD_TICKET) ? NULL : entity->body};
    g_autofree char *text = field_unfold(field);
    g_auto(GStrv) words = lines_split(text, " \t");
    char *problem = find_problem(&message, words, index);

    if (problem != NULL)
        return (Ticket){.problem = problem};
    return read_words(words);
}

void ticket_clear(Ticket *ticket)
{
    g_free(ticket->direct_recipients);
    g_free(ticket->login);
    g_free(ticket->client);
    g_free(ticket->problem);
}
