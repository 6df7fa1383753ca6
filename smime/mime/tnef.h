/*
 * Finds the S/MIME that Exchange and Outlook put in winmail.dat: MS-OXTNEF, MS-OXOSMIME. It reads
 * only the attachments, the message class and whether there is a body, in linear time and without
 * copying. Damaged input gives what comes before the damage, so nothing here fails.
 */
#pragma once

#include "smime/mime/content_type.h"
#include "smime/mime/entity.h"

#define TNEF_SMIME_MAX 16 /* attachments that are returned */

typedef struct {
    GPtrArray *smime;   /* of Entity: the attachments that may be S/MIME */
    bool is_only_smime; /* there is one, and no other content would be lost with the TNEF */
} TnefContent;

bool tnef_is_type(const ContentType *type);

TnefContent tnef_read(GBytes *tnef);
void tnef_content_clear(TnefContent *content);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TnefContent, tnef_content_clear)
