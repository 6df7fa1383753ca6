/* A race on the path of every message, to prove that `make soak-threads` can fail. */
#include "policy/apply.h"
#include "policy/common/gateway.h"
#include "tests/soak/wrap.h"

static volatile unsigned planted_count;

WRAP(Outcome *, policy_apply,
     (const Gateway *gateway, const Envelope *envelope, const Entity *message))
{
    if (g_getenv("SOAK_PLANT_RACE") != NULL)
        planted_count++;
    return __real_policy_apply(gateway, envelope, message);
}
