/* Subject tags leave the other octets of the field alone. */
#include "smime/mime/subject.h"
#include "tests/unit/test.h"

static Header *header_with_subject(const char *value)
{
    Header *header = header_new();
    g_autoptr(Field) field = field_new("Subject", slice_of_string(value));

    header_add(header, field);
    return header;
}

typedef struct {
    const char *before;
    const char *after; /* NULL if it has no tag */
    const char *tag;
} TagCase;

#define TAG "[encrypt]"

static const TagCase removals[] = {
    {" [encrypt] K\xf6ln  \t heute ", " K\xf6ln  \t heute ", TAG},
    {" caf\xe9[encrypt]", " caf\xe9", TAG},
    {" \xb0\xa0[encrypt]", " \xb0\xa0", TAG},
    {" \x81[ [encrypt] \x83]", " \x81[ \x83]", TAG},
    {" [gepr\xfc\x66t] \xe4", " \xe4", "[geprüft]"},
    {" a\t[encrypt] b", " a\tb", TAG},
    {" a [encrypt]\r\n\tb", " a\r\n\tb", TAG},
    {" a\r\n [encrypt]\r\n b", " a\r\n b", TAG},
    {" a\r\n [encrypt]", " a", TAG},
    {" a\r\n  [encrypt]\r\n b", " a \r\n b", TAG},
    {" a\rX-[encrypt]Field: b", " aX-Field: b", TAG},
    {" \x1b$BF|K\\\x1b(B [encrypt]", " \x1b$BF|K\\\x1b(B", TAG},
    {" \x1b$B[encrypt]!\x1b(B", NULL, TAG},
    {" \x1b$BF|K\\ [encrypt]", " \x1b$BF|K\\", TAG},
    {" =?iso-2022-jp?q?=1B$BF|=1B(B[encrypt]=1B$BK|=1B(B?=",
     " =?iso-2022-jp?q?=1B$BF|=1B$BK|=1B(B?=", TAG},
    {" =?x-unknown?Q?=e4_=5Bencrypt=5D_=f6?=", " =?x-unknown?Q?=e4_=f6?=", TAG},
    {" =?utf-8*de?q?=FF[encrypt]?=", " =?utf-8*de?q?=FF?=", TAG},
    {" =?utf-8?q?=C3?= =?utf-8?q?=BC_[encrypt]?=", " =?utf-8?q?=C3?= =?utf-8?q?=BC?=", TAG},
    {" =?utf-8?q?=[encrypt]41?[encrypt]=42?=", " =?utf-8?q?=3D41=3F=42?=", TAG},
    {" =?l1?q?a=00b_[encrypt]?= c", " =?l1?q?a=00b?= c", TAG},
    {" =?l1?q?a?= [encrypt] =?l2?q?b?=", " =?l1?q?a?= =?UTF-8?Q?_?= =?l2?q?b?=", TAG},
    {" =?l1?q?a?=\r\n =?l1?q?[encrypt]?= =?l2?q?b?=", " =?l1?q?a?=\r\n =?l2?q?b?=", TAG},
    {" a =?l1?q?[encrypt]?= =?l2?q?_b?=", " a =?l2?q?b?=", TAG},
    {" =?shift_jis?q?=81[encrypt]?=", NULL, TAG},
    {" =?shift_jis?q?=87=81[encrypt]?=", " =?shift_jis?q?=87=81?=", TAG},
    {" =?windows-1258?q?a[encrypt]b?=", " =?windows-1258?q?ab?=", TAG},
    {" =?utf-7?q?+AFs-encrypt+AF0A5A-?=", " =?utf-7?q?=2BAOQ=2D?=", TAG},
    {" =?utf-16?b?/v8AWwB4AF0AIADk?=", " =?utf-16?b?/v8A5A==?=", "[x]"},
    {" =?utf-16?b?/v8AWwB4?= =?utf-16?b?//5dAOQA?=", " =?utf-16?b?//7kAA==?=", "[x]"},
    {" =?utf-16be?q?=D8=00=00[=00x=00]?=", " =?utf-16be?q?=D8=00?=", "[x]"},
    {" =?iso-2022-jp?q?=1B$B0E9f=1B(B?= x", " x", "暗号"},
    {" =?iso-2022-jp?q?=1B$B0E9fF|=1B(B?=", " =?iso-2022-jp?q?=1B$BF|=1B(B?=", "暗号"},
    {" =?utf-8?q?a_=5?= =?utf-8?q?Bencrypt=5D?=", " a", TAG},
};

TEST_EACH(only_the_tag_and_one_blank_are_removed, removals)
{
    const TagCase *sample = &removals[row];
    g_autoptr(Header) header = header_with_subject(sample->before);

    ck_assert(subject_remove_tag(header, sample->tag) == (sample->after != NULL));
    ASSERT_SLICE(header_at(header, 0)->value,
                 slice_of_string(sample->after != NULL ? sample->after : sample->before));
}

static const TagCase additions[] = {
    {" K\xf6ln  \t\r\n\theute", " [ok] K\xf6ln  \t\r\n\theute", "[ok]"},
    {"x", " [ok] x", "[ok]"},
    {"\r\n x", " [ok]\r\n x", "[ok]"},
    {" \xf0\xd2", " =?UTF-8?B?W8O8XQ==?= \xf0\xd2", "[ü]"},
    {" =?x?q?=F0?=", " =?UTF-8?B?W8O8XSA=?= =?x?q?=F0?=", "[ü]"},
    {" =?x?q?0123456789012345678901234567890123456789012345678901234567?=",
     " [ok]\r\n =?x?q?0123456789012345678901234567890123456789012345678901234567?=", "[ok]"},
};

TEST_EACH(a_tag_is_added_before_the_same_octets, additions)
{
    g_autoptr(Header) header = header_with_subject(additions[row].before);

    subject_add_tag(header, additions[row].tag);
    ASSERT_SLICE(header_at(header, 0)->value, slice_of_string(additions[row].after));
}
