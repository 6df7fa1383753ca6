/*
 * The fields of a parsed SignedData, for the files of this folder. Nothing in it has been verified,
 * and each SignerInfo is still encoded.
 */
#pragma once

#include "smime/cms/attribute_cert.h"
#include "smime/cms/signed.h"
#include "smime/cms/signer_info.h"

/* CertificateChoices and RevocationInfoChoice, RFC 5652 sections 10.2.1 and 10.2.2. */
#define CHOICE_ATTRIBUTE_CERT_V1 BER_CONSTRUCTED(1)
#define CHOICE_ATTRIBUTE_CERT_V2 BER_CONSTRUCTED(2)
#define CHOICE_OTHER_CERT        BER_CONSTRUCTED(3)
#define CHOICE_OTHER_REVOCATION  BER_CONSTRUCTED(1)

/* Slices borrow from `structure`. */
struct CmsSigned {
    GBytes *structure;
    int64_t version;
    Slice digest_algorithms; /* the whole SET */
    Slice encapsulated;      /* the whole EncapsulatedContentInfo */
    CmsContent content;
    Slice covered;
    Slice cert_choices, crl_choices; /* the contents of the two sets */
    GPtrArray *certs, *attribute_certs, *crls;
    size_t skipped;  /* certificates and revocation data of other kinds, or damaged */
    GArray *signers; /* of Slice */
};
