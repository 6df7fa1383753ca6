/* Recognising the tags of spam filters and of warnings about external senders. */
#include "smime/mime/filter_tags.h"

#include "smime/mime/encoded_words.h"
#include "smime/mime/subject.h"

#define TAGS_MAX 3

/* It has a letter, unlike the "[...]" that stands for a hidden subject, and no host name or URL. */
#define TAG_CHARACTER "[\\p{L}\\p{N}\\p{M}\\p{So} _!?:%+=(),-]|\\.(?!\\p{L})|/(?!/)"
#define TAG_TEXT      "(?=[^\\]})>】*]{0,47}\\p{L})(?:" TAG_CHARACTER "){1,48}"

static const char pattern[] = "\\[" TAG_TEXT "\\]|\\{" TAG_TEXT "\\}|【" TAG_TEXT "】"
                              "|\\*{1,5}" TAG_TEXT "\\*{1,5}|^\\(" TAG_TEXT "?\\)|^<" TAG_TEXT ">"
                              "|^(?:\\p{Lu}{3,12}|Extern\\p{L}{0,2}):";

static char *read_subject(const Header *header)
{
    const Field *subject = header_find(header, "Subject");

    return subject != NULL ? g_strstrip(encoded_words_decode(subject)) : g_strdup("");
}

static GPtrArray *find_tags(const char *text, const char *restored)
{
    g_autoptr(GRegex) regex = g_regex_new(pattern, 0, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;
    GPtrArray *tags = g_ptr_array_new_with_free_func(g_free);

    for (g_regex_match(regex, text, 0, &match); g_match_info_matches(match) && tags->len < TAGS_MAX;
         g_match_info_next(match, NULL)) {
        g_autofree char *tag = g_match_info_fetch(match, 0);

        /* A tag such as "[Encrypted]" stands for the hidden subject. */
        if (!g_str_has_prefix(restored, tag) && strcasestr(tag, "encrypted") == NULL)
            g_ptr_array_add(tags, g_steal_pointer(&tag));
    }
    return tags;
}

void filter_tags_restore(const Header *outer, Header *merged)
{
    if (header_find(outer, "Subject") == header_find(merged, "Subject"))
        return;

    g_autofree char *subject = read_subject(outer);
    g_autofree char *restored = read_subject(merged);
    g_autoptr(GString) added = g_string_new(subject);

    if (*restored != '\0')
        g_string_replace(added, restored, " ", 1);

    g_autoptr(GPtrArray) tags = find_tags(added->str, restored);

    for (size_t i = tags->len; i-- > 0;)
        subject_add_tag(merged, tags->pdata[i]);
}
