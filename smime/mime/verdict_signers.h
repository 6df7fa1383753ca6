/*
 * Verifies the signatures on a message's layers and picks the one that decides the verdict, for
 * verdict.c. A signature that shows an alteration outranks every good one. A bad signature is a
 * result, and the errors are ERROR_SYSTEM and those of the Bindings callback.
 */
#pragma once

#include "smime/mime/verdict.h"

/*
 * Checks the signed layers of `unwrapped` from `first` on, and gives `verdict` the result, the
 * reason and the signature that decide. It stays as it is if none of those layers is signed.
 */
bool verdict_rank_signers(Verdict *verdict, const Unwrapped *unwrapped, size_t first,
                          const VerdictOptions *options, GError **error);
