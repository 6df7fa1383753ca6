/*
 * What an EST server sends: a package list, base64, a bare structure, a key that it made, and
 * packages, which are applied to the store in a transaction that is never committed.
 */
#include "pki/est/gateway_identity.h"
#include "pki/est/keygen.h"
#include "pki/est/notice_subject.h"
#include "pki/packages/managed_anchors.h"
#include "smime/cms/csr_attrs.h"
#include "smime/cms/sign.h"
#include "smime/mime/cms_file.h"
#include "smime/packages/asymmetric.h"
#include "smime/packages/cmc.h"
#include "store/anchors.h"
#include "store/secrets.h"
#include "tests/fuzz/fuzz.h"

#define PACKAGES_MAX  3
#define PACKAGE_KINDS (PACKAGE_FIRMWARE + 1)
#define KEYGEN_LABEL  SLICE_LITERAL("Content-Type:")

const bool fuzz_takes_ber = true;

static const GPtrArray *identities(void)
{
    static GPtrArray *records;

    if (records == NULL)
        FUZZ_MUST((records = identities_list(fuzz_gateway()->store, NULL, &fuzz_error)) != NULL);
    return records;
}

static void read_list(Slice text)
{
    g_autoptr(GPtrArray) list = pal_read(text, &fuzz_error);

    if (!fuzz_try(list != NULL))
        return;
    for (size_t i = 0; i < list->len; i++) {
        const PalEntry *entry = list->pdata[i];

        g_assert_cmpint(!!entry->uri + !!entry->dn + !!entry->ski + !!entry->issuer, ==, 1);
        g_assert_true(!entry->issuer == !entry->serial);
        fuzz_check_printable(pal_entry_describe(entry));
        pal_entry_find_identity(entry, identities());
        address_unref(pal_entry_address(entry));
    }
}

static void read_enrolment(GBytes *der)
{
    g_auto(CsrAttrs) attrs = {0};
    CmcControls controls = {0};
    g_autoptr(GPtrArray) keys = asymmetric_package_read(der, &fuzz_error);

    if (fuzz_try(keys != NULL))
        g_assert_cmpuint(keys->len, >, 0);
    if (fuzz_try(csr_attrs_read(der, &attrs, &fuzz_error)))
        g_assert_nonnull(csr_attrs_choose_key(&attrs, "rsa-2048"));
    if (fuzz_try(cmc_response_read(slice_of_bytes(der), &controls, &fuzz_error)))
        fuzz_check_printable(cmc_describe_status(&controls));
}

static void check_result(const PackageResult *result)
{
    g_auto(CmsFile) answer = {0};

    for (size_t i = 0; result->lines != NULL && i < result->lines->len; i++)
        fuzz_check_printable(g_strdup(result->lines->pdata[i]));
    fuzz_check_printable(g_strdup(result->refusal));
    if (result->answer == NULL)
        return;
    g_assert_true(result->answer_is_error == (result->refusal != NULL));
    FUZZ_MUST(cms_file_read(result->answer, &answer, &fuzz_error));
}

/* The first line is the media type, and the rest is the body. */
static void read_keygen(Store *transaction, Slice text)
{
    g_autofree char *type = slice_to_string(slice_chomp(slice_take_line(&text)));
    g_autoptr(GBytes) body = slice_copy(text);
    g_autoptr(PathPool) authority = path_pool_new((PathOptions){REVOCATION_OFF, .legacy = false});
    KeygenPolicy policy = {&fuzz_gateway()->settings->est, .authority = authority};
    HttpResponse response = {.body = body, .content_type = type};
    g_auto(PackageResult) result = {0};

    anchor_list_add(authority->anchors, fuzz_world()->authority->cert, NULL);

    g_autoptr(Identity) identity =
        keygen_read(transaction, &policy, &response, &result, &fuzz_error);

    /* A key that the password does not open is blamed on the setting. */
    if (error_is(fuzz_error, ERROR_CONFIG))
        g_clear_error(&fuzz_error);
    else if (fuzz_try(identity != NULL))
        g_assert_false(cert_is_ca(identity->cert));
    check_result(&result);
}

