/*
 * A TLS handshake for LDAP, with a timeout. No setting of libldap bounds a TLS handshake in all its
 * versions. 2.5.13 keeps its timeout only under LDAP_OPT_CONNECT_ASYNC, and otherwise spins. Under
 * that option, 2.6.10 returns LDAP_X_CONNECTING from the middle of the handshake. So a Sockbuf
 * layer below TLS does the waiting, and libldap never sees an operation that would block.
 */
#include "pki/directory/ldap_handshake.h"

#include <errno.h>
#include <glib.h>
#include <poll.h>
#include <stdbool.h>

#define LEVEL (LBER_SBIOD_LEVEL_PROVIDER + 1)

typedef struct {
    ber_socket_t socket;
    int64_t deadline; /* of g_get_monotonic_time() */
    bool timed_out;
} LdapHandshake;

/* Sets errno if it fails. */
static bool wait_until_ready(LdapHandshake *handshake, short events)
{
    struct pollfd wanted = {.fd = handshake->socket, .events = events};
    int64_t left;

    while ((left = handshake->deadline - g_get_monotonic_time()) > 0) {
        int ready = poll(&wanted, 1, (int)MIN(left / G_TIME_SPAN_MILLISECOND + 1, INT_MAX));

        if (ready > 0 || (ready < 0 && errno != EINTR))
            return ready > 0;
    }
    handshake->timed_out = true;
    errno = ETIMEDOUT;
    return false;
}

static int layer_setup(Sockbuf_IO_Desc *layer, void *handshake)
{
    layer->sbiod_pvt = handshake;
    return 0;
}

static int layer_control(Sockbuf_IO_Desc *layer, int option, void *value)
{
    return LBER_SBIOD_CTRL_NEXT(layer, option, value);
}

static ber_slen_t layer_read(Sockbuf_IO_Desc *layer, void *data, ber_len_t len)
{
    return wait_until_ready(layer->sbiod_pvt, POLLIN) ? LBER_SBIOD_READ_NEXT(layer, data, len) : -1;
}

static ber_slen_t layer_write(Sockbuf_IO_Desc *layer, void *data, ber_len_t len)
{
    return wait_until_ready(layer->sbiod_pvt, POLLOUT) ? LBER_SBIOD_WRITE_NEXT(layer, data, len)
                                                       : -1;
}

static Sockbuf_IO waiting_layer = {.sbi_setup = layer_setup,
                                   .sbi_ctrl = layer_control,
                                   .sbi_read = layer_read,
                                   .sbi_write = layer_write};

int ldap_handshake_run(LDAP *ldap, Sockbuf *buffer, int64_t seconds)
{
    LdapHandshake handshake = {.deadline = g_get_monotonic_time() + seconds * G_TIME_SPAN_SECOND};

    if (ber_sockbuf_ctrl(buffer, LBER_SB_OPT_GET_FD, &handshake.socket) != 1
        || ber_sockbuf_add_io(buffer, &waiting_layer, LEVEL, &handshake) != 0)
        return LDAP_LOCAL_ERROR;

    int status = ldap_install_tls(ldap);

    ber_sockbuf_remove_io(buffer, &waiting_layer, LEVEL);
    ber_sockbuf_ctrl(buffer, LBER_SB_OPT_SET_NONBLOCK, LBER_OPT_ON); /* libldap has cleared it */
    return handshake.timed_out ? LDAP_TIMEOUT : status;
}
