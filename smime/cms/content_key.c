/*
 * Finding the content key, and opening the content with it.
 *
 * RSA never says whether a key was the right one (RFC 3218). So a bare key, which no ktri names,
 * gives one candidate for each, and the content decides. To choose by the RSA padding instead
 * would let a sender test any ciphertext, by placing it before one of their own.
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
    unsigned trials;  /* of private keys */
    bool tried;       /* any credential at all */
    GError *obstacle; /* the first error that says more than "not for these keys" */
} Search;

static void search_clear(Search *search)
{
    g_array_unref(search->credentials);
    cms_content_key_unref(search->found);
    g_clear_error(&search->obstacle);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Search, search_clear)

bool key_recovery_allow(KeyRecovery *attempt, const char *name, CipherGrade grade, GError **error)
{
    if (grade == CIPHER_LEGACY && !attempt->keys->legacy)
        return fail(error, ERROR_WEAK, "%s is weak, and legacy_algorithms is off", name);
    if (grade != CIPHER_STRONG && attempt->weakness == NULL)
        attempt->weakness = name;
    return true;
}

bool key_recovery_allow_key(KeyRecovery *attempt, const PrivateKey *key, GError **error)
{
    const PublicKey *public_key = private_key_public(key);

    return !public_key_is_weak(public_key)
        || key_recovery_allow(attempt, public_key_name(public_key), CIPHER_LEGACY, error);
}

static bool admit_digest(KeyRecovery *attempt, const DigestAlg *alg, GError **error)
{
    return alg == NULL || !alg->weak
        || key_recovery_allow(attempt, alg->name, CIPHER_LEGACY, error);
}

/* Starts with the algorithms of the content, which hold for every recipient. */
static bool attempt_start(KeyRecovery *attempt, const Search *search, GError **error)
{
    const CmsEnvelope *envelope = search->envelope;
    const CipherAlg *cipher = envelope->cipher.alg;

    *attempt =
        (KeyRecovery){search->keys, envelope->certs, envelope->key_length, envelope->work, NULL};
    if (envelope->obstacle != NULL) {
        g_propagate_error(error, g_error_copy(envelope->obstacle));
        return false;
    }
    return (cipher == NULL || key_recovery_allow(attempt, cipher->name, cipher->grade, error))
        && admit_digest(attempt, envelope->hmac, error)
        && admit_digest(attempt, envelope->digest, error);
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

/* False only if the search must end. A credential that fails leaves the others their turn. */
static bool try_credential(Search *search, const RecipientInfo *recipient,
                           const Credential *credential, Fit fit, GError **error)
{
    g_autoptr(GError) cause = NULL;
    KeyRecovery attempt;

    if (!attempt_start(&attempt, search, error))
        return false;
    if (credential->identity != NULL && ++search->trials > CMS_KEY_TRIALS_MAX)
        return fail(error, ERROR_LIMIT, "more than %d recipients would have to be tried%s",
                    CMS_KEY_TRIALS_MAX, fit != FIT_NAMED ? "; give the key's certificate" : "");
    search->tried = true;

    g_autoptr(GBytes) key = recipient->kind->recover(recipient, credential, &attempt, &cause);

    if (key != NULL
        && (key_length_allows(attempt.wanted, g_bytes_get_size(key)) || cipher_fail(&cause))) {
        add_candidate(search->found, key, attempt.weakness);
        return true;
    }
    if (error_is_ours(cause))
        return error_pass(error, &cause);

    /* A wrong guess fails to unwrap, or meets a point of another curve. */
    bool wrong_guess =
        fit != FIT_NAMED && (error_is(cause, ERROR_DECRYPT) || error_is(cause, ERROR_MALFORMED));

    if (!wrong_guess && search->obstacle == NULL)
        search->obstacle = g_steal_pointer(&cause);
    return true;
}

static bool try_recipients(Search *search, Fit fit, GError **error)
{
    const GArray *recipients = search->envelope->recipients;

    for (size_t i = 0; i < recipients->len; i++) {
        const RecipientInfo *recipient = &g_array_index(recipients, RecipientInfo, i);

        for (size_t j = 0; j < search->credentials->len; j++) {
            const Credential *credential = &g_array_index(search->credentials, Credential, j);

            if (recipient->kind->fit(recipient, credential) != fit)
                continue;
            if (!try_credential(search, recipient, credential, fit, error))
                return false;
            if (fit != FIT_BLIND && search->found->candidates->len > 0)
                return true;
        }
    }
    return true;
}

static bool search_recipients(Search *search, GError **error)
{
    for (Fit fit = FIT_NAMED; fit != FIT_NONE; fit++) {
        if (!try_recipients(search, fit, error))
            return false;
        if (search->found->candidates->len > 0)
            return true;
    }
    if (search->obstacle != NULL)
        return error_pass(error, &search->obstacle);
    return fail(error, ERROR_NO_KEY, "%s",
                search->tried ? "the password or key is wrong, or the message is for someone else"
                              : "the message is not for any of the available keys");
}

/* EncryptedData does not say which key it needs. */
static bool search_secrets(Search *search, GError **error)
{
    KeyRecovery attempt;

    if (!attempt_start(&attempt, search, error))
        return false;
    for (size_t i = 0; i < search->credentials->len; i++) {
        const CmsSecret *secret = g_array_index(search->credentials, Credential, i).secret;

        if (secret != NULL && secret->kind == SECRET_KEY
            && key_length_allows(attempt.wanted, g_bytes_get_size(secret->value)))
            add_candidate(search->found, secret->value, attempt.weakness);
    }
    return search->found->candidates->len > 0
        || fail(error, ERROR_NO_KEY, "the message needs a secret key of %zu bytes",
                attempt.wanted.min);
}

static GArray *list_credentials(const CmsKeys *keys)
{
    GArray *list = g_array_new(false, false, sizeof(Credential));

    for (size_t i = 0; keys->identities != NULL && i < keys->identities->len; i++) {
        Credential credential = {.identity = keys->identities->pdata[i]};

        g_array_append_val(list, credential);
    }
    for (size_t i = 0; keys->secrets != NULL && i < keys->secrets->len; i++) {
        Credential credential = {.secret = keys->secrets->pdata[i]};

        g_array_append_val(list, credential);
    }
    return list;
}

CmsContentKey *cms_envelope_unlock(const CmsEnvelope *envelope, const CmsKeys *keys, GError **error)
{
    g_auto(Search) search = {envelope, keys, list_credentials(keys),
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
 * One wrong key in 256 gives a CBC padding that looks right, nearly always of a single byte. So
 * the candidate with the longest padding wins, and a tie is a failure rather than a guess.
 */
bool cms_envelope_open(const CmsEnvelope *envelope, const CmsContentKey *key, CmsContent *inner,
                       GError **error)
{
    g_autoptr(GBytes) best = NULL;
    bool tie = false;

    for (size_t i = 0; i < key->candidates->len; i++) {
        Slice candidate = slice_of_bytes(key->candidates->pdata[i]);
        g_autoptr(GError) cause = NULL;

        if (envelope->obstacle != NULL || !key_length_allows(envelope->key_length, candidate.len))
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
