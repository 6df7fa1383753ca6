/* Finding a request for encryption in a header. */
#include "policy/common/encrypt_request.h"

#include "smime/mime/subject.h"

/*
 * With the setting "Name", any value but a negative one is a request, and the field is removed.
 * With "Name: value", only that value is a request, and the field stays.
 */
static bool take_request_field(Header *header, const char *setting)
{
    static const char *const negative_values[] = {"no", "false", "off", "0", "none", NULL};
    g_auto(GStrv) parts = g_strsplit(setting, ":", 2);
    bool requested = false;

    for (size_t i = header_count(header); i > 0; i--) {
        if (!field_is(header_at(header, i - 1), g_strstrip(parts[0])))
            continue;

        g_autofree char *text = field_unfold(header_at(header, i - 1));
        g_autofree char *value = g_ascii_strdown(text, -1);

        if (parts[1] != NULL) {
            requested |= g_ascii_strcasecmp(value, g_strstrip(parts[1])) == 0;
        } else {
            requested |= !g_strv_contains(negative_values, value);
            header_remove_at(header, i - 1);
        }
    }
    return requested;
}

bool encrypt_request_take(const Settings *settings, Header *header)
{
    bool by_tag = subject_remove_tag(header, settings->encrypt_tag);
    bool by_field =
        settings->encrypt_header != NULL && take_request_field(header, settings->encrypt_header);

    return by_tag || by_field;
}

bool encrypt_request_is_present(const Settings *settings, const Header *header)
{
    g_autoptr(Header) copy = header_copy(header);

    return encrypt_request_take(settings, copy);
}

void encrypt_request_add(const Settings *settings, Header *header)
{
    if (settings->encrypt_header == NULL || encrypt_request_is_present(settings, header))
        return;

    g_auto(GStrv) parts = g_strsplit(settings->encrypt_header, ":", 2);
    g_autoptr(Field) field =
        field_new_text(g_strstrip(parts[0]), parts[1] != NULL ? g_strstrip(parts[1]) : "yes");

    header_insert(header, 0, field);
}
