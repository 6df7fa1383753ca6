/* Writing the verdict into a copy: Authentication-Results, X-Sealwax-* fields and subject tags. */
#include "policy/common/annotation.h"
#include "policy/inbound/context.h"
#include "smime/base/text.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/subject.h"

#define ADDRESS_SHOWN_MAX 320

static bool was_decrypted(const Verdict *verdict)
{
    return verdict->unwrapped->decrypted > 0 && !verdict->past_limit;
}

static const char *signature_tag(const InboundContext *context, const Verdict *verdict)
{
    if (!context->verifying || verdict->result == RESULT_NONE)
        return NULL;
    return verdict->result == RESULT_PASS ? context->gateway->settings->pass_tag
                                          : context->gateway->settings->failure_tag;
}

static const char *encryption_tag(const InboundContext *context, const Verdict *verdict)
{
    return was_decrypted(verdict) ? context->gateway->settings->decrypted_tag : NULL;
}

bool inbound_has_tag(const InboundContext *context, const Verdict *verdict)
{
    return signature_tag(context, verdict) != NULL || encryption_tag(context, verdict) != NULL;
}

G_GNUC_PRINTF(3, 4) static void prepend(Header *header, const char *name, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    g_autoptr(Field) field = field_new_text(name, text);

    header_insert(header, 0, field);
}

/*
 * Replay: someone may have captured the ciphertext and sent it under their own From, to get a reply
 * that quotes it. RFC 9788 section 4.4.2.
 */
static void warn_of_other_author(const InboundContext *context, const Protected *payload,
                                 Header *header)
{
    if (payload == NULL || payload->scheme == HEADERS_RFC8551
        || protect_from_matches(context->message->header, payload))
        return;

    g_autoptr(Address) author = mailboxes_author(payload->fields, NULL);
    g_autofree char *shown =
        text_ascii(slice_of_string(author != NULL ? address_text(author) : "no clear address"),
                   ADDRESS_SHOWN_MAX);

    prepend(header, FIELD_WARNING, "the From field inside the encryption names another sender: %s",
            shown);
}

static void add_encryption(const InboundContext *context, const Verdict *verdict, Header *header)
{
    const Unwrapped *unwrapped = verdict->unwrapped;
    const char *weakness = keyring_weakness(context->keyring);

    if (!was_decrypted(verdict)) {
        if (verdict->part_sealed || unwrapped->partly_clear)
            prepend(header, FIELD_ENCRYPTION, "not decrypted; only a part is encrypted");
        else if (unwrapped->sealed || unwrapped->encrypted)
            prepend(header, FIELD_ENCRYPTION, "not decrypted");
        return;
    }
    warn_of_other_author(context, verdict->payload, header);
    if (unwrapped->outside->len > 0)
        prepend(header, FIELD_WARNING, "text from outside the encryption is attached");
    if (weakness != NULL)
        prepend(header, FIELD_WARNING, "encrypted with the weak algorithm %s", weakness);
    /* EFAIL: an attacker can insert CBC gadgets into content that has no valid signature. */
    if (verdict_is_malleable(verdict))
        prepend(header, FIELD_WARNING,
                "CBC encryption without a valid signature: the content may have been altered");
    prepend(header, FIELD_ENCRYPTION, "decrypted; cipher=%s%s", verdict_cipher(verdict)->name,
            unwrapped->sealed || verdict->part_sealed ? "; more encryption remains" : "");
}

static void add_signature(const Verdict *verdict, bool removed, Header *header)
{
    const CmsSignature *signature = verdict->signature;
    HeaderScheme scheme = verdict->payload->scheme;

    prepend(header, FIELD_SIGNATURE, "%s; algorithm=%s; digest=%s; headers=%s; certificate=%s",
            removed ? "removed" : "kept", signature_scheme_name(signature->algorithm.scheme),
            signature->algorithm.digest->name,
            scheme == HEADERS_RFC9788 || scheme == HEADERS_RFC8551 ? "protected" : "unprotected",
            cert_fingerprint(signature->cert));
}

void inbound_annotate(const InboundContext *context, const InboundForm *form,
                      bool signature_removed, Entity *message)
{
    const Settings *settings = context->gateway->settings;
    const Verdict *verdict = inbound_verdict(context, form);

    /* Signature spoofing: fields from inside the signature or encryption may be forged too. */
    if (verdict->unwrapped->layers->len > 0)
        annotations_remove(settings, message->header, NULL);
    if (form->tag_subject) {
        subject_add_tag(message->header, encryption_tag(context, verdict));
        subject_add_tag(message->header, signature_tag(context, verdict));
    }
    add_encryption(context, verdict, message->header);
    if (verdict->result == RESULT_PASS)
        add_signature(verdict, signature_removed, message->header);
    if (context->verifying) {
        g_autoptr(Field) results = verdict_field(verdict, settings->authserv_id);

        header_insert(message->header, 0, results);
    }
}
