/*
 * Certificate policies, RFC 5280 section 6.1. Any policy is acceptable, so only one thing about the
 * valid_policy_tree matters: the set of policies that its deepest nodes expect. That set grows by
 * no more than each certificate's own entries. The tree itself can grow exponentially, which is a
 * denial of service (RFC 9618).
 */
#include "smime/x509/validate/internal.h"

#define ANY_POLICY OID_POLICIES ".0"

typedef struct {
    GHashTable *expected; /* of borrowed OIDs; empty when the tree is NULL */
    int64_t explicit_policy;
    int64_t policy_mapping;
    int64_t inhibit_any_policy;
} PolicyTreeState;

static void policy_state_clear(PolicyTreeState *state)
{
    g_hash_table_unref(state->expected);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PolicyTreeState, policy_state_clear)

static GHashTable *set_new(void)
{
    return g_hash_table_new(g_str_hash, g_str_equal);
}

/* Section 6.1.3, steps (d) and (e). */
static void apply_policies(PolicyTreeState *state, const Cert *cert, bool honour_any)
{
    g_autoptr(GHashTable) before = state->expected;
    bool open = g_hash_table_contains(before, ANY_POLICY);
    bool has_any = false;

    state->expected = set_new();
    for (size_t i = 0; i < cert->policies->len; i++) {
        char *policy = g_array_index(cert->policies, Oid, i).text;

        if (strcmp(policy, ANY_POLICY) == 0)
            has_any = true;
        else if (open || g_hash_table_contains(before, policy))
            g_hash_table_add(state->expected, policy);
    }
    if (has_any && honour_any) {
        GHashTableIter each;
        void *policy;

        g_hash_table_iter_init(&each, before);
        while (g_hash_table_iter_next(&each, &policy, NULL))
            g_hash_table_add(state->expected, policy);
    }
}

/*
 * Section 6.1.4, steps (a) and (b). A policy that only anyPolicy matches needs no mapping, since
 * anyPolicy stays in the set and matches the mapped policy too.
 */
static bool apply_mappings(PolicyTreeState *state, const Cert *cert)
{
    PolicyMapping *mappings = (void *)cert->mappings->data;
    g_autoptr(GPtrArray) mapped = g_ptr_array_new();

    for (size_t i = 0; i < cert->mappings->len; i++) {
        if (oid_is(&mappings[i].issuer_policy, ANY_POLICY)
            || oid_is(&mappings[i].subject_policy, ANY_POLICY))
            return false;
        if (state->policy_mapping > 0
            && g_hash_table_contains(state->expected, mappings[i].issuer_policy.text))
            g_ptr_array_add(mapped, mappings[i].subject_policy.text);
    }
    for (size_t i = 0; i < cert->mappings->len; i++)
        g_hash_table_remove(state->expected, mappings[i].issuer_policy.text);
    for (size_t i = 0; i < mapped->len; i++)
        g_hash_table_add(state->expected, mapped->pdata[i]);
    return true;
}

static void count_down(int64_t *counter, bool counts, int64_t limit)
{
    *counter = MIN(*counter - (counts && *counter > 0), limit);
}

/* Section 6.1.4, steps (h) to (j). */
static void apply_constraints(PolicyTreeState *state, const Cert *cert)
{
    bool counts = !cert_is_self_issued(cert);

    count_down(&state->explicit_policy, counts, cert->require_explicit_policy);
    count_down(&state->policy_mapping, counts, cert->inhibit_policy_mapping);
    count_down(&state->inhibit_any_policy, counts, cert->inhibit_any_policy);
}

static bool check_explicit(CertPath *path, size_t index, const PolicyTreeState *state)
{
    return state->explicit_policy > 0 || g_hash_table_size(state->expected) > 0
        || path_refuse(path, index, PATH_POLICY,
                       "has no certificate policy that all its issuers allow, and one is required");
}

bool path_check_policies(CertPath *path)
{
    g_auto(PolicyTreeState) state = {set_new(), UNLIMITED, UNLIMITED, UNLIMITED};

    if (path->top == 0)
        return true;
    g_hash_table_add(state.expected, (char *)ANY_POLICY);
    apply_constraints(&state, path->certs[path->top]);
    for (size_t i = path->top - 1; i > 0; i--) {
        const Cert *cert = path->certs[i];

        apply_policies(&state, cert, state.inhibit_any_policy > 0 || cert_is_self_issued(cert));
        if (!check_explicit(path, i, &state))
            return false;
        if (!apply_mappings(&state, cert))
            return path_refuse(path, i, PATH_POLICY, "maps a policy to or from anyPolicy");
        apply_constraints(&state, cert);
    }
    apply_policies(&state, path->certs[0], state.inhibit_any_policy > 0);
    count_down(&state.explicit_policy, true, path->certs[0]->require_explicit_policy);
    return check_explicit(path, 0, &state);
}
