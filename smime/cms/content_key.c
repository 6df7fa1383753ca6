/*
 * Recovering the content-encryption key and decrypting with it. RFC 5652 section 6.
 *
 * Bleichenbacher countermeasure (RFC 3218): RSA decryption never says whether the padding was
 * valid. So a key without a certificate, which no ktri names, gives one candidate for each ktri,
 * and the content decides. To choose by the RSA padding instead would let a sender test any
 * ciphertext, by placing it before one of their own.
 */
#include "smime/base/secret.h"
#include "smime/cms/envelope_type.h"

struct CmsContentKey {
    GPtrArray *candidates; /* of GBytes, all different */
    char *weakness;
};

typedef struct {
    const CmsEnvelope *envelope;
    const CmsKeys *keys;
    GArray *credentials;
    CmsContentKey *found;
    unsigned trials;     /* of private keys */
    bool tried;          /* any credential at all */
    GError *first_error; /* the first error that says more than "not for these keys" */
} ContentKeySearch;

static void search_clear(ContentKeySearch *search)
{
    g_array_unref(search->credentials);
    cms_content_key_unref(search->found);
    g_clear_error(&search->first_error);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ContentKeySearch, search_clear)

bool key_recovery_check_algorithm(KeyRecovery *recovery, const char *name, CipherGrade grade,
                                  GError **error)
{
    if (grade == CIPHER_LEGACY && !recovery->keys->legacy)
        return fail(error, ERROR_WEAK, "%s is weak, and legacy_algorithms is off", name);
    if (grade != CIPHER_STRONG && recovery->weakness == NULL)
        recovery->weakness = name;
    return true;
}

bool key_recovery_check_key(KeyRecovery *recovery, const PrivateKey *key, GError **error)
{
    const PublicKey *public_key = private_key_public(key);

    return !public_key_is_weak(public_key)
        || key_recovery_check_algorithm(recovery, public_key_name(public_key), CIPHER_LEGACY,
                                        error);
}

static bool check_digest_strength(KeyRecovery *recovery, const DigestAlg *alg, GError **error)
{
    return alg == NULL || !alg->weak
        || key_recovery_check_algorithm(recovery, alg->name, CIPHER_LEGACY, error);
}

/* Starts with the algorithms of the content, which hold for every recipient. */
static bool key_recovery_init(KeyRecovery *recovery, const ContentKeySearch *search, GError **error)
{
    const CmsEnvelope *envelope = search->envelope;
    const CipherAlg *cipher = envelope->cipher.alg;

    *recovery = (KeyRecovery){search->keys, envelope->certs, envelope->key_length,
                              envelope->pbkdf2_cache, NULL};
    if (envelope->deferred_error != NULL) {
        g_propagate_error(error, g_error_copy(envelope->deferred_error));
        return false;
    }
    return (cipher == NULL
            || key_recovery_check_algorithm(recovery, cipher->name, cipher->grade, error))
        && check_digest_strength(recovery, envelope->hmac, error)
        && check_digest_strength(recovery, envelope->digest, error);
}

static void add_candidate(CmsContentKey *found, GBytes *key, const char *weakness)
{
    for (size_t i = 0; i < found->candidates->len; i++)
        if (secret_equal(slice_of_bytes(found->candidates->pdata[i]), slice_of_bytes(key)))
            return;
    g_ptr_array_add(found->candidates, g_bytes_ref(key));
    if (found->weakness == NULL)
        found->weakness = g_strdup(weakness);
}

/* False only if the search must end. After a credential fails, the others are still tried. */
static bool try_credential(ContentKeySearch *search, const RecipientInfo *recipient,
                           const RecipientCredential *credential, CredentialMatch match,
                           GError **error)
{
    g_autoptr(GError) cause = NULL;
    KeyRecovery recovery;

    if (!key_recovery_init(&recovery, search, error))
        return false;
    if (credential->identity != NULL && ++search->trials > CMS_KEY_TRIALS_MAX)
        return fail(error, ERROR_LIMIT, "more than %d recipients would have to be tried%s",
                    CMS_KEY_TRIALS_MAX, match != MATCH_BY_ID ? "; give the key's certificate" : "");
    search->tried = true;

    g_autoptr(GBytes) key = recipient->kind->recover(recipient, credential, &recovery, &cause);

    if (key != NULL
        && (key_length_allows(recovery.key_length, g_bytes_get_size(key)) || cipher_fail(&cause))) {
        add_candidate(search->found, key, recovery.weakness);
        return true;
    }
    if (error_is_ours(cause))
        return error_pass(error, &cause);

    /* A wrong guess fails to unwrap, or meets a point of another curve. */
    bool wrong_guess = match != MATCH_BY_ID
        && (error_is(cause, ERROR_DECRYPT) || error_is(cause, ERROR_MALFORMED));

    if (!wrong_guess && search->first_error == NULL)
        search->first_error = g_steal_pointer(&cause);
    return true;
}

