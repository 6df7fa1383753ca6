/*
 * Sealwax: signs, verifies, encrypts and decrypts mail with S/MIME (RFC 8551).
 *
 *   cc program.c $(pkg-config --cflags --libs sealwax)
 *
 * Messages. A message is a whole RFC 5322 message in memory, header and body, with LF or CRLF line
 * ends. Messages that are returned have CRLF line ends. Signing and encrypting cover the body and
 * the Content-* fields. The other fields, such as Subject, To and Bcc, stay outside as they are.
 * To do both, sign and then encrypt. To undo both, decrypt and then verify.
 *
 * Ownership. No function keeps a pointer to its arguments. The caller frees each object that is
 * returned as a non-const pointer, with the _free function of its type, which accepts NULL. A
 * const pointer that an accessor returns is valid until its object is freed.
 *
 * Failure. A function that takes `error` returns NULL or false when it fails, and changes none of
 * its objects. Unless `error` is NULL, it then stores a new error in `*error`, for the caller to
 * free. On success it leaves `*error` alone. Any of them can fail with SEALWAX_ERROR_USAGE,
 * SEALWAX_ERROR_LIMIT or SEALWAX_ERROR_SYSTEM. A function without `error` cannot fail. As in GLib,
 * the process aborts if the system has no memory or no randomness to give.
 *
 * Threads. The library initialises itself on first use. Any number of threads may pass one object
 * as a const pointer at the same time. A call that takes it as a non-const pointer, to add to it
 * or to free it, must be the only call that is using it.
 *
 * Resources. The library uses no network and reads no settings. While it works on a large message
 * it keeps content, also decrypted content, in unlinked files in $TMPDIR, or else in /var/tmp.
 */
#ifndef SEALWAX_H
#define SEALWAX_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Errors. */

typedef struct SealwaxError SealwaxError;

/* Later releases may add codes. */
typedef enum {
    SEALWAX_ERROR_NONE = 0,
    SEALWAX_ERROR_USAGE = 1,         /* a NULL or empty argument, or a flag that does not apply */
    SEALWAX_ERROR_MALFORMED = 2,     /* the input is damaged */
    SEALWAX_ERROR_UNSUPPORTED = 3,   /* the input needs an algorithm or format that is missing */
    SEALWAX_ERROR_LIMIT = 4,         /* the input is too large, or nested too deeply */
    SEALWAX_ERROR_NOT_FOUND = 5,     /* the data has no key, certificate or CRL, as required */
    SEALWAX_ERROR_PASSWORD = 6,      /* the password is missing or wrong */
    SEALWAX_ERROR_CERTIFICATE = 7,   /* a certificate cannot be used for this operation */
    SEALWAX_ERROR_NOT_ENCRYPTED = 8, /* the message is not encrypted as a whole */
    SEALWAX_ERROR_DECRYPT = 9,       /* decryption failed, for a reason that is never given */
    SEALWAX_ERROR_SYSTEM = 10        /* a local failure, such as a full disk; try again later */
} SealwaxErrorCode;

/* Returns the code of `error`, or SEALWAX_ERROR_NONE if `error` is NULL. */
SealwaxErrorCode sealwax_error_code(const SealwaxError *error);

/*
 * Returns one line of printable UTF-8 for people, or "" if `error` is NULL. The wording may change
 * between releases.
 */
const char *sealwax_error_message(const SealwaxError *error);

void sealwax_error_free(SealwaxError *error);

/* Buffers. A buffer holds bytes that the library returns. It is immutable. */

typedef struct SealwaxBuffer SealwaxBuffer;

/* Returns the bytes, followed by a NUL that the size does not count. NULL gives "". */
const char *sealwax_buffer_data(const SealwaxBuffer *buffer);

/* Returns the number of bytes. NULL gives 0. */
size_t sealwax_buffer_size(const SealwaxBuffer *buffer);

void sealwax_buffer_free(SealwaxBuffer *buffer);

/* Identities. An identity holds one user's private keys and certificates. It is immutable. */

typedef struct SealwaxIdentity SealwaxIdentity;

/*
 * Returns a new identity with each private key in `data` that has its certificate there, and with
 * the issuers of those certificates. The format is recognised by content: PKCS #12, PEM blocks in
 * any order, or DER objects one after another. `password` is UTF-8, or NULL if there is none.
 *
 * Fails with SEALWAX_ERROR_PASSWORD, SEALWAX_ERROR_MALFORMED or SEALWAX_ERROR_UNSUPPORTED, or with
 * SEALWAX_ERROR_NOT_FOUND if no key has a certificate. An expired certificate is accepted, since
 * its key still decrypts.
 */
SealwaxIdentity *sealwax_identity_new(const void *data, size_t size, const char *password,
                                      SealwaxError **error);