/* The root signs, with the elements of `more` as attributes. NULL if that cannot be done. */
static GBytes *sign(GBytes *content_info, BerReader more)
{
    g_autoptr(GPtrArray) attributes = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    CmsSignerOptions signer = {.identity = fuzz_world()->authority, .attributes = attributes};
    g_auto(CmsContent) content = {0};

    for (Slice element; ber_read_element(&more, BER_SEQUENCE, &element, NULL);)
        g_ptr_array_add(attributes, slice_copy(element));
    if (!cms_content_read(content_info, &content, NULL) || content.bytes == NULL)
        return NULL;

    g_autoptr(Body) inner = body_of_bytes(content.bytes);
    g_autoptr(Body) structure =
        cms_sign(content.type.text, inner,
                 &(CmsSignOptions){&signer, .signer_count = 1, .no_chains = true}, NULL);
    g_autoptr(Body) whole = structure != NULL ? cms_content_info(OID_SIGNED_DATA, structure) : NULL;

    return whole != NULL ? body_flatten(whole, NULL) : NULL;
}

static void check_listed(GPtrArray *records)
{
    FUZZ_MUST(records != NULL);
    g_ptr_array_unref(records);
}

/* Whatever a package files, the store can read back. */
static void apply_package(Store *transaction, PackageKind kind, GBytes *der)
{
    const EstOptions *options = &fuzz_gateway()->settings->est;
    g_auto(PackageResult) result = {0};

    FUZZ_MUST(est_apply_package(transaction, options, kind, der, false, &result, &fuzz_error));
    check_result(&result);
    if (result.refusal != NULL)
        return;
    check_listed(managed_list(transaction, options->packages, &fuzz_error));
    check_listed(anchors_list(transaction, &fuzz_error));
    check_listed(secrets_list(transaction, &fuzz_error));
}

/*
 * A parcel is a ContentInfo and attributes under the tag [n]. That is the PackageKind, or for a
 * package that is to be signed first, so that a mutation gets past the signature, the kind plus 4.
 */
static bool apply_parcel(Store *transaction, BerReader *in)
{
    unsigned n = 0;
    BerReader parcel;
    Slice element;

    while (n < 2 * PACKAGE_KINDS && !ber_peek(in, BER_CONSTRUCTED(n)))
        n++;
    if (!ber_enter(in, BER_CONSTRUCTED(n), &parcel, NULL)
        || !ber_read_element(&parcel, BER_ANY, &element, NULL))
        return false;

    g_autoptr(GBytes) plain = slice_copy(element);
    g_autoptr(GBytes) with_signature = n >= PACKAGE_KINDS ? sign(plain, parcel) : NULL;

    apply_package(transaction, n % PACKAGE_KINDS, with_signature != NULL ? with_signature : plain);
    return true;
}

static void read_with_store(Slice text)
{
    g_autoptr(Store) transaction = store_begin(fuzz_gateway()->store, &fuzz_error);
    BerReader in = ber_reader(text);

    FUZZ_MUST(transaction != NULL);
    if (slice_starts_with(text, KEYGEN_LABEL))
        read_keygen(transaction, slice_skip(text, KEYGEN_LABEL.len));
    for (int i = 0; i < PACKAGES_MAX && apply_parcel(transaction, &in); i++)
        continue;
}

void fuzz_one(GBytes *input)
{
    Slice text = slice_of_bytes(input);

    if (slice_starts_with(text, KEYGEN_LABEL) || (text.len > 0 && text.data[0] >> 3 == 0xa0 >> 3)) {
        read_with_store(text);
        return;
    }

    g_autoptr(GBytes) der = est_decode(input, &fuzz_error);

    if (fuzz_try(der != NULL))
        read_enrolment(der);
    read_list(text);
}
