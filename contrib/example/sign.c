/*
 * Signs a message with the Sealwax library.
 *
 *   cc -o sign sign.c $(pkg-config --cflags --libs sealwax)
 *   ./sign key-and-certificates.pem < message.eml > signed.eml
 *
 * For a PKCS #12 file or an encrypted key, put the password in $SIGN_PASSWORD.
 */
#include <sealwax/sealwax.h>

#include <stdio.h>
#include <stdlib.h>

/* Returns the rest of the file, for the caller to free. Exits if it cannot be read. */
static char *read_all(FILE *file, const char *name, size_t *size)
{
    char *data = NULL;

    *size = 0;
    for (size_t capacity = 4096; file != NULL && !ferror(file); capacity *= 2) {
        char *larger = realloc(data, capacity);

        if (larger == NULL)
            break;
        data = larger;
        *size += fread(data + *size, 1, capacity - *size, file);
        if (feof(file))
            return data;
    }
    perror(name);
    exit(1);
}

static SealwaxIdentity *load_identity(const char *path, SealwaxError **error)
{
    FILE *file = fopen(path, "rb");
    size_t size;
    char *data = read_all(file, path, &size);
    SealwaxIdentity *identity = sealwax_identity_new(data, size, getenv("SIGN_PASSWORD"), error);

    free(data);
    fclose(file);
    return identity;
}

static SealwaxBuffer *sign_input(const SealwaxIdentity *identity, SealwaxError **error)
{
    size_t size;
    char *message = read_all(stdin, "standard input", &size);
    SealwaxBuffer *output = sealwax_sign(identity, message, size, 0, error);

    free(message);
    return output;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: sign KEY-FILE < MESSAGE\n", stderr);
        return 1;
    }

    SealwaxError *error = NULL;
    SealwaxIdentity *identity = load_identity(argv[1], &error);
    SealwaxBuffer *output = identity != NULL ? sign_input(identity, &error) : NULL;
    bool written = output != NULL
        && fwrite(sealwax_buffer_data(output), sealwax_buffer_size(output), 1, stdout) == 1
        && fflush(stdout) == 0;

    if (output == NULL)
        fprintf(stderr, "sign: %s\n", sealwax_error_message(error));
    else if (!written)
        perror("standard output");
    sealwax_buffer_free(output);
    sealwax_identity_free(identity);
    sealwax_error_free(error);
    return written ? 0 : 1;
}
