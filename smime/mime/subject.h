/*
 * Adds and removes tags such as "[encrypt]" in the Subject. The rest of the field keeps its octets,
 * except that malformed encoded words which hide a tag are re-encoded. A tag is UTF-8, and one that
 * is NULL, empty or invalid does nothing. Nothing here fails.
 */
#pragma once

#include "smime/mime/header.h"

/*
 * Removes the tag wherever it would be displayed in any Subject field: in any case and spacing,
 * with invisible characters in it, and inside or across encoded words. One blank beside it is
 * removed too. All other octets stay, in any charset; an encoded word that loses some keeps its
 * charset and encoding. True if there was a tag.
 */
bool subject_remove_tag(Header *header, const char *tag);

/* The same in Thread-Topic, where Outlook repeats the subject of the message that it answers. */
bool thread_topic_remove_tag(Header *header, const char *tag);

/* Puts the tag in front of the subject's octets, or makes it the subject if there is none. */
void subject_add_tag(Header *header, const char *tag);
