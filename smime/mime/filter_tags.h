/*
 * Keeps the tags that a mail filter added to the outer Subject, such as "[EXTERNAL]", when the
 * protected Subject replaces it. Nobody signed them, so only a few short ones without addresses or
 * URLs count. Nothing here fails.
 */
#pragma once

#include "smime/mime/header.h"

/* Puts the tags of the Subject of `outer` in front of that of `merged`, unless it has them. */
void filter_tags_restore(const Header *outer, Header *merged);
