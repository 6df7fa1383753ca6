/* Splitting a structured header field into tokens. RFC 5322 section 3.2. */
#include "smime/mime/tokens.h"

static bool is_space(uint8_t c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

static bool is_atom_byte(uint8_t c)
{
    return c >= 0x80 || (g_ascii_isgraph(c) && strchr("()<>[]:;@\\,\"", c) == NULL);
}

static Token scan_run(TokenKind kind, Slice text, bool (*belongs)(uint8_t c))
{
    size_t len = 1;

    while (len < text.len && belongs(text.data[len]))
        len++;
    return (Token){kind, slice_head(text, len), false};
}

bool token_nesting_is_open(TokenNesting nesting)
{
    return nesting.in_quotes || nesting.comment_depth > 0;
}

void token_nesting_advance(TokenNesting *nesting, uint8_t byte, TokenDialect dialect)
{
    bool sendmail = dialect == DIALECT_SENDMAIL;
    bool flat = dialect == DIALECT_FLAT_COMMENTS;

    if (nesting->in_escape)
        nesting->in_escape = false;
    else if (byte == '\\')
        nesting->in_escape = sendmail || (!flat && token_nesting_is_open(*nesting));
    else if (byte == '"' && (sendmail || nesting->comment_depth == 0))
        nesting->in_quotes = !nesting->in_quotes;
    else if (byte == '(' && !nesting->in_quotes)
        nesting->comment_depth = flat ? 1 : nesting->comment_depth + 1;
    else if (byte == ')' && !nesting->in_quotes && nesting->comment_depth > 0)
        nesting->comment_depth--;
}

static Token scan_delimited(TokenKind kind, Slice text, TokenDialect dialect)
{
    TokenNesting nesting = {0};
    size_t len = 0;

    do
        token_nesting_advance(&nesting, text.data[len++], dialect);
    while (len < text.len && token_nesting_is_open(nesting));
    return (Token){kind, slice_head(text, len), token_nesting_is_open(nesting)};
}

static Token scan(Slice text, TokenDialect dialect)
{
    if (text.len == 0)
        return (Token){TOKEN_END, text, false};
    if (is_space(text.data[0]))
        return scan_run(TOKEN_SPACE, text, is_space);
    if (is_atom_byte(text.data[0]))
        return scan_run(TOKEN_ATOM, text, is_atom_byte);
    if (text.data[0] == '(')
        return scan_delimited(TOKEN_COMMENT, text, dialect);
    if (text.data[0] == '"')
        return scan_delimited(TOKEN_QUOTED, text, dialect);
    return (Token){TOKEN_SPECIAL, slice_head(text, 1), false};
}

Token token_take_as(Slice *rest, TokenDialect dialect)
{
    Token token = scan(*rest, dialect);

    *rest = slice_skip(*rest, token.text.len);
    return token;
}

Token token_take(Slice *rest)
{
    return token_take_as(rest, DIALECT_RFC5322);
}

bool token_is_cfws(Token token)
{
    return token.kind == TOKEN_SPACE || (token.kind == TOKEN_COMMENT && !token.unclosed);
}

bool token_is_special(Token token, char special)
{
    return token.kind == TOKEN_SPECIAL && token.text.data[0] == (uint8_t)special;
}

void token_append_value(Token token, GString *out)
{
    bool quoted = token.kind == TOKEN_QUOTED;
    size_t end = token.text.len - (quoted && !token.unclosed);

    for (size_t i = quoted; i < end; i++) {
        i += quoted && token.text.data[i] == '\\' && i + 1 < end;
        g_string_append_c(out, (char)token.text.data[i]);
    }
}
