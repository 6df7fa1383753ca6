/* Sorts the certificates of `trust add` into anchors, intermediates and pins. Stores nothing. */
#pragma once

#include "admin/trust.h"

/* All of Cert. */
typedef struct {
    GPtrArray *anchors;
    GPtrArray *intermediates;
    GPtrArray *pins;
} TrustPlan;

void trust_plan_clear(TrustPlan *plan);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TrustPlan, trust_plan_clear)

/* `plan` starts as zeros. With `as_ca` nothing is pinned, and having no CA is ERROR_USAGE. */
bool trust_plan_make(Store *store, const Bundle *bundle, bool as_ca, TrustPlan *plan,
                     GError **error);

/* Says why certificates were pinned, and warns of anchors that may be a person's. */
void trust_plan_explain(const TrustPlan *plan, const Bundle *bundle, bool has_domains,
                        Reporter reporter);
