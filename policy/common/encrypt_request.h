/* A sender's request for encryption, by encrypt_tag or encrypt_header. */
#pragma once

#include "policy/settings/settings.h"
#include "smime/mime/header.h"

bool encrypt_request_is_present(const Settings *settings, const Header *header);

/* Likewise, and it removes the tag and a field that has no other purpose. */
bool encrypt_request_take(const Settings *settings, Header *header);
