/*
 * Making the copies: prepare, protect the header, sign, compress, encrypt, and sign again.
 * RFC 8551 sections 3.6 and 3.7, RFC 2634 section 1.1.
 */
#include "policy/outbound/context.h"

#include "smime/base/spool.h"
#include "smime/mime/date.h"
#include "smime/mime/prepare.h"
#include "smime/mime/protect.h"
#include "smime/mime/wrap.h"

#define COPIES_MAX       1000
#define COPIES_IN_MEMORY 8
#define COPIES_SIZE_MAX  8 /* times message_size_limit, for all together */

/* The content before encryption. Copies that differ only in recipients or cipher share one. */
typedef struct {
    OutboundForm form;
    Header *outer_header;
    Entity *content;
} InnerContent;

static void inner_content_free(void *pointer)
{
    InnerContent *inner = pointer;

    header_free(inner->outer_header);
    entity_free(inner->content);
    g_free(inner);
}

/* Replaces a step's input with its result. False if the step failed. */
static bool replace_entity(Entity **entity, Entity *next)
{
    entity_free(*entity);
    *entity = next;
    return next != NULL;
}

static Entity *sign(const OutboundContext *context, const OutboundForm *form, const Entity *content,
                    GError **error)
{
    CmsSignerOptions signer = {
        .identity = context->signer,
        .digest = form->digest,
        .pss = form->pss,
        .time = context->now,
        .no_time = !date_matches_signing_time(context->message->header, context->now),
    };
    CmsSignOptions options = {.signers = &signer, .signer_count = 1, .detached = !form->opaque};

    if (context->encryption_identity != NULL
        && !cert_equal(context->encryption_identity->cert, context->signer->cert)) {
        signer.encryption_cert = context->encryption_identity->cert;
        options.certs = context->encryption_identity->chain;
    }
    return mime_sign(content, &options, error);
}

static bool build_inner_content(const OutboundContext *context, InnerContent *inner, GError **error)
{
    const OutboundForm *form = &inner->form;
    bool encrypted = form->cipher != NULL;
    bool is_wrapped = encrypted || form->opaque || form->compress;
    const Header *header = context->message->header;
    Entity **content = &inner->content;

    if (!form->protect_headers)
        inner->outer_header = header_copy(header);
    return replace_entity(
               content, (is_wrapped ? mime_prepare_sealed : mime_prepare)(context->message, error))
        && (!form->protect_headers
            || replace_entity(
                content, protect_compose(header, *content, encrypted, &inner->outer_header, error)))
        && (!form->sign || replace_entity(content, sign(context, form, *content, error)))
        && (!form->compress || replace_entity(content, mime_compress(*content, error)));
}

static const InnerContent *get_inner_content(const OutboundContext *context, GPtrArray *inner_cache,
                                             OutboundForm form, GError **error)
{
    /* The content depends on whether it will be encrypted, but not on the cipher. */
    form.cipher = form.cipher != NULL ? form_fallback_cipher() : NULL;
    form.uses_tls = false;
    for (size_t i = 0; i < inner_cache->len; i++)
        if (form_equal(&((InnerContent *)inner_cache->pdata[i])->form, &form))
            return inner_cache->pdata[i];

    InnerContent *inner = g_new0(InnerContent, 1);

    inner->form = form;
    g_ptr_array_add(inner_cache, inner);
    return build_inner_content(context, inner, error) ? inner : NULL;
}

static bool is_same_recipient(const CmsRecipient *a, const CmsRecipient *b)
{
    if (a->cert != NULL && b->cert != NULL)
        return cert_equal(a->cert, b->cert) && a->oaep == b->oaep;
    return a->secret != NULL && b->secret != NULL && cms_secret_equal(a->secret, b->secret);
}

static void add_recipient(GArray *recipients, CmsRecipient recipient)
{
    for (size_t i = 0; i < recipients->len; i++)
        if (is_same_recipient(&g_array_index(recipients, CmsRecipient, i), &recipient))
            return;
    g_array_append_val(recipients, recipient);
}

/* Adds the sender's or the archive's key, unless a recipient could then not decrypt. */
static void add_own_key(const OutboundContext *context, const CopyGroup *group, CmsRecipient own,
                        const char *log_field, const char *whose, GArray *recipients)
{
    if (!key_management_conflicts(key_management_of(own), group->key_management)) {
        add_recipient(recipients, own);
        return;
    }

    g_autofree char *reason =
        g_strdup_printf("its %s key would make the copy unreadable in some mail programs",
                        public_key_name(cert_public_key(own.cert, NULL)));

    outcome_set_log_field(context->outcome, log_field, "%s", reason);
    for (size_t i = 0; i < group->plans->len; i++)
        decision_note(((RecipientPlan *)group->plans->pdata[i])->decision,
                      "%s certificate is left out: %s", whose, reason);
}

