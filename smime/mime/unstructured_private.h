/*
 * An unstructured field (RFC 5322 section 3.2.5, RFC 2047) as the characters that are displayed,
 * each mapped to its octets, so that some can be removed without touching the others. Any field can
 * be parsed and written, so nothing here fails.
 */
#pragma once

#include "smime/mime/characters_private.h"
#include "smime/mime/header.h"

typedef enum {
    UNSTRUCTURED_TEXT,
    UNSTRUCTURED_ENCODED_WORD,
    UNSTRUCTURED_SEPARATOR, /* white space that is not displayed: leading, or between words */
} UnstructuredTokenKind;

typedef struct {
    UnstructuredTokenKind kind;
    Slice raw;
    size_t start, end; /* its octets, unfolded or decoded */

    char *charset; /* the rest is for encoded words */
    Slice encoded_text;
    bool base64;
    bool from_utf7; /* its octets are UTF-8, since characters share octets in UTF-7 */
    bool continued; /* the next word is decoded with it, as senders split characters */
} UnstructuredToken;

typedef struct {
    unsigned token;
    bool after_fold;
    bool in_character;
    bool removed;
} OctetState;

typedef struct {
    GString *value;
    GArray *tokens; /* of UnstructuredToken */
    GString *octets;
    GArray *states;     /* an OctetState for each octet */
    GArray *characters; /* of DecodedCharacter */
    bool mislabelled;   /* some text is invalid in its charset */
} UnstructuredText;

typedef enum {
    INVALID_AS_LABELLED,
    INVALID_AS_ASCII, /* text that is invalid in its charset is read as if that were unknown */
} InvalidTextMode;

/* RFC 5322 allows neither in a field, so a NUL becomes a blank and a bare CR is dropped. */
UnstructuredText *unstructured_parse(const Field *field, InvalidTextMode invalid);
void unstructured_free(UnstructuredText *text);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(UnstructuredText, unstructured_free)

static inline UnstructuredToken *unstructured_token(const UnstructuredText *text, size_t index)
{
    return &g_array_index(text->tokens, UnstructuredToken, index);
}

static inline OctetState *unstructured_state(const UnstructuredText *text, size_t octet)
{
    return &g_array_index(text->states, OctetState, octet);
}

/* Removes the spelling of one octet from text in the Q encoding, and returns that octet. */
uint8_t unstructured_take_q(Slice *encoded_text);

void unstructured_remove(UnstructuredText *text, const DecodedCharacter *character);

/* The field without what was removed. Only an encoded word that lost octets is encoded again. */
Field *unstructured_write(const UnstructuredText *text, const char *name);
