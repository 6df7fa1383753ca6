/* Which addresses a URL from a certificate may lead to. */
#pragma once

#include <sys/socket.h>

/* Why the address is not a public one, such as "loopback"; NULL if it is public. */
const char *ssrf_classify(const struct sockaddr *address);

/* Likewise for the host of a URL, as far as can be told without looking its name up. */
const char *ssrf_classify_host(const char *host);
