/* Conversion between ASN.1 INTEGERs and GMP's integers, and wiping of the memory that GMP frees. */
#include "smime/base/secret.h"
#include "smime/crypto/internal.h"

void bignum_set(mpz_t value, Slice magnitude)
{
    nettle_mpz_set_str_256_u(value, magnitude.len, magnitude.data);
}

bool bignum_read(BerReader *in, mpz_t value, GError **error)
{
    Slice magnitude;

    if (!ber_read_unsigned(in, BER_INTEGER, &magnitude, error))
        return false;
    if (magnitude.len > KEY_BITS_MAX / 8)
        return fail(error, ERROR_LIMIT, "the key is larger than %d bits", KEY_BITS_MAX);
    bignum_set(value, magnitude);
    return true;
}

void bignum_write(DerWriter *out, const mpz_t value)
{
    uint8_t *data;
    g_autoptr(GBytes) bytes = secret_new(nettle_mpz_sizeinbase_256_u(value), &data);

    nettle_mpz_get_str_256(g_bytes_get_size(bytes), data, value);
    der_add_unsigned(out, BER_INTEGER, slice_of_bytes(bytes));
}

bool bignum_read_pair(Slice der, mpz_t r, mpz_t s)
{
    BerReader in = ber_reader(der);
    BerReader fields;

    return ber_enter(&in, BER_SEQUENCE, &fields, NULL) && ber_at_end(&in)
        && bignum_read(&fields, r, NULL) && bignum_read(&fields, s, NULL) && ber_at_end(&fields);
}

static void *(*gmp_allocate)(size_t);
static void (*gmp_free)(void *, size_t);

static void wipe_and_free(void *block, size_t size)
{
    secret_wipe(block, size);
    gmp_free(block, size);
}

static void *move_and_wipe(void *block, size_t old_size, size_t new_size)
{
    void *moved = memcpy(gmp_allocate(new_size), block, MIN(old_size, new_size));

    wipe_and_free(block, old_size);
    return moved;
}

/* Wraps the allocator in use, so that blocks made earlier stay valid. */
void bignum_wipe_freed_memory(void)
{
    static gsize done;

    if (g_once_init_enter(&done)) {
        mp_get_memory_functions(&gmp_allocate, NULL, &gmp_free);
        mp_set_memory_functions(gmp_allocate, move_and_wipe, wipe_and_free);
        g_once_init_leave(&done, 1);
    }
}

void random_for_nettle(G_GNUC_UNUSED void *unused, size_t len, uint8_t *data)
{
    random_fill(data, len);
}
