/*
 * A program that uses only sealwax.h, and has its own meanings for names that the engine uses. It
 * is both C and C++.
 *
 * usage: new_api OPERATION [FLAG | KIND=FILE | password=TEXT]... < MESSAGE
 */
#include <sealwax/sealwax.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FILE_SIZE_MAX ((size_t)8 * 1024 * 1024)

typedef struct {
    const char *name;
    unsigned flag;
} Header;

typedef struct {
    char data[FILE_SIZE_MAX];
    size_t size;
} Body;

#ifdef __cplusplus
extern "C" {
#endif
int base64_encode(int number);
Header header_new(const char *name);
const Body *file_read(const char *path);
#ifdef __cplusplus
}
#endif

static SealwaxError *error;
static int own_calls;

static void fail(void)
{
    fprintf(stderr, "error %d: %s\n", (int)sealwax_error_code(error), sealwax_error_message(error));
    exit(1);
}

int base64_encode(int number)
{
    return own_calls += number;
}

Header header_new(const char *name)
{
    static const Header flags[] = {
        {"opaque", SEALWAX_OPAQUE},
        {"pss", SEALWAX_RSA_PSS},
        {"oaep", SEALWAX_RSA_OAEP},
        {"gcm", SEALWAX_AES_GCM},
        {"legacy", SEALWAX_LEGACY_ALGORITHMS},
        {"require-crl", SEALWAX_REQUIRE_CRL},
        {"require-aead", SEALWAX_REQUIRE_AEAD},
    };

    for (size_t i = 0; i < sizeof(flags) / sizeof(flags[0]); i++)
        if (strcmp(flags[i].name, name) == 0)
            return flags[i];
    abort();
}

/* Each call overwrites the result of the last, which the library must not have kept. */
const Body *file_read(const char *path)
{
    static Body body;
    FILE *file = fopen(path, "rb");

    if (file == NULL)
        abort();
    memset(body.data, 0, body.size);
    body.size = fread(body.data, 1, sizeof(body.data), file);
    fclose(file);
    return &body;
}

static SealwaxIdentity *identity;
static SealwaxCertList *recipients;
static SealwaxTrust *trust;

static bool load(const char *kind, const Body *file, const char *password)
{
    if (strcmp(kind, "identity") == 0) {
        identity = sealwax_identity_new(file->data, file->size, password, &error);
        return identity != NULL;
    }
    if (strcmp(kind, "to") == 0)
        return sealwax_cert_list_add(recipients, file->data, file->size, &error);
    if (trust == NULL)
        trust = sealwax_trust_new();
    if (strcmp(kind, "anchors") == 0)
        return sealwax_trust_add_anchors(trust, file->data, file->size, &error);
    if (strcmp(kind, "crls") == 0)
        return sealwax_trust_add_crls(trust, file->data, file->size, &error);
    return sealwax_trust_add_intermediates(trust, file->data, file->size, &error);
}

static void print(const SealwaxBuffer *buffer)
{
    fwrite(sealwax_buffer_data(buffer), 1, sealwax_buffer_size(buffer), stdout);
}

static void verify(const Body *message, unsigned flags)
{
    SealwaxVerification *result =
        sealwax_verify(trust, message->data, message->size, flags, &error);
    const char *address = sealwax_verification_address(result);

    if (result == NULL)
        fail();
    fprintf(stderr, "%s %s %s\n", sealwax_result_name(sealwax_verification_result(result)),
            address != NULL ? address : "-", sealwax_verification_reason(result));
    print(sealwax_verification_content(result));
    sealwax_verification_free(result);
}

static void transform(const char *operation, const Body *message, unsigned flags)
{
    SealwaxBuffer *output;

    if (strcmp(operation, "sign") == 0)
        output = sealwax_sign(identity, message->data, message->size, flags, &error);
    else if (strcmp(operation, "encrypt") == 0)
        output = sealwax_encrypt(recipients, trust, message->data, message->size, flags, &error);
    else
        output = sealwax_decrypt(identity, message->data, message->size, flags, &error);
    if (output == NULL)
        fail();
    print(output);
    sealwax_buffer_free(output);
}

int main(int argc, char **argv)
{
    const char *password = NULL;
    unsigned flags = 0;

    recipients = sealwax_cert_list_new();
    for (int i = 2; i < argc; i++) {
        char *value = strchr(argv[i], '=');

        if (value == NULL) {
            flags |= header_new(argv[i]).flag;
            continue;
        }
        *value++ = '\0';
        if (strcmp(argv[i], "password") == 0)
            password = value;
        else if (!load(argv[i], file_read(value), password))
            fail();
    }
    if (strcmp(argv[1], "verify") == 0)
        verify(file_read("/dev/stdin"), flags);
    else
        transform(argv[1], file_read("/dev/stdin"), flags);
    sealwax_identity_free(identity);
    sealwax_cert_list_free(recipients);
    sealwax_trust_free(trust);
    return base64_encode(1) == 1 ? 0 : 2;
}
