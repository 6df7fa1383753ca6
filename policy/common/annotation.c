/* Removing forged annotations. RFC 8601 section 5. */
#include "policy/common/annotation.h"

#include "smime/mime/lines.h"
#include "smime/mime/results.h"
#include "smime/mime/subject.h"

#define TAG_ROUNDS_MAX 8

static Field *without_annotation(const Settings *settings, const Field *field)
{
    if (field_is(field, RESULTS_FIELD))
        return results_without_smime(field, settings->authserv_id);
    return field_has_prefix(field, ANNOTATION_PREFIX) ? NULL : field_ref(field);
}

bool annotation_is(const Settings *settings, const Field *field)
{
    g_autoptr(Field) rest = without_annotation(settings, field);

    return rest != field;
}

/*
 * Header injection: some mail clients end a line at a bare CR, and would see another field after
 * it. Such a field is encoded again.
 */
static Field *without_hidden_field(const Field *field)
{
    if ((lines_flaws(field->raw) & FLAW_CONTROL) == 0)
        return field_ref(field);

    g_autofree char *text = field_unfold(field);

    return strcasestr(text, RESULTS_FIELD) != NULL || strcasestr(text, ANNOTATION_PREFIX) != NULL
        ? field_new_text(field->name, text)
        : field_ref(field);
}

#define PASS_TAGS (1U << 0 | 1U << 3) /* by their places in the list below */

static unsigned remove_tags_once(const Settings *settings, Header *header)
{
    /* The defaults too, which stay in threads and in readers' minds after a change of tags. */
    const char *tags[] = {settings->pass_tag,   settings->failure_tag,    settings->decrypted_tag,
                          "[S/MIME: verified]", "[S/MIME: NOT verified]", "[S/MIME: decrypted]"};
    unsigned found = 0;

    for (size_t i = 0; i < G_N_ELEMENTS(tags); i++) {
        thread_topic_remove_tag(header, tags[i]);
        if (subject_remove_tag(header, tags[i]))
            found |= 1U << i;
    }
    return found;
}

/*
 * Removing one tag can join the halves of another, so this repeats. Only a forged subject nests
 * tags deeper than the limit, and it is dropped.
 */
static unsigned remove_tags(const Settings *settings, Header *header)
{
    unsigned all = 0;

    for (int round = 0; round < TAG_ROUNDS_MAX; round++) {
        unsigned found = remove_tags_once(settings, header);

        if (found == 0)
            return all;
        all |= found;
    }
    header_remove(header, "Subject");
    return all;
}

unsigned annotation_tags(const Settings *settings, const Header *header)
{
    g_autoptr(Header) copy = header_copy(header);

    return remove_tags(settings, copy);
}

void annotations_remove(const Settings *settings, Header *header, const char *exempt_field)
{
    for (size_t i = header_count(header); i-- > 0;) {
        const Field *field = header_at(header, i);

        if (exempt_field != NULL && field_is(field, exempt_field))
            continue;

        g_autoptr(Field) plain = without_hidden_field(field);
        g_autoptr(Field) rest = without_annotation(settings, plain);

        if (rest == NULL)
            header_remove_at(header, i);
        else if (rest != field)
            header_replace_at(header, i, rest);
    }
    remove_tags(settings, header);
}

/* Any "pass" beside an smime result of ours counts, since parsers differ. */
bool annotations_say_pass(const Settings *settings, const Header *header)
{
    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);
        g_autofree char *text = field_unfold(field);

        if (field_is(field, FIELD_SIGNATURE) || (lines_flaws(field->raw) & FLAW_CONTROL) != 0
            || (field_is(field, RESULTS_FIELD) && annotation_is(settings, field)
                && strcasestr(text, "pass") != NULL))
            return true;
    }
    return (annotation_tags(settings, header) & PASS_TAGS) != 0;
}

bool annotations_say_decrypted(const Header *header)
{
    g_autofree char *text = header_get(header, FIELD_ENCRYPTION);

    return text != NULL && g_str_has_prefix(text, "decrypted");
}
