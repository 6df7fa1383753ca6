/*
 * The two password-based encryption schemes of Java's key stores, JKS and JCEKS. Both are weak, and
 * are only read. Decryption gives and fails as pbe_decrypt() does.
 */
#pragma once

#include "smime/crypto/pbe.h"

bool pbe_is_java(const AlgorithmId *scheme);
GBytes *pbe_decrypt_java(Password *password, const AlgorithmId *scheme, Slice ciphertext,
                         GError **error);
