/* The table of issuers. pki/enroll/issuer.h says how to add one. */
#include "pki/issuers.h"

#include "pki/acme/issuer.h"
#include "pki/ca/issuer.h"
#include "pki/command/issuer.h"
#include "pki/est/issuer.h"
#include "pki/scep/issuer.h"
#include "pki/swisssign/issuer.h"

static const IssuerType issuers[] = {
    {.name = "none", .backend = &local_issuer},
    {.name = "local", .backend = &local_issuer, .automatic = true},
    {.name = "est", .backend = &est_issuer, .automatic = true},
    {.name = "scep", .backend = &scep_issuer, .automatic = true},
    {.name = "acme", .backend = &acme_issuer, .automatic = true},
    {.name = "command", .backend = &command_issuer, .automatic = true},
    {.name = "swisssign", .backend = &swisssign_issuer, .automatic = true},
};

const IssuerType *issuer_type_at(size_t index)
{
    return index < G_N_ELEMENTS(issuers) ? &issuers[index] : NULL;
}
