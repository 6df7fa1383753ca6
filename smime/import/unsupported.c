/* The table of formats that are named and refused. */
#include "smime/import/unsupported.h"

#define TEXT_SEARCHED 4096
#define ZIP_MAGIC     "PK\3\4"
#define ZIP_NAME      30 /* the offset of the first entry's name */

/* clang-format off */
#define BYTES(text)              {(const uint8_t *)(text), sizeof(text) - 1}
#define BOTH(start, offset, more) BYTES(start), offset, BYTES(more)
#define START(magic)             BOTH(magic, 0, "")
#define IN_TEXT(words)           BOTH("", UNSUPPORTED_IN_TEXT, words)

#define EXTRACT(command) "extract it with \"" command "\", and import the result"
#define COPY_OUT         "copy the certificate out of it into a text file, or ask for the .cer file"
#define NOT_X509         "S/MIME cannot use it, so ask for an X.509 certificate"

#define OFFICE  "an Office document", COPY_OUT
#define OPENPGP "an OpenPGP key", NOT_X509
#define SSH     "an SSH key", NOT_X509
#define BKS     "a Bouncy Castle key store (BKS)", "convert it with \"keytool -importkeystore " \
    "-srckeystore FILE -srcstoretype BKS -providerpath bcprov.jar -providerclass " \
    "org.bouncycastle.jce.provider.BouncyCastleProvider -destkeystore new.p12\""

static const char zip_name[] = "a ZIP archive";

