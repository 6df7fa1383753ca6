/* Preloaded, it keeps a server on loopback that can only listen on every address. */
#include <arpa/inet.h>
#include <sys/syscall.h>
#include <unistd.h>

int bind(int fd, __CONST_SOCKADDR_ARG addr, socklen_t len)
{
    const struct sockaddr *address = addr.__sockaddr__;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;

    if (address->sa_family == AF_INET) {
        ipv4 = *addr.__sockaddr_in__;
        inet_pton(AF_INET, "127.0.0.1", &ipv4.sin_addr);
        address = (const struct sockaddr *)&ipv4;
    } else if (address->sa_family == AF_INET6) {
        ipv6 = *addr.__sockaddr_in6__;
        inet_pton(AF_INET6, "::ffff:127.0.0.1", &ipv6.sin6_addr);
        address = (const struct sockaddr *)&ipv6;
    }
    return (int)syscall(SYS_bind, fd, address, len);
}
