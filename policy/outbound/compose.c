/*
 * Making the copies: prepare, protect the header, sign, compress, encrypt, and sign again.
 * RFC 8551 sections 3.6 and 3.7, RFC 2634 section 1.1.
 */
#include "policy/outbound/context.h"

#include "smime/base/spool.h"
#include "smime/mime/prepare.h"
#include "smime/mime/protect.h"
#include "smime/mime/wrap.h"

#define COPIES_MAX       1000
#define COPIES_IN_MEMORY 8
#define COPIES_SIZE_MAX  8 /* times message_size_limit, for all together */

/* A form up to its encryption. Copies that differ only in their recipients share one. */
typedef struct {
    OutboundForm form;
    Header *outer;
    Entity *content;
} Draft;

static void draft_free(void *pointer)
{
    Draft *draft = pointer;

    header_free(draft->outer);
    entity_free(draft->content);
    g_free(draft);
}

/* Puts the result of a step in the place of its input. */
static bool advance(Entity **entity, Entity *next)
{
    entity_free(*entity);
    *entity = next;
    return next != NULL;
}

static Entity *sign(const OutboundContext *job, const OutboundForm *form, const Entity *content,
                    GError **error)
{
    CmsSignerOptions signer = {
        .identity = job->signer, .digest = form->digest, .pss = form->pss, .time = job->now};
    CmsSignOptions options = {.signers = &signer, .signer_count = 1, .detached = !form->opaque};

    if (job->reader != NULL && !cert_equal(job->reader->cert, job->signer->cert)) {
        signer.encryption_cert = job->reader->cert;
        options.certs = job->reader->chain;
    }
    return mime_sign(content, &options, error);
}

static bool fill_draft(const OutboundContext *job, Draft *draft, GError **error)
{
    const OutboundForm *form = &draft->form;
    bool encrypted = form->cipher != NULL;
    bool sealed = encrypted || form->opaque || form->compress;
    const Header *header = job->message->header;
    Entity **content = &draft->content;

    if (!form->protect_headers)
        draft->outer = header_copy(header);
    return advance(content, (sealed ? mime_prepare_sealed : mime_prepare)(job->message, error))
        && (!form->protect_headers
            || advance(content, protect_compose(header, *content, encrypted, &draft->outer, error)))
        && (!form->sign || advance(content, sign(job, form, *content, error)))
        && (!form->compress || advance(content, mime_compress(*content, error)));
}

static const Draft *find_draft(const OutboundContext *job, GPtrArray *drafts, OutboundForm form,
                               GError **error)
{
    form.cipher = form.cipher != NULL ? form_fallback_cipher() : NULL;
    for (size_t i = 0; i < drafts->len; i++)
        if (form_equal(&((Draft *)drafts->pdata[i])->form, &form))
            return drafts->pdata[i];

    Draft *draft = g_new0(Draft, 1);

    draft->form = form;
    g_ptr_array_add(drafts, draft);
    return fill_draft(job, draft, error) ? draft : NULL;
}

static bool is_same_reader(const CmsRecipient *a, const CmsRecipient *b)
{
    if (a->cert != NULL && b->cert != NULL)
        return cert_equal(a->cert, b->cert) && a->oaep == b->oaep;
    return a->secret != NULL && b->secret != NULL && cms_secret_equal(a->secret, b->secret);
}

static void add_reader(GArray *readers, CmsRecipient reader)
{
    for (size_t i = 0; i < readers->len; i++)
        if (is_same_reader(&g_array_index(readers, CmsRecipient, i), &reader))
            return;
    g_array_append_val(readers, reader);
}

static Entity *encrypt_for(const OutboundContext *job, const CopyGroup *group,
                           const Entity *content, GError **error)
{
    g_autoptr(GArray) readers = g_array_new(false, false, sizeof(CmsRecipient));
    bool any_oaep = false; /* a partner who demands it may look at every RecipientInfo */

    for (size_t i = 0; i < group->plans->len; i++) {
        const RecipientPlan *plan = group->plans->pdata[i];
        bool oaep = plan->decision->rule->key_transport == TRANSPORT_OAEP;

        add_reader(
            readers,
            (CmsRecipient){.cert = plan->key.cert, .secret = plan->key.secret, .oaep = oaep});
        any_oaep |= oaep;
    }
    if (job->gateway->settings->encrypt_to_sender && job->reader != NULL)
        add_reader(readers, (CmsRecipient){.cert = job->reader->cert, .oaep = any_oaep});
    if (job->gateway->archive != NULL)
        add_reader(readers, (CmsRecipient){.cert = job->gateway->archive, .oaep = any_oaep});

    CmsEncryptOptions options = {.recipients = &g_array_index(readers, CmsRecipient, 0),
                                 .recipient_count = readers->len,
                                 .cipher = group->form.cipher};

    return mime_encrypt(content, &options, error);
}

static Entity *compose(const OutboundContext *job, const CopyGroup *group, GPtrArray *drafts,
                       GError **error)
{
    const OutboundForm *form = &group->form;

    if (!form->sign && form->cipher == NULL)
        return entity_copy(job->message);

    const Draft *draft = find_draft(job, drafts, *form, error);
    g_autoptr(Entity) content = draft != NULL ? entity_copy(draft->content) : NULL;

    if (content == NULL
        || (form->cipher != NULL && !advance(&content, encrypt_for(job, group, content, error)))
        || (form->triple_wrap && !advance(&content, sign(job, form, content, error))))
        return NULL;
    return mime_replace_content(draft->outer, content);
}

static void add_copy(OutboundContext *job, const CopyGroup *group, Entity *message)
{
    Copy *copy = outcome_add_copy(job->outcome, message);
    g_autofree char *form = job->envelope->explain ? form_describe(job, &group->form) : NULL;

    for (size_t i = 0; i < group->plans->len; i++) {
        Decision *decision = ((RecipientPlan *)group->plans->pdata[i])->decision;

        g_ptr_array_add(copy->recipients, (Recipient *)decision->recipient);
        decision->is_signed = group->form.sign || job->protection == PROTECTION_SIGNED;
        decision->is_encrypted =
            group->form.cipher != NULL || job->protection == PROTECTION_ENCRYPTED;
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

static bool admit_copies(const OutboundContext *job, size_t count)
{
    uint64_t limit = (uint64_t)job->gateway->settings->message_size_limit;

    if (count <= COPIES_MAX
        && (uint64_t)count * body_size(job->message->body) / COPIES_SIZE_MAX <= limit)
        return true;
    outcome_refuse(job->outcome, "5.5.3",
                   "the recipients need %zu different copies, which is too many for a message of "
                   "this size; send it to fewer Bcc recipients at a time",
                   count);
    return false;
}

bool outbound_compose(OutboundContext *job, const GPtrArray *groups, GError **error)
{
    g_autoptr(GPtrArray) drafts = g_ptr_array_new_with_free_func(draft_free);

    if (!admit_copies(job, groups->len))
        return true;
    for (size_t i = 0; i < groups->len; i++) {
        const CopyGroup *group = groups->pdata[i];
        g_autoptr(Entity) message = compose(job, group, drafts, error);

        if (message == NULL
            || (i >= COPIES_IN_MEMORY && group->form.cipher != NULL
                && !move_to_file(message, error)))
            return false;
        add_copy(job, group, g_steal_pointer(&message));
    }
    return true;
}
