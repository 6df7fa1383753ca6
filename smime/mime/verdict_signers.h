/* For verdict.c: weighing the signatures on some layers. */
#pragma once

#include "smime/mime/verdict.h"

/*
 * Checks the signed layers of `unwrapped` from `first` on, and gives `verdict` the result, the
 * reason and the signature that decide. It stays as it is if none of those layers is signed.
 */
bool verdict_rank_signers(Verdict *verdict, const Unwrapped *unwrapped, size_t first,
                          const VerdictOptions *options, GError **error);