static bool try_recipients(ContentKeySearch *search, CredentialMatch match, GError **error)
{
    const GArray *recipients = search->envelope->recipients;

    for (size_t i = 0; i < recipients->len; i++) {
        const RecipientInfo *recipient = &g_array_index(recipients, RecipientInfo, i);

        for (size_t j = 0; j < search->credentials->len; j++) {
            const RecipientCredential *credential =
                &g_array_index(search->credentials, RecipientCredential, j);

            if (recipient->kind->match(recipient, credential) != match)
                continue;
            if (!try_credential(search, recipient, credential, match, error))
                return false;
            if (match != MATCH_BY_CONTENT && search->found->candidates->len > 0)
                return true;
        }
    }
    return true;
}

static bool search_recipients(ContentKeySearch *search, GError **error)
{
    for (CredentialMatch match = MATCH_BY_ID; match != MATCH_NONE; match++) {
        if (!try_recipients(search, match, error))
            return false;
        if (search->found->candidates->len > 0)
            return true;
    }
    if (search->first_error != NULL)
        return error_pass(error, &search->first_error);
    return fail(error, ERROR_NO_KEY, "%s",
                search->tried ? "the password or key is wrong, or the message is for someone else"
                              : "the message is not for any of the available keys");
}

/* EncryptedData does not say which key it needs. */
static bool search_secrets(ContentKeySearch *search, GError **error)
{
    KeyRecovery recovery;

    if (!key_recovery_init(&recovery, search, error))
        return false;
    for (size_t i = 0; i < search->credentials->len; i++) {
        const CmsSecret *secret = g_array_index(search->credentials, RecipientCredential, i).secret;

        if (secret != NULL && secret->kind == SECRET_KEY
            && key_length_allows(recovery.key_length, g_bytes_get_size(secret->value)))
            add_candidate(search->found, secret->value, recovery.weakness);
    }
    return search->found->candidates->len > 0
        || fail(error, ERROR_NO_KEY, "the message needs a secret key of %zu bytes",
                recovery.key_length.min);
}

static GArray *list_credentials(const CmsKeys *keys)
{
    GArray *list = g_array_new(false, false, sizeof(RecipientCredential));

    for (size_t i = 0; keys->identities != NULL && i < keys->identities->len; i++) {
        RecipientCredential credential = {.identity = keys->identities->pdata[i]};

        g_array_append_val(list, credential);
    }
    for (size_t i = 0; keys->secrets != NULL && i < keys->secrets->len; i++) {
        RecipientCredential credential = {.secret = keys->secrets->pdata[i]};

        g_array_append_val(list, credential);
    }
    return list;
}

CmsContentKey *cms_envelope_unlock(const CmsEnvelope *envelope, const CmsKeys *keys, GError **error)
{
    g_auto(ContentKeySearch) search = {envelope, keys, list_credentials(keys),
                                       .found = g_atomic_rc_box_new0(CmsContentKey)};

    search.found->candidates = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    return (envelope->recipients != NULL ? search_recipients : search_secrets)(&search, error)
        ? g_steal_pointer(&search.found)
        : NULL;
}

bool cms_content_key_equal(const CmsContentKey *a, const CmsContentKey *b)
{
    bool equal = a->candidates->len == b->candidates->len;

    for (size_t i = 0; i < MIN(a->candidates->len, b->candidates->len); i++)
        equal &= secret_equal(slice_of_bytes(a->candidates->pdata[i]),
                              slice_of_bytes(b->candidates->pdata[i]));
    return equal;
}

const char *cms_content_key_weakness(const CmsContentKey *key)
{
    return key->weakness;
}

static void content_key_clear(void *pointer)
{
    CmsContentKey *key = pointer;

    g_ptr_array_unref(key->candidates);
    g_free(key->weakness);
}

void cms_content_key_unref(CmsContentKey *key)
{
    if (key != NULL)
        g_atomic_rc_box_release_full(key, content_key_clear);
}

/*
 * One wrong key in 256 gives a CBC padding that looks right, nearly always of a single byte. So the
 * candidate with the longest padding wins, and a tie is a failure rather than a guess. A wrong key,
 * bad padding and a bad tag all give the same error, so that its text is no Bleichenbacher or CBC
 * padding oracle.
 */
bool cms_envelope_open(const CmsEnvelope *envelope, const CmsContentKey *key, CmsContent *inner,
                       GError **error)
{
    g_autoptr(GBytes) best = NULL;
    bool tie = false;

    for (size_t i = 0; i < key->candidates->len; i++) {
        Slice candidate = slice_of_bytes(key->candidates->pdata[i]);
        g_autoptr(GError) cause = NULL;

        if (envelope->deferred_error != NULL
            || !key_length_allows(envelope->key_length, candidate.len))
            continue; /* the key was found for another envelope */

        g_autoptr(GBytes) content = envelope->type->open(envelope, candidate, &cause);

        if (content == NULL && !error_is(cause, ERROR_DECRYPT))
            return error_pass(error, &cause);
        if (content == NULL || (best != NULL && g_bytes_get_size(content) > g_bytes_get_size(best)))
            continue;
        tie = best != NULL && g_bytes_get_size(content) == g_bytes_get_size(best);
        g_bytes_unref(best);
        best = g_steal_pointer(&content);
    }
    if (best == NULL || tie)
        return cipher_fail(error);
    *inner = (CmsContent){envelope->content.type, g_steal_pointer(&best)};
    return true;
}