/* The first matching row is used. */
static const UnsupportedFormat formats[] = {
    {BOTH(ZIP_MAGIC, ZIP_NAME, "[Content_Types].xml"), OFFICE},
    {BOTH(ZIP_MAGIC, ZIP_NAME, "_rels/"),              OFFICE},
    {BOTH(ZIP_MAGIC, ZIP_NAME, "docProps/"),           OFFICE},
    {BOTH(ZIP_MAGIC, ZIP_NAME, "word/document.xml"),   OFFICE},
    {BOTH(ZIP_MAGIC, ZIP_NAME, "word/numbering.xml"),  OFFICE},
    {BOTH(ZIP_MAGIC, ZIP_NAME, "xl/"),                 OFFICE},
    {BOTH(ZIP_MAGIC, ZIP_NAME, "mimetypeapplication"), OFFICE},
    {START(ZIP_MAGIC),             zip_name, EXTRACT("unzip FILE")},
    {START("PK\5\6"),              zip_name, EXTRACT("unzip FILE")},
    {START("PK\7\10"),             "a part of a split ZIP archive", "join the parts with \"zip -s 0 FILE --out whole.zip\""},
    {START("7z\xbc\xaf\x27\x1c"),  "a 7z archive", EXTRACT("7z x FILE")},
    {START("Rar!\x1a\x07"),        "a RAR archive", EXTRACT("unar FILE")},
    {START("MSCF\0\0\0\0"),        "a Windows cabinet archive", EXTRACT("cabextract FILE")},
    {BOTH("", 257, "ustar"),       "a tar archive", EXTRACT("tar -xf FILE")},
    {START("\x1f\x8b\x08"),        "a gzip file", EXTRACT("tar -xf FILE\" or \"gunzip FILE")},
    {BOTH("BZh", 4, "1AY&SY"),     "a bzip2 file", EXTRACT("tar -xf FILE\" or \"bunzip2 FILE")},
    {START("\xfd" "7zXZ\0"),       "an xz file", EXTRACT("tar -xf FILE\" or \"unxz FILE")},
    {START("\x28\xb5\x2f\xfd"),    "a Zstandard file", EXTRACT("tar -xf FILE\" or \"unzstd FILE")},

    {START("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"), "an Outlook .msg file or an older Office document",
     "convert a message to .eml with \"msgconvert FILE\", or save its attachments"},
    {START("!BDN"),                "an Outlook .pst or .ost file", EXTRACT("readpst -e FILE")},
    {START("\x78\x9f\x3e\x22"),    "a winmail.dat file (TNEF)", EXTRACT("tnef FILE")},
    {START("%PDF-"),               "a PDF file", COPY_OUT},
    {START("{\\rtf"),              "an RTF document", COPY_OUT},

    {START("SQLite format 3\0"),   "an SQLite database, such as NSS's cert9.db or key4.db",
     "export from it with \"certutil -d sql:FOLDER -L -n NAME -a\" or \"pk12util -d sql:FOLDER -n NAME -o new.p12\""},
    {START("\0\x06\x15\x61"),      "a Berkeley database, such as NSS's cert8.db or key3.db",
     "export from it with \"certutil -d dbm:FOLDER -L -n NAME -a\" or \"pk12util -d dbm:FOLDER -n NAME -o new.p12\""},
    {BOTH("", 8, "KBXf"),          "a GnuPG keybox", "export from it with \"gpgsm --armor --export\""},
    {START("kych"),                "an Apple keychain", "export from it with \"security export -k FILE -f pkcs12 -o new.p12\""},
    {START("\0\0\0\1\0\0\0\x14"),  BKS},
    {START("\0\0\0\2\0\0\0\x14"),  BKS},
    {START("\x1e\xf1\xb5\xb0"),    "a Microsoft PVK key",
     "convert it with \"openssl rsa -provider legacy -provider default -inform PVK -in FILE -out new.key\""},

    /* A key packet in the old or the new format, its length, and version 4: RFC 4880 section 4.2. */
    {BOTH("\x98", 2, "\4"), OPENPGP},
    {BOTH("\x99", 3, "\4"), OPENPGP},
    {BOTH("\x94", 2, "\4"), OPENPGP},
    {BOTH("\x95", 3, "\4"), OPENPGP},
    {BOTH("\xc6", 2, "\4"), OPENPGP},
    {BOTH("\xc6", 3, "\4"), OPENPGP},
    {BOTH("\xc5", 2, "\4"), OPENPGP},
    {BOTH("\xc5", 3, "\4"), OPENPGP},
    {IN_TEXT("-----BEGIN PGP P"), OPENPGP},
    {IN_TEXT("-----BEGIN PGP "),  "an OpenPGP message", NOT_X509},

    {IN_TEXT("# certdata.txt"), "Mozilla's list of roots", "give it to \"sealwax trust update\""},
    {IN_TEXT("-----BEGIN OPENSSH PRIVATE KEY"), "an OpenSSH private key",
     "if it has an X.509 certificate, convert a copy with \"ssh-keygen -p -m PKCS8 -f FILE\""},
    {IN_TEXT("PuTTY-User-Key-File-"), "a PuTTY SSH key",
     "if it has an X.509 certificate, convert it with \"puttygen FILE -O private-openssh -o new.key\""},
    {IN_TEXT("---- BEGIN SSH2 "), SSH},
    {IN_TEXT("ssh-rsa AAAA"),     SSH},
    {IN_TEXT("ssh-ed25519 AAAA"), SSH},
    {IN_TEXT("ecdsa-sha2-nistp"), SSH},
};
/* clang-format on */

static bool matches(const UnsupportedFormat *format, Slice file)
{
    if (format->offset == UNSUPPORTED_IN_TEXT)
        return slice_find(slice_head(file, TEXT_SEARCHED), format->at_offset, NULL);
    return slice_starts_with(file, format->start)
        && slice_starts_with(slice_skip(file, format->offset), format->at_offset);
}

const UnsupportedFormat *unsupported_find(Slice file)
{
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++)
        if (matches(&formats[i], file))
            return &formats[i];
    return NULL;
}

bool unsupported_is_zip(Slice file)
{
    const UnsupportedFormat *format = unsupported_find(file);

    return format != NULL && format->name == zip_name;
}
