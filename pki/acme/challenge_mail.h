/*
 * The two messages of RFC 8823: reading a challenge (section 3.1) and writing its response (section
 * 3.2). Nothing here authenticates a message. One of another form is ERROR_MALFORMED.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "smime/mime/header.h"
#include "smime/x509/address.h"

/* It starts as zeros. */
typedef struct {
    Address *from;
    Address *reply_to; /* of Reply-To, or else of From */
    char *token;       /* token-part1 */
    char *message_id;  /* "" if it has no usable one */
    Timestamp date;    /* 0 if it has none */
} ChallengeMail;

void challenge_mail_clear(ChallengeMail *mail);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ChallengeMail, challenge_mail_clear)

/* The fields that its DKIM signature must cover, and then NULL. */
extern const char *const challenge_mail_signed_fields[];

/* Compares only the start of Subject. */
bool challenge_mail_is_likely(const Header *header);

bool challenge_mail_read(const Header *header, const Address *recipient, ChallengeMail *mail,
                         GError **error);

Body *challenge_mail_write_response(const ChallengeMail *mail, const Address *author,
                                    const char *digest);
