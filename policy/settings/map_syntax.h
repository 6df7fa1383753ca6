/* How sender_logins and key_aliases are written: "key value...", as in Postfix's tables. */
#pragma once

#include "policy/settings/lines.h"

extern const LineSyntax logins_syntax;
extern const LineSyntax aliases_syntax;
