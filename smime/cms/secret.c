/* Shared keys and passwords. RFC 5652 sections 6.2.3 and 6.2.4. */
#include "smime/cms/secret.h"

#include "smime/base/secret.h"

CmsSecret *cms_secret_new(CmsSecretKind kind, Slice value, Slice id)
{
    CmsSecret *secret = g_atomic_rc_box_new0(CmsSecret);

    *secret = (CmsSecret){kind, secret_copy(value), id.len > 0 ? slice_copy(id) : NULL};
    return secret;
}

CmsSecret *cms_secret_ref(const CmsSecret *secret)
{
    return g_atomic_rc_box_acquire((CmsSecret *)secret);
}

static void secret_clear(void *pointer)
{
    CmsSecret *secret = pointer;

    g_bytes_unref(secret->value);
    g_bytes_unref(secret->id);
}

void cms_secret_unref(CmsSecret *secret)
{
    if (secret != NULL)
        g_atomic_rc_box_release_full(secret, secret_clear);
}

GPtrArray *cms_secret_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)cms_secret_unref);
}

bool cms_secret_equal(const CmsSecret *a, const CmsSecret *b)
{
    return a->kind == b->kind && slice_equal(slice_of_bytes(a->id), slice_of_bytes(b->id))
        && secret_equal(slice_of_bytes(a->value), slice_of_bytes(b->value));
}
