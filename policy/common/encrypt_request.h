/*
 * A sender's request for encryption: encrypt_tag in the subject, or the field that encrypt_header
 * names. If the field occurs several times, one request among them is enough. Nothing here can
 * fail.
 */
#pragma once

#include "policy/settings/settings.h"
#include "smime/mime/header.h"

bool encrypt_request_is_present(const Settings *settings, const Header *header);

/* True if there is a request. Removes the tag, and the field unless the setting names a value. */
bool encrypt_request_take(const Settings *settings, Header *header);

/* Adds the field, unless encrypt_header is empty or there is a request. */
void encrypt_request_add(const Settings *settings, Header *header);
