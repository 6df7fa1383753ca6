/*
 * What the `cms` commands share: their files of keys, and their input and output. They work on
 * files and call the engine directly. A wrong option is ERROR_USAGE, and errors name the file.
 */
#pragma once

#include "cli/files.h"
#include "smime/mime/cms_file.h"

bool command_cms_open(Cli *cli, GError **error);
bool command_cms_inspect(Cli *cli, GError **error);
bool command_cms_sign(Cli *cli, GError **error);
bool command_cms_encrypt(Cli *cli, GError **error);
bool command_cms_mac(Cli *cli, GError **error);
bool command_cms_certs(Cli *cli, GError **error);

/* Options that name keys, and what cms_keyring_load() finds there. */
typedef struct {
    char **key_files, **cert_files, **crl_files;
    char **password_files, *key_password_file;
    char **secret_keys, **secret_key_ids;

    GPtrArray *identities; /* of Identity; a key without a certificate is a bare one */
    GPtrArray *certs;      /* of Cert: from --cert */
    GPtrArray *crls;       /* of GBytes */
    GPtrArray *secrets;    /* of CmsSecret */
} CmsKeyring;

bool cms_keyring_load(CmsKeyring *keyring, GError **error);
void cms_keyring_clear(CmsKeyring *keyring);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CmsKeyring, cms_keyring_clear)

#define CMS_KEY_OPTIONS(keyring, key_help, cert_help)                           \
    OPTION_TEXTS("key", &(keyring)->key_files, "FILE", key_help),               \
        OPTION_TEXTS("cert", &(keyring)->cert_files, "FILE", cert_help),        \
        OPTION_TEXT("key-password-file", &(keyring)->key_password_file, "FILE", \
                    "The password of the key files, if it is not in --password-file")

#define CMS_SECRET_OPTIONS(keyring)                                                         \
    OPTION_TEXTS("password-file", &(keyring)->password_files, "FILE", "A shared password"), \
        OPTION_TEXTS("secret-key", &(keyring)->secret_keys, "HEX",                          \
                     "A shared key, or @FILE for a file that holds it in hex"),             \
        OPTION_TEXTS("secret-key-id", &(keyring)->secret_key_ids, "HEX",                    \
                     "The identifier of each shared key, in the same order")

/* Adds what one file holds. Either list may be NULL. Fails if there is nothing to add. */
bool cms_load_public(const char *path, GPtrArray *certs, GPtrArray *crls, GError **error);

/* Values of options. A NULL `name` gives NULL. Each attribute is OID=HEX, and becomes a GBytes. */
bool cms_parse_digest(const char *name, const DigestAlg **digest, GError **error);
bool cms_parse_cipher(const char *name, const CipherAlg **cipher, GError **error);
GBytes *cms_parse_hex(const char *option, const char *hex, GError **error); /* NULL is empty */
GPtrArray *cms_parse_attributes(char *const *texts, GError **error);

/* The command's FILE, or standard input. */
bool cms_read_input(const Cli *cli, CmsFile *file, GError **error);

/* The same, or a structure without a ContentInfo. */
bool cms_read_input_or_bare(const Cli *cli, CmsFile *file, GError **error);

typedef struct {
    char *path, *format, *content_type;
    gboolean nest;
} CmsOutput;

void cms_output_clear(CmsOutput *output);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CmsOutput, cms_output_clear)

#define CMS_FORMAT_OPTIONS(output)     \
    FILES_OUT_OPTION(&(output)->path), \
        OPTION_TEXT("format", &(output)->format, "FORM", "der (the default), pem or smime")

#define CMS_OUTPUT_OPTIONS(output)                                                              \
    CMS_FORMAT_OPTIONS(output),                                                                 \
        OPTION_FLAG("nest", &(output)->nest, "The input is a CMS message: wrap its structure"), \
        OPTION_TEXT("content-type", &(output)->content_type, "OID", "The type of the input")

/* How one command adds its layer. */
typedef struct {
    const char *type;
    const void *options;
    Body *(*wrap)(const char *type, const Body *content, const void *options, GError **error);
    Entity *(*wrap_mime)(const Entity *entity, const void *options, GError **error); /* or NULL */
    bool encapsulates; /* the content travels inside the layer */
} CmsWrapper;

/* Reads the command's input, adds the layer, and writes the result. */
bool cms_add_layer(Cli *cli, const CmsOutput *output, const CmsWrapper *wrapper, GError **error);

/* `smime_type` is NULL if the structure has no S/MIME form. */
bool cms_write_output(const CmsOutput *output, const char *type, const Body *structure,
                      const char *smime_type, GError **error);

/* The certificates and CRLs of a SignedData, as PEM. */
bool cms_print_certs(const CmsContent *content, const char *path, GError **error);
