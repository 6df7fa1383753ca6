// Signs standard input from C++ with the engine's headers, and verifies it with sealwax.h. It also
// uses the macros that those headers define.
//
// usage: old_api KEY-FILE ANCHOR-FILE < MESSAGE
#include <sealwax/base/file.h>
#include <sealwax/import/read.h>
#include <sealwax/mime/prepare.h>
#include <sealwax/mime/wrap.h>
#include <sealwax/sealwax.h>

#include <cassert>
#include <memory>
#include <sstream>
#include <string>

static bool refuse(GError **error)
{
    return fail(error, ERROR_USAGE, "%s", "refused");
}

static GBytes *refuse_pointer(GError **error)
{
    return fail_null(error, ERROR_USAGE, "%s", "refused");
}

static void use_macros()
{
    g_autoptr(GError) error = nullptr;
    std::string text = "abc";

    assert(slice_equal(SLICE(text.data(), text.size()), SLICE_LITERAL("abc")));
    assert(SLICE_NONE.len == 0 && ALGORITHM_NULL_PARAMETERS.len == 2);
    assert(BER_CONSTRUCTED(1) == 0xa1 && BER_PRIMITIVE(1) == 0x81);
    assert(!refuse(&error) && error->domain == SEALWAX_ERROR);
    assert(refuse_pointer(nullptr) == nullptr);
    assert(!std::istringstream(text).fail());

    // The library's own pointer to its data is the one that a program sees.
    assert(digest_by_name("sha-256") == &digest_sha256);
}

static GBytes *sign(const char *key_file)
{
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GBytes) key = file_read(key_file, nullptr);

    assert(import_read(bundle, key, nullptr, IMPORT_ALL, nullptr));

    g_autoptr(GPtrArray) identities = bundle_identities(bundle);
    CmsSignerOptions signer = {};
    CmsSignOptions options = {};

    signer.identity = static_cast<Identity *>(identities->pdata[0]);
    signer.digest = &digest_sha384;
    options.signers = &signer;
    options.signer_count = 1;

    g_autoptr(GBytes) input = file_read("-", nullptr);
    g_autoptr(Entity) message = entity_parse_saved(input, nullptr);
    g_autoptr(Entity) content = mime_prepare(message, nullptr);
    g_autoptr(Entity) wrapped = mime_sign(content, &options, nullptr);
    g_autoptr(Entity) result = mime_replace_content(message->header, wrapped);
    g_autoptr(Body) text = entity_write(result);

    return body_flatten(text, nullptr);
}

static SealwaxResult verify(Slice message, const char *anchor_file)
{
    g_autoptr(GBytes) file = file_read(anchor_file, nullptr);
    Slice anchors = slice_of_bytes(file);
    std::unique_ptr<SealwaxTrust, decltype(&sealwax_trust_free)> trust(sealwax_trust_new(),
                                                                       sealwax_trust_free);

    assert(sealwax_trust_add_anchors(trust.get(), anchors.data, anchors.len, nullptr));

    std::unique_ptr<SealwaxVerification, decltype(&sealwax_verification_free)> verification(
        sealwax_verify(trust.get(), message.data, message.len, 0, nullptr),
        sealwax_verification_free);

    return sealwax_verification_result(verification.get());
}

int main(int, char **argv)
{
    mime_init();
    use_macros();

    g_autoptr(GBytes) output = sign(argv[1]);

    assert(verify(slice_of_bytes(output), argv[2]) == SEALWAX_RESULT_PASS);
    return file_write_slice("-", slice_of_bytes(output), 0, nullptr) ? 0 : 1;
}
