/* The buffers of sealwax.h. Each is a copy, because the engine's results borrow the input. */
#include "smime/api/internal.h"

struct SealwaxBuffer {
    size_t size;
    char data[];
};

static SealwaxBuffer *buffer_new(size_t capacity)
{
    return g_malloc0(sizeof(SealwaxBuffer) + capacity + 1);
}

static bool append(void *context, Slice piece, G_GNUC_UNUSED GError **error)
{
    SealwaxBuffer *buffer = context;

    memcpy(buffer->data + buffer->size, piece.data, piece.len);
    buffer->size += piece.len;
    return true;
}

SealwaxBuffer *api_buffer_of_slice(Slice bytes)
{
    SealwaxBuffer *buffer = buffer_new(bytes.len);

    sink_write((Sink){append, buffer}, bytes, NULL);
    return buffer;
}

SealwaxBuffer *api_buffer_of_message(const Entity *message)
{
    if (message == NULL)
        return NULL;

    g_autoptr(Body) text = entity_write(message);
    SealwaxBuffer *buffer = buffer_new(body_size(text));

    body_write(text, (Sink){append, buffer}, NULL);
    return buffer;
}

const char *sealwax_buffer_data(const SealwaxBuffer *buffer)
{
    return buffer != NULL ? buffer->data : "";
}

size_t sealwax_buffer_size(const SealwaxBuffer *buffer)
{
    return buffer != NULL ? buffer->size : 0;
}

void sealwax_buffer_free(SealwaxBuffer *buffer)
{
    g_free(buffer);
}
