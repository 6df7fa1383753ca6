/*
 * ASN.1 tags (X.690 section 8.1.2), for the BER reader and the DER writer. A tag includes its class
 * and whether it is constructed, so one comparison checks all three parts.
 */
#pragma once

#include <stdint.h>

/* The first identifier octet; a tag number above 30 follows in the higher bits. */
typedef uint32_t BerTag;

enum {
    BER_ANY = 0, /* matches every element */
    BER_BOOLEAN = 0x01,
    BER_INTEGER = 0x02,
    BER_BIT_STRING = 0x03,
    BER_OCTET_STRING = 0x04,
    BER_NULL = 0x05,
    BER_OID = 0x06,
    BER_ENUMERATED = 0x0a,
    BER_UTF8_STRING = 0x0c,
    BER_NUMERIC_STRING = 0x12,
    BER_PRINTABLE_STRING = 0x13,
    BER_TELETEX_STRING = 0x14,
    BER_IA5_STRING = 0x16,
    BER_UTC_TIME = 0x17,
    BER_GENERALIZED_TIME = 0x18,
    BER_VISIBLE_STRING = 0x1a,
    BER_UNIVERSAL_STRING = 0x1c,
    BER_BMP_STRING = 0x1e,
    BER_SEQUENCE = 0x30,
    BER_SET = 0x31,

    BER_CONSTRUCTED_BIT = 0x20,
};

/*
 * The context-specific tag [n]. An EXPLICIT tag is constructed, and so is an IMPLICIT one on a
 * SEQUENCE or SET.
 */
#define BER_PRIMITIVE(n)   ((BerTag)(0x80 | (n)))
#define BER_CONSTRUCTED(n) ((BerTag)(0xa0 | (n)))
