/*
 * Computing the digests that identify a retry.
 *
 * Only what the author wrote counts, since each attempt gains other trace fields and filter
 * results. Recipients do not count, because a client may group them differently the next time. The
 * digests are HMACs, so that a stolen database allows no dictionary attack on a message.
 */
#include "milter/retry_key.h"

static void add_string(Digest *digest, const char *text)
{
    digest_update(digest, SLICE(text, strlen(text) + 1));
}

/* `purpose` separates the two digests. Its values are part of stored keys, and must not change. */
static Digest *begin_hmac(const Message *message, const char *purpose)
{
    Digest *digest = digest_new_hmac(&digest_sha256, slice_of_bytes(message->gateway->site_secret));

    add_string(digest, purpose);
    return digest;
}

/* Postfix supplies a missing Message-ID anew at each attempt, with the queue id in it. */
static bool is_supplied_id(const Message *message, const Field *field)
{
    return (field_is(field, "Message-ID") || field_is(field, "Resent-Message-ID"))
        && message->queue_id != NULL
        && slice_find(field->value, slice_of_string(message->queue_id), NULL);
}

/* How many fields the client sent: Postfix appends its Message-ID first, and then its Date. */
static size_t count_client_fields(const Message *message)
{
    const Header *header = message->entity->header;
    size_t count = 0;

    while (count < header_count(header) && !is_supplied_id(message, header_at(header, count)))
        count++;
    return count;
}

static bool client_sent(const Message *message, const char *name)
{
    for (size_t i = count_client_fields(message); i-- > 0;)
        if (field_is(header_at(message->entity->header, i), name))
            return true;
    return false;
}

/*
 * If the author supplied a Message-ID, a Date that Postfix added cannot be told from the author's.
 * It is counted anyway. Since it changes at each attempt, such a retry is treated as a new message.
 */
static bool is_from_author(const Field *field)
{
    static const char *const names[] = {"Message-ID",  "Date",       "From", "Sender",
                                        "Reply-To",    "To",         "Cc",   "Subject",
                                        "In-Reply-To", "References", NULL};

    return field_is_among(field, names) || field_has_prefix(field, "Content-")
        || field_has_prefix(field, "Resent-");
}

static bool is_added_in_transit(const Field *field)
{
    static const char *const names[] = {"Received",       "Return-Path",  "Authentication-Results",
                                        "DKIM-Signature", "Received-SPF", NULL};

    return field_is_among(field, names) || field_has_prefix(field, "ARC-")
        || field_has_prefix(field, "X-Spam");
}

bool retry_key_is_unique(const Message *message)
{
    return client_sent(message, "Message-ID") || client_sent(message, "Date");
}

/* Without a Message-ID, any field may be the one in which two alerts of one second differ. */
DigestValue retry_key_header(const Message *message)
{
    g_autoptr(Digest) digest = begin_hmac(message, "ledger heading");
    const Envelope *envelope = message->envelope;
    const Header *header = message->entity->header;
    bool has_id = client_sent(message, "Message-ID");

    add_string(digest, envelope->sender);
    add_string(digest, envelope->trusted_client ? "trusted" : "");
    add_string(digest, envelope->login != NULL ? envelope->login : "");
    for (size_t i = 0, count = count_client_fields(message); i < count; i++) {
        const Field *field = header_at(header, i);

        if (has_id ? is_from_author(field) : !is_added_in_transit(field))
            digest_update(digest, field->raw);
    }
    return digest_finish(digest);
}

DigestValue retry_key_content(const Message *message)
{
    g_autoptr(Digest) digest = begin_hmac(message, "ledger content");

    body_write(message->entity->body, digest_sink(digest), NULL);
    return digest_finish(digest);
}
