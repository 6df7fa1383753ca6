/*
 * Which recipients can be in one envelope. Some mail clients open no envelope that has a
 * RecipientInfo of a kind that they do not know, even if another one is for their own key. Nothing
 * here fails.
 */
#pragma once

#include "smime/cms/encrypt.h"

/* The key management techniques of RFC 5652 section 6.2, as bits. */
typedef enum {
    KEY_MANAGEMENT_RSA_PKCS1 = 1,
    KEY_MANAGEMENT_RSA_OAEP = 2,
    KEY_MANAGEMENT_ECDH = 4, /* on a NIST curve */
    KEY_MANAGEMENT_X25519 = 8,
    KEY_MANAGEMENT_SHARED_KEY = 16,
    KEY_MANAGEMENT_PASSWORD = 32,
    KEY_MANAGEMENT_ANY = 63,
} KeyManagement;

/* 0 for a recipient with neither a certificate nor a secret. */
unsigned key_management_of(CmsRecipient recipient);

/* True if one of the techniques `added` makes an envelope unreadable for one of `readers`. */
bool key_management_conflicts(unsigned added, unsigned readers);
