/*
 * The lexical tokens of a structured header field: RFC 5322 section 3.2, with the 8-bit text of
 * RFC 6532. Any bytes give tokens, so nothing fails here; the grammar is the caller's.
 */
#pragma once

#include "smime/base/slice.h"

typedef enum {
    TOKEN_END,
    TOKEN_SPACE,   /* folding white space */
    TOKEN_COMMENT, /* with the comments nested in it */
    TOKEN_QUOTED,  /* a quoted-string */
    TOKEN_ATOM,    /* atext and dots */
    TOKEN_SPECIAL, /* any other byte */
} TokenKind;

typedef struct {
    TokenKind kind;
    Slice text;    /* as it stands, with its quotes or parentheses */
    bool unclosed; /* a comment or quoted-string that runs to the end of the input */
} Token;

/* Removes one token from `rest`. */
Token token_take(Slice *rest);

bool token_is_special(Token token, char special);

/* Appends the token's text, without the quotes and backslashes of a quoted-string. */
void token_append_value(Token token, GString *out);
