/*
 * The syntax of sender_logins and key_aliases, for lines_read(): "key value...", as in Postfix's
 * tables. The checks only add warnings, and never reject a line.
 */
#pragma once

#include "policy/settings/lines.h"

extern const LineSyntax logins_syntax;
extern const LineSyntax aliases_syntax;
