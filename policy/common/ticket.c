/* Writing and checking the ticket: a list of words, of which the last is an HMAC (RFC 2104). */
#include "policy/common/ticket.h"

#include "policy/common/received.h"
#include "smime/base/secret.h"
#include "smime/crypto/digest.h"
#include "smime/mime/encoded_words.h"
#include "smime/mime/mailboxes.h"

#define MAC_LEN 16
#define ABSENT  "-"

/* Beside the TicketFlags. A later hop may supply a field that was missing. */
#define COVERS_MESSAGE_ID 0x40
#define COVERS_DATE       0x80

typedef enum {
    WORD_TIME,
    WORD_ORIGIN,
    WORD_FLAGS,
    WORD_MET,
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

static char *compute_mac(const Gateway *gateway, char *const *words, const Header *header,
                         Slice subject)
{
    g_autoptr(Digest) mac = digest_new_hmac(&digest_sha256, slice_of_bytes(gateway->site_secret));
    g_autoptr(Address) author = mailboxes_author(header, NULL);

    mac_add_string(mac, FIELD_TICKET);
    for (size_t i = 0; i < WORD_MAC; i++)
        mac_add_string(mac, words[i]);
    mac_add_string(mac, author != NULL ? address_key(author) : "");
    if ((number_at(words, WORD_FLAGS) & COVERS_MESSAGE_ID) != 0)
        mac_add_field(mac, header, "Message-ID");
    if ((number_at(words, WORD_FLAGS) & COVERS_DATE) != 0)
        mac_add_field(mac, header, "Date");
    digest_update(mac, subject);

    DigestValue value = digest_finish(mac);

    return slice_to_hex(slice_head(digest_slice(&value), MAC_LEN));
}

void ticket_add(const Gateway *gateway, const Ticket *ticket, Header *header)
{
    g_autoptr(GString) subject = field_text(header, "Subject");
    g_auto(GStrv) words = g_new0(char *, WORD_COUNT + 1);
    unsigned covers = (header_find(header, "Message-ID") != NULL ? COVERS_MESSAGE_ID : 0U)
        | (header_find(header, "Date") != NULL ? COVERS_DATE : 0U);

    words[WORD_TIME] = g_strdup_printf("%" G_GINT64_FORMAT, timestamp_now());
    words[WORD_ORIGIN] = g_strdup(ticket->origin == ORIGIN_OUTBOUND ? "out" : "in");
    words[WORD_FLAGS] = g_strdup_printf("%u", ticket->flags | covers);
    words[WORD_MET] = g_strdup_printf("%u", ticket->met);
    words[WORD_SUBJECT_LEN] = g_strdup_printf("%zu", subject->len);
    words[WORD_LOGIN] =
        ticket->login != NULL ? slice_to_hex(slice_of_string(ticket->login)) : g_strdup(ABSENT);
    words[WORD_CLIENT] =
        g_strdup(ticket->client != NULL && *ticket->client != '\0' ? ticket->client : ABSENT);
    words[WORD_MAC] = compute_mac(gateway, words, header, SLICE(subject->str, subject->len));

    g_autofree char *text = g_strjoinv(" ", words);
    g_autoptr(Field) field = field_new_text(FIELD_TICKET, text);

    header_insert(header, 0, field);
}

static bool mac_matches(const Gateway *gateway, char *const *words, const Header *header,
                        Slice subject)
{
    g_autofree char *expected = compute_mac(gateway, words, header, subject);

    return secret_equal(slice_of_string(words[WORD_MAC]), slice_of_string(expected));
}

/* A scanner may have put a tag before the subject, or after it. */
static bool is_for_message(const Gateway *gateway, char *const *words, const Header *header)
{
    g_autoptr(GString) text = field_text(header, "Subject");
    Slice subject = SLICE(text->str, text->len);
    size_t len = (size_t)MIN(number_at(words, WORD_SUBJECT_LEN), subject.len);

    return mac_matches(gateway, words, header, slice_skip(subject, subject.len - len))
        || mac_matches(gateway, words, header, slice_head(subject, len));
}

/* `index` is that of the ticket in the header. */
static char *find_problem(const Gateway *gateway, char **words, const Header *header, size_t index)
{
    if (g_strv_length(words) != WORD_COUNT || !is_for_message(gateway, words, header))
        return g_strdup("the ticket is forged, or From, Message-ID, Date or Subject has changed");
    if (timestamp_now() - (Timestamp)number_at(words, WORD_TIME)
        > gateway->settings->ticket_lifetime)
        return g_strdup("the ticket is older than ticket_lifetime");

    g_autofree char *client =
        received_find_untrusted(gateway->settings, header, index, words[WORD_CLIENT]);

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
        .flags = (unsigned)number_at(words, WORD_FLAGS),
        .met = (unsigned)number_at(words, WORD_MET),
        .login = login != NULL ? slice_to_string(slice_of_bytes(login)) : NULL,
    };
}

Ticket ticket_read(const Gateway *gateway, const Header *header)
{
    size_t index = 0;

    while (index < header_count(header) && !field_is(header_at(header, index), FIELD_TICKET))
        index++;
    if (index == header_count(header))
        return (Ticket){.problem = g_strdup("the message has no ticket from the entry stage")};

    g_autofree char *text = field_unfold(header_at(header, index));
    g_auto(GStrv) words = lines_split(text, " \t");
    char *problem = find_problem(gateway, words, header, index);

    if (problem != NULL)
        return (Ticket){.problem = problem};
    return read_words(words);
}

void ticket_clear(Ticket *ticket)
{
    g_free(ticket->login);
    g_free(ticket->client);
    g_free(ticket->problem);
}
