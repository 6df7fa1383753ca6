/*
 * The defence against server-side request forgery (SSRF): anyone can put a URL into a certificate's
 * AIA or CRL distribution point, and it must not lead into the local network. These functions tell
 * public addresses from all others. They use no network, and cannot fail.
 */
#pragma once

#include <sys/socket.h>

/* Why the address is not a public one, such as "loopback"; NULL if it is public. */
const char *ssrf_classify(const struct sockaddr *address);

/* The same for the host of a URL, as far as can be told without looking its name up. */
const char *ssrf_classify_host(const char *host);
