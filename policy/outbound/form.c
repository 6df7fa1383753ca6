/*
 * Deriving, comparing and describing the form of an outbound copy: how it is signed and encrypted.
 */
#include "policy/outbound/context.h"

#include "smime/crypto/signature.h"

OutboundForm form_from_rule(const OutboundContext *context, const Rule *rule, bool sign,
                            const CipherAlg *cipher)
{
    bool encrypt = cipher != NULL;

    return (OutboundForm){
        .sign = sign,
        .digest = sign ? rule->digest : NULL,
        .pss = sign && rule->signature == PADDING_PSS,
        .opaque = sign && rule->format == FORMAT_OPAQUE,
        .cipher = cipher,
        .compress = rule->compress && (sign || encrypt),
        .triple_wrap = rule->triple_wrap && sign && encrypt,
        /* Header protection (RFC 9788) cannot be added inside the client's own signature. */
        .protect_headers =
            rule->protect_headers && (sign || encrypt) && context->protection == PROTECTION_NONE,
    };
}

bool form_equal(const OutboundForm *a, const OutboundForm *b)
{
    return a->sign == b->sign && a->digest == b->digest && a->pss == b->pss
        && a->opaque == b->opaque && a->cipher == b->cipher && a->compress == b->compress
        && a->triple_wrap == b->triple_wrap && a->protect_headers == b->protect_headers
        && a->uses_tls == b->uses_tls;
}

/* Every mail client can decrypt this: RFC 8551 section 2.7.1.2. */
const CipherAlg *form_fallback_cipher(void)
{
    return cipher_by_name("aes-128-cbc");
}

char *form_describe(const OutboundContext *context, const OutboundForm *form)
{
    GString *text = g_string_new(NULL);
    SignatureAlg alg;

    if (form->protect_headers)
        g_string_append(text, ", header protected");
    if (form->sign && context->enroll_status == ENROLL_WOULD_ISSUE)
        g_string_append(text, ", signed");
    else if (form->sign
             && signature_choose(private_key_public(context->signer->key), form->digest, form->pss,
                                 &alg, NULL))
        g_string_append_printf(text, ", signed (%s, %s, %s)", signature_scheme_name(alg.scheme),
                               alg.digest->name, form->opaque ? "opaque" : "detached");
    if (form->compress)
        g_string_append(text, ", compressed");
    if (form->cipher != NULL)
        g_string_append_printf(text, ", encrypted (%s)", form->cipher->name);
    if (form->triple_wrap)
        g_string_append(text, ", signed again");
    if (text->len == 0)
        g_string_append(text, ", left as it is");
    if (form->uses_tls)
        g_string_append(text, ", sent only over verified TLS");
    return g_string_free(g_string_erase(text, 0, 2), false);
}
