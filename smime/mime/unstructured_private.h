/*
 * An unstructured field as the characters that a reader sees, each tied to its octets, so that
 * some can be removed without touching the others. RFC 5322 section 3.2.5 and RFC 2047.
 */
#pragma once

#include "smime/mime/characters_private.h"
#include "smime/mime/header.h"

typedef enum {
    TOKEN_TEXT,
    TOKEN_ENCODED_WORD,
    TOKEN_SEPARATOR, /* white space that is not displayed: at the start, or between encoded words */
} TokenKind;

typedef struct {
    TokenKind kind;
    Slice raw;
    size_t start, end; /* its octets, unfolded or decoded */

    char *charset; /* the rest is for encoded words */
    Slice encoded_text;
    bool base64;
    bool from_utf7; /* its octets are UTF-8, since characters share octets in UTF-7 */
    bool continued; /* the next word is decoded with it, as senders split characters */
} FieldToken;

typedef struct {
    unsigned token;
    bool after_fold;
    bool in_character;
    bool removed;
} OctetState;

typedef struct {
    GString *value;
    GArray *tokens; /* of FieldToken */
    GString *octets;
    GArray *states;     /* an OctetState for each octet */
    GArray *characters; /* of Character */
    bool mislabelled;   /* some text is invalid in its charset */
} Unstructured;

typedef enum {
    INVALID_AS_LABELLED,
    INVALID_AS_ASCII, /* text that is invalid in its charset is read as if that were unknown */
} InvalidText;

/* RFC 5322 allows no NUL or bare CR in a field: the first becomes a blank, the second is dropped.
 */
Unstructured *unstructured_parse(const Field *field, InvalidText invalid);
void unstructured_free(Unstructured *text);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Unstructured, unstructured_free)

static inline FieldToken *unstructured_token(const Unstructured *text, size_t index)
{
    return &g_array_index(text->tokens, FieldToken, index);
}

static inline OctetState *unstructured_state(const Unstructured *text, size_t octet)
{
    return &g_array_index(text->states, OctetState, octet);
}

/* Removes the spelling of one octet from text in the Q encoding, and returns that octet. */
uint8_t unstructured_take_q(Slice *encoded_text);

void unstructured_remove(Unstructured *text, const Character *character);

/* The field without what was removed. Only an encoded word that lost octets is encoded again. */
Field *unstructured_write(const Unstructured *text, const char *name);
