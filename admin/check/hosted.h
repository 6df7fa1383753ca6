/* The names in Postfix's files that setup writes for hosted mail, and that check looks for. */
#pragma once

#include "policy/common/hosted.h"

#define HOSTED_CLIENTS  "sealwax_hosted_clients" /* a table that leads to the restriction class */
#define HOSTED_CLASS    "sealwax_hosted_relay"
#define HOSTED_PREPEND  "PREPEND " FIELD_HOSTED_RELAY ":"
#define PERMIT_ANY_CERT "permit_tls_all_clientcerts"
