/*
 * Reads receipt requests, and writes receipts and errors for key packages (RFC 7191). The caller
 * signs what is written. Writing cannot fail, and reading fails with ERROR_MALFORMED or
 * ERROR_UNSUPPORTED.
 */
#pragma once

#include "smime/content/attributes.h"
#include "smime/content/content.h"
#include "smime/packages/code.h"

#define OID_KEY_PACKAGE_RECEIPT "2.16.840.1.101.2.1.2.78.3"
#define OID_KEY_PACKAGE_ERROR   "2.16.840.1.101.2.1.2.78.6"
#define OID_KEY_PACKAGE_ID      "2.16.840.1.101.2.1.5.65"

/* Borrows from the attributes. What is absent is empty. */
typedef struct {
    Slice package_id; /* a whole KeyPkgIdentifier */
    bool encrypt;
    Slice from, to; /* the contents of two SIREntityNames */
} ReceiptRequest;

/* Leaves `request` as it is if the attribute is absent. */
bool receipt_request_read(const Attributes *attributes, ReceiptRequest *request, GError **error);
void receipt_request_outline(const Attributes *attributes, Outline *group);

/* Whether `from` or `to` lists a distinguished name. */
bool receipt_names_have(Slice names, Slice name);

/* `package_id` is as above, and an error may lack it. `name` is our distinguished name. */
GBytes *receipt_write(Slice package_id, Slice name);
GBytes *receipt_write_error(Slice package_id, Slice name, PackageCode code);

bool receipt_outline(GBytes *structure, Outline *group, GError **error);
bool receipt_error_outline(GBytes *structure, Outline *group, GError **error);
