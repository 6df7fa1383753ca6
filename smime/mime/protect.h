/*
 * Header protection, RFC 9788: header fields inside the signature or the encryption, so that they
 * cannot be altered or read in transit. A protected From never replaces an outer one that has
 * another address. Composing and reading fail only with ERROR_LIMIT or ERROR_SYSTEM.
 */
#pragma once

#include "smime/mime/entity.h"

G_BEGIN_DECLS

/*
 * Composing, section 5.2. `content` comes from mime_prepare(), and `header` is the message's.
 * Returns the payload to sign, and in `*outer` the header to give to mime_replace_content().
 *
 * If the payload will be `encrypted`, the outer header hides the subject (hcp_baseline), and the
 * main text repeats it for mail clients without header protection. Bcc is never copied.
 */
Entity *protect_compose(const Header *header, const Entity *content, bool encrypted, Header **outer,
                        GError **error);

typedef enum {
    HEADERS_UNPROTECTED,
    HEADERS_RFC9788,
    HEADERS_RFC8551,  /* a whole message in message/rfc822, section 4.10 */
    HEADERS_INFORMAL, /* some fields, as with protected-headers="v1": section 4.11 */
} HeaderScheme;

typedef struct {
    HeaderScheme scheme;
    Header *fields;  /* the protected ones, as the sender wrote them; no Content-*, no HP-Outer */
    Entity *content; /* to deliver: only Content-* fields, and no Legacy Display Elements */
} Protected;

/*
 * Reading, section 4. `payload` is what the innermost cryptographic layer held; `encrypted` says
 * whether any layer was encryption. Unprotected, it gives no fields and the payload's content.
 */
Protected *protect_read(const Entity *payload, bool encrypted, GError **error);
void protected_free(Protected *payload);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Protected, protected_free)

/*
 * The outer header, with the protected fields in place of those of the same name. Only fields that
 * an author writes are taken, never trace fields or Authentication-Results. A From with another
 * address than the outer one serves only as Reply-To (section 4.4). Give the result to
 * mime_replace_content(). A tag that a filter added to the outer Subject is kept.
 */
Header *protect_merge(const Header *outer, const Protected *payload);

/* False if there is a protected From, and it is not the outer one's address. Section 4.4.1.1. */
bool protect_from_matches(const Header *outer, const Protected *payload);

G_END_DECLS
