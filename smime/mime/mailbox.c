/*
 * The grammar of one mailbox, RFC 5322 section 3.4. Of the obsolete syntax it accepts only dots in
 * a display name.
 */
#include "smime/mime/mailbox.h"

#include "smime/mime/tokens.h"

static Token peek(Slice text)
{
    return token_take(&text);
}

static bool is_word(Token token)
{
    return token.kind == TOKEN_ATOM || (token.kind == TOKEN_QUOTED && !token.unclosed);
}

static bool is_phrase_token(Token token)
{
    return token_is_cfws(token) || is_word(token);
}

static bool is_space(Token token)
{
    return token.kind == TOKEN_SPACE;
}

static void skip_while(Slice *rest, bool (*matches)(Token token))
{
    while (matches(peek(*rest)))
        token_take(rest);
}

static bool take_special(Slice *rest, char special)
{
    return token_is_special(token_take(rest), special);
}

static bool take_domain(Slice *rest)
{
    size_t bracket;

    if (token_is_special(peek(*rest), '[') && slice_find(*rest, SLICE_LITERAL("]"), &bracket)) {
        *rest = slice_skip(*rest, bracket + 1);
        return true;
    }

    Token name = token_take(rest);

    return name.kind == TOKEN_ATOM && !slice_ends_with(name.text, SLICE_LITERAL("."));
}

/* Some parsers decode an encoded word in an address, against RFC 2047 section 5 (Mailsploit). */
static Address *take_addr_spec(Slice *rest)
{
    Slice after = *rest;

    if (!is_word(token_take(&after)) || !take_special(&after, '@') || !take_domain(&after))
        return NULL;

    Slice spec = slice_head(*rest, rest->len - after.len);

    *rest = after;
    return slice_find(spec, SLICE_LITERAL("=?"), NULL) ? NULL : address_parse_slice(spec, NULL);
}

static Address *take_angle_addr(Slice *rest)
{
    if (!take_special(rest, '<'))
        return NULL;
    skip_while(rest, is_space);

    g_autoptr(Address) address = take_addr_spec(rest);

    skip_while(rest, is_space);
    if (!take_special(rest, '>'))
        return NULL;
    skip_while(rest, token_is_cfws);
    return rest->len == 0 ? g_steal_pointer(&address) : NULL;
}

/* A folded line ends in CRLF. Parsers differ on any other control character. */
static bool has_control(Slice text)
{
    for (size_t i = 0; i < text.len; i++) {
        if (slice_starts_with(slice_skip(text, i), SLICE_LITERAL("\r\n")))
            i++;
        else if (g_ascii_iscntrl(text.data[i]) && text.data[i] != '\t')
            return true;
    }
    return false;
}

/* The length of "=?charset?encoding?text?=" at the start of `text`, whatever it holds; or 0. */
static size_t encoded_word_len(Slice text)
{
    size_t marks = 0;

    if (!slice_starts_with(text, SLICE_LITERAL("=?")))
        return 0;
    for (size_t i = 2; i + 1 < text.len; i++)
        if (text.data[i] == '?' && ++marks == 3)
            return text.data[i + 1] == '=' ? i + 2 : 0;
    return 0;
}

static bool has_only_atoms(Slice text)
{
    while (peek(text).kind == TOKEN_ATOM || peek(text).kind == TOKEN_SPACE)
        token_take(&text);
    return text.len == 0;
}

/* A parser that decodes first does not see a quote, parenthesis or address in an encoded word. */
static bool has_syntax_in_encoded_word(Slice text)
{
    for (Slice rest = text; rest.len > 0;) {
        Slice from_token = rest;
        Token token = token_take(&rest);

        for (size_t i = 0; i < token.text.len; i++) {
            Slice word = slice_skip(from_token, i);

            word.len = encoded_word_len(word);
            if (i + word.len > token.text.len && !has_only_atoms(word))
                return true;
        }
    }
    return false;
}

Address *mailbox_parse(Slice text)
{
    if (has_control(text) || has_syntax_in_encoded_word(text))
        return NULL;
    skip_while(&text, token_is_cfws);

    Slice rest = text;
    g_autoptr(Address) bare = take_addr_spec(&rest);

    if (bare == NULL) {
        skip_while(&text, is_phrase_token);
        return take_angle_addr(&text);
    }
    skip_while(&rest, token_is_cfws);
    if (rest.len == 0)
        return g_steal_pointer(&bare);

    /* Many programs use the address as the display name, unquoted. Both readings then agree. */
    g_autoptr(Address) repeated = take_angle_addr(&rest);

    return repeated != NULL && address_equal(repeated, bare) ? g_steal_pointer(&repeated) : NULL;
}
