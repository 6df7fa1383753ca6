/* Whether a SignedData with several signatures is valid as a whole. RFC 5652 section 5.1. */
#include "smime/cms/signed.h"

/* One signer may hold a certificate for each algorithm, all with the same subject. */
static bool same_signer(const Cert *a, const Cert *b)
{
    const char *subject = cert_subject_canonical(a);

    return cert_equal(a, b)
        || (*subject != '\0' && strcmp(subject, cert_subject_canonical(b)) == 0);
}

static bool is_superseded(const CmsSignature *signature, const GPtrArray *signatures)
{
    for (size_t i = 0; i < signatures->len; i++) {
        const CmsSignature *other = signatures->pdata[i];

        if (other->status == SIGNATURE_GOOD
            && (signature->status == SIGNATURE_UNSUPPORTED
                || (signature->cert != NULL && same_signer(signature->cert, other->cert))))
            return true;
    }
    return false;
}

const CmsSignature *cms_signatures_find_fault(const GPtrArray *signatures)
{
    const CmsSignature *failed = NULL;

    for (size_t i = 0; i < signatures->len; i++) {
        const CmsSignature *signature = signatures->pdata[i];

        if (signature->status != SIGNATURE_GOOD && !is_superseded(signature, signatures)
            && (failed == NULL || signature->status < failed->status))
            failed = signature;
    }
    return failed;
}