static Entity *encrypt_for_group(const OutboundContext *context, const CopyGroup *group,
                                 const Entity *content, GError **error)
{
    g_autoptr(GArray) recipients = g_array_new(false, false, sizeof(CmsRecipient));
    bool any_oaep = false; /* a partner who requires it may check every RecipientInfo */

    for (size_t i = 0; i < group->plans->len; i++) {
        CmsRecipient recipient = outbound_cms_recipient(group->plans->pdata[i]);

        add_recipient(recipients, recipient);
        any_oaep |= recipient.oaep;
    }
    if (context->gateway->settings->encrypt_to_sender && context->encryption_identity != NULL)
        add_own_key(context, group,
                    (CmsRecipient){.cert = context->encryption_identity->cert, .oaep = any_oaep},
                    "sender_left_out", "the sender's", recipients);
    if (context->gateway->archive != NULL)
        add_own_key(context, group,
                    (CmsRecipient){.cert = context->gateway->archive, .oaep = any_oaep},
                    "archive_left_out", "the archive", recipients);

    CmsEncryptOptions options = {.recipients = &g_array_index(recipients, CmsRecipient, 0),
                                 .recipient_count = recipients->len,
                                 .cipher = group->form.cipher};

    return mime_encrypt(content, &options, error);
}

static Entity *compose_copy(const OutboundContext *context, const CopyGroup *group,
                            GPtrArray *inner_cache, GError **error)
{
    const OutboundForm *form = &group->form;

    if (!form->sign && form->cipher == NULL)
        return entity_copy(context->message);

    const InnerContent *inner = get_inner_content(context, inner_cache, *form, error);
    g_autoptr(Entity) content = inner != NULL ? entity_copy(inner->content) : NULL;

    if (content == NULL
        || (form->cipher != NULL
            && !replace_entity(&content, encrypt_for_group(context, group, content, error)))
        || (form->triple_wrap && !replace_entity(&content, sign(context, form, content, error))))
        return NULL;
    return mime_replace_content(inner->outer_header, content);
}

/*
 * TLS-Required would make the MTA ignore its TLS policy, RFC 8689 section 5. Our own field tells
 * the exit of the requirement, should "postsuper -r" take the copy off its route.
 */
static void route_over_tls(Copy *copy)
{
    g_autoptr(Field) field = field_new_text(FIELD_FALLBACK, "tls");

    header_remove(copy->message->header, "TLS-Required");
    header_insert(copy->message->header, 0, field);
    copy->route = ROUTE_TLS_REINJECT;
}

static void add_copy(OutboundContext *context, const CopyGroup *group, Entity *message)
{
    Copy *copy = outcome_add_copy(context->outcome, message);
    g_autofree char *form =
        context->envelope->explain ? form_describe(context, &group->form) : NULL;

    if (group->form.uses_tls)
        route_over_tls(copy);
    for (size_t i = 0; i < group->plans->len; i++) {
        Decision *decision = ((RecipientPlan *)group->plans->pdata[i])->decision;

        g_ptr_array_add(copy->recipients, (Recipient *)decision->recipient);
        decision->is_signed = group->form.sign || context->protection == PROTECTION_SIGNED;
        decision->is_encrypted =
            group->form.cipher != NULL || context->protection == PROTECTION_ENCRYPTED;
        if (form != NULL)
            decision_note(decision, "result: %s", form);
    }
}

static bool move_to_file(Entity *message, GError **error)
{
    g_autoptr(Spool) spool = spool_new();
    g_autoptr(GBytes) bytes =
        spool_use_file(spool, error) && body_write(message->body, spool_sink(spool), error)
        ? spool_finish(spool, error)
        : NULL;

    if (bytes == NULL)
        return false;
    body_unref(message->body);
    message->body = body_of_bytes(bytes);
    return true;
}

/* Amplification: each Bcc recipient can turn one message into another encrypted copy. */
static bool check_copy_limits(const OutboundContext *context, size_t count)
{
    uint64_t limit = (uint64_t)context->gateway->settings->message_size_limit;

    if (count <= COPIES_MAX
        && (uint64_t)count * body_size(context->message->body) / COPIES_SIZE_MAX <= limit)
        return true;
    outcome_refuse(context->outcome, "5.5.3",
                   "the recipients need %zu different copies, which is too many for a message of "
                   "this size; send it to fewer Bcc recipients at a time",
                   count);
    return false;
}

bool outbound_compose(OutboundContext *context, const GPtrArray *groups, GError **error)
{
    g_autoptr(GPtrArray) inner_cache = g_ptr_array_new_with_free_func(inner_content_free);

    if (!check_copy_limits(context, groups->len))
        return true;
    for (size_t i = 0; i < groups->len; i++) {
        const CopyGroup *group = groups->pdata[i];
        g_autoptr(Entity) message = compose_copy(context, group, inner_cache, error);

        if (message == NULL
            || (i >= COPIES_IN_MEMORY && group->form.cipher != NULL
                && !move_to_file(message, error)))
            return false;
        add_copy(context, group, g_steal_pointer(&message));
    }
    return true;
}
