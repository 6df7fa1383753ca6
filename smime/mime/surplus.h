/*
 * Separates a CMS object from what a sender or a relay put around it in the same MIME part: zero
 * padding, a banner or a footer beside the base64, or PEM lines. Every byte but padding is in the
 * result. The only error is ERROR_SYSTEM, from a spool.
 */
#pragma once

#include "smime/mime/transfer.h"

typedef struct {
    Entity *smime; /* the object alone; NULL if there is no complete one */
    Body *text;    /* the rest, which may be empty */
} SurplusSplit;

/* `split` starts as zeros. */
bool surplus_split(const Entity *part, SurplusSplit *split, GError **error);
void surplus_split_clear(SurplusSplit *split);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SurplusSplit, surplus_split_clear)

/* A binary application/pkcs7-mime entity that shares the bytes. */
Entity *surplus_entity_of_cms(GBytes *cms);

/* By its first bytes, whatever its label says, and even if the rest is damaged. */
bool surplus_starts_as_envelope(TransferEncoding transfer, Slice body);

/* What follows the base64 that `text` starts with. */
Slice surplus_footer(Slice text);
