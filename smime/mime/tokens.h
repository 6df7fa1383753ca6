/*
 * The one scanner for comments and quoted strings in structured header fields: RFC 5322 section
 * 3.2, with the 8-bit text of RFC 6532. Any bytes, NUL included, split into tokens in linear time,
 * so nothing here fails. Checking the grammar is left to the caller.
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

/* What quotes, parentheses and backslashes mean. */
typedef enum {
    DIALECT_RFC5322,
    DIALECT_SENDMAIL,      /* a backslash escapes anywhere, and quotes also pair inside comments */
    DIALECT_FLAT_COMMENTS, /* a comment ends at the first ")", and a backslash escapes nothing */
} TokenDialect;

/* Each removes one token from `rest`. The first reads DIALECT_RFC5322. */
Token token_take(Slice *rest);
Token token_take_as(Slice *rest, TokenDialect dialect);

bool token_is_special(Token token, char special);
bool token_is_cfws(Token token); /* white space, or a comment that is closed */

/* Appends the token's text, without the quotes and backslashes of a quoted-string. */
void token_append_value(Token token, GString *out);

/* The scanner's state between two bytes, for a caller that must know what is left open. */
typedef struct {
    bool in_escape; /* the last byte was a backslash that escapes the next */
    bool in_quotes;
    size_t comment_depth;
} TokenNesting;

/* `nesting` starts as zeros. A ")" that closes no comment is ignored. */
void token_nesting_advance(TokenNesting *nesting, uint8_t byte, TokenDialect dialect);
bool token_nesting_is_open(TokenNesting nesting); /* inside a comment or a quoted-string */
