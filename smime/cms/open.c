/* Removing or describing the nested layers of a CMS message, from the outside in. RFC 5652. */
#include "smime/cms/content_types.h"
#include "smime/content/limits.h"

static void layer_free(CmsLayer *layer)
{
    g_free(layer->weakness);
    g_clear_pointer(&layer->signatures, g_ptr_array_unref);
    g_bytes_unref(layer->attributes);
    g_free(layer);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(CmsLayer, layer_free)

void cms_opened_clear(CmsOpened *opened)
{
    cms_content_clear(&opened->content);
    g_clear_pointer(&opened->layers, g_ptr_array_unref);
}

static void start(const CmsContent *message, CmsOpened *opened)
{
    CmsContent outer = {message->type, g_bytes_ref(message->bytes)};

    cms_content_clear(&opened->content);
    opened->content = outer;
    if (opened->layers == NULL)
        opened->layers = g_ptr_array_new_with_free_func((GDestroyNotify)layer_free);
}

static bool check_depth(size_t layers, GError **error)
{
    return layers < CMS_LAYERS_MAX
        || fail(error, ERROR_LIMIT, "there are more than %d layers", CMS_LAYERS_MAX);
}

/* Goes on to the inner content; after a failure, to none. */
static bool advance(LayerStep *step, bool ok)
{
    cms_content_clear(&step->opened->content);
    if (ok)
        step->opened->content = step->inner;
    else
        cms_content_clear(&step->inner);
    return ok;
}

bool cms_open(const CmsContent *message, const CmsOpenOptions *options, CmsOpened *opened,
              GError **error)
{
    start(message, opened);
    while (cms_type_is_layer(opened->content.type.text)
           && (options->stop_after == 0 || opened->layers->len < options->stop_after)) {
        const CmsType *type = cms_type_find(opened->content.type.text);
        g_autoptr(CmsLayer) layer = g_new0(CmsLayer, 1);
        LayerStep step = {.options = options, .opened = opened};

        layer->type = type->name;
        if (!advance(&step,
                     check_depth(opened->layers->len, error) && type->open(&step, layer, error)))
            return false;
        g_ptr_array_add(opened->layers, g_steal_pointer(&layer));
    }
    return true;
}

bool cms_outline(const CmsContent *message, const CmsOpenOptions *options, CmsOpened *opened,
                 Outline *layers, GError **error)
{
    start(message, opened);
    while (opened->content.bytes != NULL) {
        const char *oid = opened->content.type.text;
        const CmsType *type = cms_type_find(oid);
        Outline *group = outline_add_group(layers, NULL);
        LayerStep step = {.options = options, .opened = opened};

        outline_add_text(group, "type", cms_type_name(oid));
        outline_add_number(group, "size", (int64_t)g_bytes_get_size(opened->content.bytes));
        if (type == NULL)
            return true;
        if (type->outline == NULL)
            return type->describe == NULL || type->describe(opened->content.bytes, group, error);

        /* Between two layers there is at most one group that is not a layer. */
        if (!advance(&step,
                     check_depth((layers->children->len - 1) / 2, error)
                         && type->outline(&step, group, error)))
            return false;
    }
    return true;
}
