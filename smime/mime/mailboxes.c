/*
 * Address lists, RFC 5322 section 3.4. They go through GMime's parser, which repairs what it can.
 */
#include "smime/mime/mailboxes.h"

#include "smime/mime/charsets.h"
#include "smime/mime/mailbox.h"

#include <gmime/gmime.h>

#define COLONS_MAX   64 /* GMime recurses once for each colon that opens a group */
#define UNCLOSED_MAX 64 /* it searches all the rest for the end of each word or comment */

static void on_parser_warning(G_GNUC_UNUSED gint64 offset, GMimeParserWarning warning,
                              G_GNUC_UNUSED const char *item, void *clean)
{
    if (warning == GMIME_WARN_INVALID_ADDRESS_LIST)
        *(bool *)clean = false;
}

/*
 * GMime 3.2.15 added a fourth argument, a destructor for the data, under the same soname. It is
 * always passed, because either version may be loaded: an older one ignores it.
 */
static void set_warning_callback(GMimeParserOptions *options, bool *clean)
{
    typedef void Setter(GMimeParserOptions *, GMimeParserWarningFunc, gpointer, GDestroyNotify);
    Setter *volatile set = (Setter *)G_CALLBACK(g_mime_parser_options_set_warning_callback);

    set(options, on_parser_warning, clean, NULL);
}

static void add_all(InternetAddressList *parsed, GPtrArray *list, bool *clean)
{
    for (int i = 0; i < internet_address_list_length(parsed); i++) {
        InternetAddress *item = internet_address_list_get_address(parsed, i);
        Address *address = NULL;

        if (INTERNET_ADDRESS_IS_GROUP(item))
            add_all(internet_address_group_get_members((InternetAddressGroup *)item), list, clean);
        else
            address = address_parse(((InternetAddressMailbox *)item)->addr, NULL);
        if (address != NULL)
            g_ptr_array_add(list, address);
        else
            *clean = false;
    }
}

/*
 * Against denial of service, limits GMime's recursion and its searches for the end of a word or a
 * comment. This does not use tokens.h: GMime resumes at any comma after an error, even inside a
 * quoted string, so every "(" counts, and a ")" that may be escaped does not.
 */
static bool is_too_costly_for_gmime(const char *text)
{
    size_t colons = 0;
    size_t open_words = 0;
    size_t open_comments = 0;

    for (char last = '\0'; *text != '\0' && MAX(open_words, open_comments) <= UNCLOSED_MAX;
         last = *text++) {
        colons += *text == ':';
        open_comments += *text == '(';
        open_comments -= *text == ')' && last != '\\' && open_comments > 0;
        if (text[0] == '=' && text[1] == '?')
            open_words++;
        else if (text[0] == '?' && text[1] == '=')
            open_words = 0;
    }
    return colons > COLONS_MAX || *text != '\0';
}

/*
 * GMime 3.2 leaks an address that ends in a domain literal if an unclosed comment follows. It
 * resumes at any comma after an error, so quotes around such text are no protection.
 */
static bool may_leak_in_gmime(const char *text)
{
    bool may_be_domain = false;
    char last = '\0'; /* that is not a blank */

    for (; *text != '\0'; text++) {
        if (*text == '[')
            may_be_domain = last == '@' || last == ')';
        if (*text == '(' && last == ']' && may_be_domain
            && text[1 + strcspn(text + 1, "()\\")] != ')')
            return true;
        if (!g_ascii_isspace(*text))
            last = *text;
    }
    return false;
}

static InternetAddressList *parse_field(const Field *field, bool *clean)
{
    g_autofree char *text = field_unfold(field);

    if (is_too_costly_for_gmime(text) || may_leak_in_gmime(text))
        return NULL;

    GMimeParserOptions *options = g_mime_parser_options_new();

    set_warning_callback(options, clean);
    charsets_lock(text);

    InternetAddressList *parsed = internet_address_list_parse(options, text);

    charsets_unlock();
    g_mime_parser_options_free(options);
    return parsed;
}

/* False if the field holds anything but mailboxes. */
static bool read_field(const Field *field, GPtrArray *list)
{
    bool clean = true;
    InternetAddressList *parsed = parse_field(field, &clean);

    if (parsed == NULL)
        return false;
    add_all(parsed, list, &clean);
    g_object_unref(parsed);
    return clean;
}

/*
 * With several From fields or addresses, a mail client might show one that did not sign (signature
 * spoofing).
 */
Address *mailboxes_author(const Header *header, GError **error)
{
    size_t count = header_count_named(header, "From");

    if (count != 1)
        return fail_null(error, ERROR_MALFORMED, "the message has %s",
                         count == 0 ? "no From field" : "several From fields");

    const Field *from = header_find(header, "From");
    Address *author = mailbox_parse(from->value);

    if (author != NULL)
        return author;

    g_autoptr(GPtrArray) list = address_list_new();

    read_field(from, list);
    return fail_null(error, ERROR_MALFORMED, "the From field %s",
                     list->len > 1 ? "has several addresses"
                                   : "is not one clear address, such as \"Name\" <user@domain>");
}

void mailboxes_collect(const Header *header, const char *name, GPtrArray *list)
{
    for (size_t i = 0; i < header_count(header); i++)
        if (field_is(header_at(header, i), name))
            read_field(header_at(header, i), list);
}

char *mailboxes_encode(const Field *field)
{
    bool clean = true;
    InternetAddressList *parsed = parse_field(field, &clean);

    if (parsed == NULL)
        return NULL;
    charsets_lock("");

    char *text = clean ? internet_address_list_to_string(parsed, NULL, true) : NULL;

    charsets_unlock();
    g_object_unref(parsed);
    return text;
}
