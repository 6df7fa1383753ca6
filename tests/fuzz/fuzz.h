/* What the fuzz programs share. The file NAME_fuzz.c is the program fuzz-NAME:
 * docs/internals/fuzzing.md. */
#pragma once

#include "policy/common/gateway.h"
#include "smime/cms/envelope.h"
#include "smime/mime/entity.h"

/* Each program defines these. A property that does not hold aborts it. */
void fuzz_one(GBytes *input);
extern const bool fuzz_takes_ber; /* if so, most mutations keep the lengths right */

/*
 * The call in `ok` takes `&fuzz_error`. It must set that exactly when it fails, and never blame
 * the system for bad input. FUZZ_MUST is for calls that cannot fail.
 */
extern GError *fuzz_error;
#define FUZZ_MUST(ok) ((ok) ? (void)0 : fuzz_abort(G_STRLOC))
G_GNUC_NORETURN void fuzz_abort(const char *place);

static inline bool fuzz_try(bool ok)
{
    FUZZ_MUST(ok ? fuzz_error == NULL : fuzz_error != NULL && !error_is_ours(fuzz_error));
    g_clear_error(&fuzz_error);
    return ok;
}

/* What tests/fuzz/seeds.py made the seeds with. */
typedef struct {
    Identity *authority; /* the root; its CA has the same key */
    Identity *signer;    /* of alice@example.com */
    GBytes *password;
    CmsKeys keys;
    Timestamp now;
} FuzzWorld;

const FuzzWorld *fuzz_world(void);
const Gateway *fuzz_gateway(void); /* as tests/fuzz/world.py set it up */

/* The world's folder, by a name that is the same on every machine. */
#define FUZZ_FOLDER "/proc/self/cwd"

GBytes *fuzz_entity_text(const Entity *entity);
void fuzz_check_printable(char *text); /* and frees it */

/* Looks the address up in DNS, which answers with this SMIMEA record. */
void fuzz_smimea(const Address *address, Slice record);
