/*
 * Lists of GeneralName (RFC 5280 section 4.2.1.6), with the SmtpUTF8Mailbox of RFC 9598. Values
 * borrow from the input, and are untrusted bytes until they are converted to an address, a URL or
 * printable text. Reading fails with ERROR_MALFORMED, or with ERROR_LIMIT for too many names or too
 * long a one.
 */
#pragma once

#include "smime/ber/reader.h"
#include "smime/ber/writer.h"
#include "smime/x509/address.h"

#define OID_SMTP_UTF8_MAILBOX "1.3.6.1.5.5.7.8.9"
#define GENERAL_NAMES_MAX     1024 /* in one list */

/* Each value is the number of its tag, except the last, which is a form of otherName. */
typedef enum {
    NAME_OTHER,
    NAME_RFC822,
    NAME_DNS,
    NAME_X400,
    NAME_DIRECTORY,
    NAME_EDI_PARTY,
    NAME_URI,
    NAME_IP_ADDRESS,
    NAME_REGISTERED_ID,
    NAME_UTF8_MAILBOX,
} GeneralNameType;

typedef struct {
    GeneralNameType type;
    Slice value;     /* borrowed: the contents; a directory name's whole Name; a mailbox's text */
    char *canonical; /* name_canonical() of a directory name, which the list owns; or NULL */
} GeneralName;

/* Lists of GeneralName. Reading appends to `names`. */
GArray *general_names_new(void);
bool general_name_read(BerReader *in, GArray *names, GError **error);
bool general_names_read(BerReader *in, BerTag tag, GArray *names, GError **error);
void general_names_add_directory(GArray *names, Slice name, const char *canonical);

static inline const GeneralName *general_names_at(const GArray *names, size_t index)
{
    return &g_array_index(names, GeneralName, index);
}

bool general_names_overlap(const GArray *a, const GArray *b);
const GeneralName *general_names_first_directory(const GArray *names); /* or NULL */
bool general_names_have_directory(const GArray *names, const char *canonical);

bool general_name_is_mailbox(const GeneralName *name);
Address *general_name_address(const GeneralName *name); /* NULL unless a well-formed mailbox */
char *general_name_url(const GeneralName *name);        /* NULL unless a URI in visible ASCII */
char *general_name_to_string(const GeneralName *name);  /* printable */

/* As an rfc822Name where it can be one, and else as a SmtpUTF8Mailbox. */
void general_name_write_address(DerWriter *out, const Address *address);