/* Frees the identity, and wipes its keys. */
void sealwax_identity_free(SealwaxIdentity *identity);

/* Certificate lists. A list holds the recipients of an encrypted message. */

typedef struct SealwaxCertList SealwaxCertList;

/* Returns a new, empty list. */
SealwaxCertList *sealwax_cert_list_new(void);

/*
 * Adds the certificates in `data`, which is PEM, DER or PKCS #7. Each becomes a recipient, with two
 * exceptions where there are several. A CA certificate serves only to build paths. A certificate
 * that cannot encrypt is ignored if another one there for the same address can.
 *
 * Fails with SEALWAX_ERROR_MALFORMED, or with SEALWAX_ERROR_NOT_FOUND if there is no recipient.
 * Whether a certificate is usable is checked by sealwax_encrypt().
 */
bool sealwax_cert_list_add(SealwaxCertList *list, const void *data, size_t size,
                           SealwaxError **error);

void sealwax_cert_list_free(SealwaxCertList *list);

/*
 * Trust stores. A store holds what path validation needs (RFC 5280 section 6). Nothing is fetched:
 * AIA, OCSP and CRL distribution points are not followed.
 *
 * The three functions that add to a store take all objects of their kind from `data`, which is PEM,
 * DER or PKCS #7. They fail with SEALWAX_ERROR_MALFORMED, or with SEALWAX_ERROR_NOT_FOUND if there
 * is none.
 */

typedef struct SealwaxTrust SealwaxTrust;

/* Returns a new store, which trusts nothing, not even the system's roots. */
SealwaxTrust *sealwax_trust_new(void);

/* Adds trusted certificates. An anchor need not be self-signed, and may be a user's own. */
bool sealwax_trust_add_anchors(SealwaxTrust *trust, const void *data, size_t size,
                               SealwaxError **error);

/* Adds untrusted CA certificates, for paths that a message or a list leaves incomplete. */
bool sealwax_trust_add_intermediates(SealwaxTrust *trust, const void *data, size_t size,
                                     SealwaxError **error);

/* Adds CRLs. Their signatures are checked when they are used. */
bool sealwax_trust_add_crls(SealwaxTrust *trust, const void *data, size_t size,
                            SealwaxError **error);

void sealwax_trust_free(SealwaxTrust *trust);

/*
 * Flags. Combine them with |. Zero gives what the most mail programs can read. Each operation
 * lists the flags that it takes, and fails with SEALWAX_ERROR_USAGE for any other bit.
 */

/* Signs as application/pkcs7-mime, not as multipart/signed. Only S/MIME programs can show it. */
#define SEALWAX_OPAQUE 0x01u

/* Signs with RSASSA-PSS, not with PKCS #1 v1.5. It has no effect on other kinds of key. */
#define SEALWAX_RSA_PSS 0x02u

/* Encrypts to RSA keys with RSAES-OAEP and SHA-256, not with PKCS #1 v1.5. */
#define SEALWAX_RSA_OAEP 0x04u

/* Encrypts with AES-256-GCM (AuthEnvelopedData), not with AES-256-CBC. */
#define SEALWAX_AES_GCM 0x08u

/* Accepts weak algorithms in what is read, such as SHA-1, RC2 and RSA below 2048 bits. */
#define SEALWAX_LEGACY_ALGORITHMS 0x10u

/* Refuses a certificate whose path lacks a current CRL. By default only a revoked one is refused.
 */
#define SEALWAX_REQUIRE_CRL 0x20u

/* Decrypts only authenticated ciphers, such as AES-GCM, and not CBC. */
#define SEALWAX_REQUIRE_AEAD 0x40u

/* Signing, encrypting and decrypting. */

/*
 * Returns `message` signed, with the signer's certificate and its issuers enclosed. Content that
 * an MTA might change, such as 8-bit text, is encoded first. Takes SEALWAX_OPAQUE and
 * SEALWAX_RSA_PSS.
 *
 * It signs with the first certificate of `signer` that is valid now, allows signing mail and has a
 * strong key, and fails with SEALWAX_ERROR_CERTIFICATE if there is none. It does not compare the
 * certificate with From: the caller decides who may sign as whom.
 */
SealwaxBuffer *sealwax_sign(const SealwaxIdentity *signer, const void *message, size_t size,
                            unsigned flags, SealwaxError **error);

