/* Splitting a structured header field into tokens. */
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

/* Only comments nest. */
static Token scan_delimited(TokenKind kind, Slice text, uint8_t closing)
{
    size_t depth = 1;
    size_t len = 1;

    for (; len < text.len && depth > 0; len++) {
        if (text.data[len] == '\\')
            len++;
        else if (text.data[len] == closing)
            depth--;
        else if (text.data[len] == text.data[0])
            depth++;
    }
    return (Token){kind, slice_head(text, len), depth > 0};
}

static Token scan(Slice text)
{
    if (text.len == 0)
        return (Token){TOKEN_END, text, false};
    if (is_space(text.data[0]))
        return scan_run(TOKEN_SPACE, text, is_space);
    if (is_atom_byte(text.data[0]))
        return scan_run(TOKEN_ATOM, text, is_atom_byte);
    if (text.data[0] == '(')
        return scan_delimited(TOKEN_COMMENT, text, ')');
    if (text.data[0] == '"')
        return scan_delimited(TOKEN_QUOTED, text, '"');
    return (Token){TOKEN_SPECIAL, slice_head(text, 1), false};
}

Token token_take(Slice *rest)
{
    Token token = scan(*rest);

    *rest = slice_skip(*rest, token.text.len);
    return token;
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