/*
 * Returns `message` encrypted to all `recipients`, of which there must be one or more. Add the
 * sender's certificate if the sender is to read it too. Each recipient can see who the others are,
 * so make a separate copy for Bcc. Takes SEALWAX_RSA_OAEP, SEALWAX_AES_GCM and, with a trust store,
 * SEALWAX_REQUIRE_CRL.
 *
 * Fails with SEALWAX_ERROR_CERTIFICATE unless every certificate is valid now, allows encrypting
 * mail, has a strong key, and has a valid path to an anchor in `trust`. If `trust` is NULL, paths
 * and revocation are not checked, and the caller must know that the certificates are authentic.
 * They are not compared with To or Cc.
 */
SealwaxBuffer *sealwax_encrypt(const SealwaxCertList *recipients, const SealwaxTrust *trust,
                               const void *message, size_t size, unsigned flags,
                               SealwaxError **error);

/*
 * Returns `message` with all its encryption removed, by any key of `recipient`. A signature inside
 * the encryption stays, for sealwax_verify(); one around it is dropped. Protected header fields
 * (RFC 9788) replace the outer ones. Takes SEALWAX_LEGACY_ALGORITHMS and SEALWAX_REQUIRE_AEAD.
 *
 * Fails with SEALWAX_ERROR_NOT_ENCRYPTED unless the message is encrypted as a whole. An encrypted
 * part is never decrypted, since the parts around it could leak it (EFAIL). A missing key, a
 * refused algorithm, bad padding and a bad tag all give SEALWAX_ERROR_DECRYPT with the same text,
 * because the difference would be an oracle (Bleichenbacher, CBC padding oracle).
 *
 * Success does not show who wrote the message. With CBC it does not show that the content is
 * unchanged either (EFAIL's CBC gadgets), unless sealwax_verify() then gives a pass. Do not let the
 * sender learn whether decryption worked.
 */
SealwaxBuffer *sealwax_decrypt(const SealwaxIdentity *recipient, const void *message, size_t size,
                               unsigned flags, SealwaxError **error);

/* Verifying. A verification holds the result for one message. It is immutable. */

typedef struct SealwaxVerification SealwaxVerification;

/* RFC 7281 section 3.1. Only SEALWAX_RESULT_PASS is a reason to trust a message. */
typedef enum {
    SEALWAX_RESULT_NONE = 0,      /* not signed */
    SEALWAX_RESULT_PASS = 1,      /* signed as a whole by From, under a trusted certificate */
    SEALWAX_RESULT_FAIL = 2,      /* altered, or the certificate is expired, revoked or invalid */
    SEALWAX_RESULT_POLICY = 3,    /* untrusted, weak, not by From, or signed only in part */
    SEALWAX_RESULT_NEUTRAL = 4,   /* the signature is malformed or of an unknown kind */
    SEALWAX_RESULT_TEMPERROR = 5, /* not checked, but a later attempt may succeed */
    SEALWAX_RESULT_PERMERROR = 6  /* not checked: encrypted, over a limit, no certificate or From */
} SealwaxResult;

/* Returns the result's name in Authentication-Results, such as "pass", or else "unknown". */
const char *sealwax_result_name(SealwaxResult result);

/*
 * Verifies `message` at the current time. Takes SEALWAX_LEGACY_ALGORITHMS and SEALWAX_REQUIRE_CRL.
 *
 * A bad or missing signature is a result, not a failure: always check
 * sealwax_verification_result(). A pass requires that the signature covers all the content, and
 * that its certificate has the one address in From and a valid path to an anchor in `trust`. That
 * stops signature spoofing with an added part or another person's signature. The display name and
 * the other header fields are covered only if the signer protected them (RFC 9788).
 */
SealwaxVerification *sealwax_verify(const SealwaxTrust *trust, const void *message, size_t size,
                                    unsigned flags, SealwaxError **error);

/* Returns the result. NULL gives SEALWAX_RESULT_PERMERROR, so that a failure is never a pass. */
SealwaxResult sealwax_verification_result(const SealwaxVerification *verification);

/* Returns the reason for the result, as one line of printable UTF-8. NULL gives "". */
const char *sealwax_verification_reason(const SealwaxVerification *verification);

/* Returns the signer's address, which is the one in From. NULL unless the result is a pass. */
const char *sealwax_verification_address(const SealwaxVerification *verification);

/*
 * Returns the DER certificate of the signature that decided the result, or NULL if there is none.
 * Unless the result is a pass, it is only what the message claims.
 */
const SealwaxBuffer *sealwax_verification_cert(const SealwaxVerification *verification);

/*
 * Returns the message without its signature, and with protected header fields in place of the
 * outer ones. NULL unless the result is a pass. Signed content that is not mail, such as
 * report.pdf.p7m, keeps its signature.
 */
const SealwaxBuffer *sealwax_verification_content(const SealwaxVerification *verification);

void sealwax_verification_free(SealwaxVerification *verification);

#ifdef __cplusplus
}
#endif

#endif /* SEALWAX_H */
