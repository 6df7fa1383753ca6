/* The policy table, indexed by recipient pattern and then by sender pattern. */
#include "policy/table/table.h"

#include "policy/settings/lines.h"
#include "policy/table/addresses.h"
#include "policy/table/pattern.h"

/* The lines that have one direction and one recipient pattern. */
typedef struct {
    GHashTable *by_sender; /* the first Rule for each pattern */
    const Rule *first_encrypt_must;
} RecipientBucket;

struct PolicyTable {
    const Settings *settings;
    GPtrArray *rules;
    Rule *defaults[2];
    GHashTable *buckets[2];
    GHashTable *spellings;   /* from addresses_fold() to the Addresses that patterns name */
    GPtrArray *requiring[2]; /* of Rule: the first with each requirement */
};

static void bucket_free(void *pointer)
{
    RecipientBucket *bucket = pointer;

    g_hash_table_unref(bucket->by_sender);
    g_free(bucket);
}

static void index_rule(PolicyTable *table, Rule *rule)
{
    RecipientBucket *bucket = g_hash_table_lookup(table->buckets[rule->direction], rule->recipient);

    if (bucket == NULL) {
        bucket = g_new0(RecipientBucket, 1);
        bucket->by_sender = g_hash_table_new(g_str_hash, g_str_equal);
        g_hash_table_insert(table->buckets[rule->direction], rule->recipient, bucket);
    }
    if (!g_hash_table_contains(bucket->by_sender, rule->sender))
        g_hash_table_insert(bucket->by_sender, rule->sender, rule);
    if (rule->encrypt == LEVEL_MUST && bucket->first_encrypt_must == NULL
        && !(pattern_is_address(rule->sender) && strcmp(rule->recipient, PATTERN_ANY) == 0))
        bucket->first_encrypt_must = rule;
}

/* Most patterns are in their folded form already, and need no entry. */
static void index_spelling(PolicyTable *table, const char *pattern)
{
    g_autofree char *folded = addresses_fold(pattern);

    if (!pattern_is_address(pattern) || strcmp(folded, pattern) == 0)
        return;

    g_autoptr(Address) address = address_parse(pattern, NULL);
    GPtrArray *list = g_hash_table_lookup(table->spellings, folded);

    if (list == NULL) {
        list = address_list_new();
        g_hash_table_insert(table->spellings, g_steal_pointer(&folded), list);
    }
    addresses_add(list, address);
}

static void index_requirements(PolicyTable *table, Rule *rule)
{
    GPtrArray *requiring = table->requiring[rule->direction];
    unsigned known = 0;

    for (size_t i = 0; i < requiring->len; i++)
        known |= rule_requirements(requiring->pdata[i]);
    if ((rule_requirements(rule) & ~known) != 0)
        g_ptr_array_add(requiring, rule);
}

static bool read_line(char *text, unsigned number, void *context, GError **error)
{
    PolicyTable *table = context;
    Rule *rule = rule_parse(text, number, error);

    if (rule == NULL)
        return false;
    g_ptr_array_add(table->rules, rule);
    index_rule(table, rule);
    index_spelling(table, rule->sender);
    index_spelling(table, rule->recipient);
    index_requirements(table, rule);
    return true;
}

PolicyTable *table_load(const Settings *settings, GError **error)
{
    g_autoptr(PolicyTable) table = g_new0(PolicyTable, 1);

    table->settings = settings;
    table->rules = g_ptr_array_new_with_free_func((GDestroyNotify)rule_free);
    table->spellings =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_ptr_array_unref);
    for (Direction direction = DIRECTION_OUT; direction <= DIRECTION_IN; direction++) {
        table->defaults[direction] = rule_new_default(direction);
        table->requiring[direction] = g_ptr_array_new();
        table->buckets[direction] =
            g_hash_table_new_full(g_str_hash, g_str_equal, NULL, bucket_free);
    }
    return lines_read(settings->policy, &rule_syntax, settings->warnings, read_line, table, error)
        ? g_steal_pointer(&table)
        : NULL;
}

void table_free(PolicyTable *table)
{
    if (table == NULL)
        return;
    for (Direction direction = DIRECTION_OUT; direction <= DIRECTION_IN; direction++) {
        rule_free(table->defaults[direction]);
        g_hash_table_unref(table->buckets[direction]);
        g_ptr_array_unref(table->requiring[direction]);
    }
    g_hash_table_unref(table->spellings);
    g_ptr_array_unref(table->rules);
    g_free(table);
}

const GPtrArray *table_rules(const PolicyTable *table)
{
    return table->rules;
}

const Settings *table_settings(const PolicyTable *table)
{
    return table->settings;
}

static GPtrArray *find_buckets(const PolicyTable *table, Direction direction,
                               const Address *recipient)
{
    g_autoptr(GPtrArray) patterns = patterns_matching(recipient, table->settings);
    GPtrArray *buckets = g_ptr_array_new();

    for (size_t i = 0; i < patterns->len; i++) {
        RecipientBucket *bucket =
            g_hash_table_lookup(table->buckets[direction], patterns->pdata[i]);

        if (bucket != NULL)
            g_ptr_array_add(buckets, bucket);
    }
    return buckets;
}

const Rule *table_match(const PolicyTable *table, Direction direction, const Address *sender,
                        const Address *recipient)
{
    g_autoptr(GPtrArray) buckets = find_buckets(table, direction, recipient);
    g_autoptr(GPtrArray) senders = patterns_matching(sender, table->settings);
    const Rule *first = NULL;

    for (size_t i = 0; i < buckets->len; i++) {
        const RecipientBucket *bucket = buckets->pdata[i];

        for (size_t j = 0; j < senders->len; j++)
            first = rule_earlier(first, g_hash_table_lookup(bucket->by_sender, senders->pdata[j]));
    }
    return first != NULL ? first : table->defaults[direction];
}

const Rule *table_requiring_encryption(const PolicyTable *table, const Address *recipient)
{
    g_autoptr(GPtrArray) buckets = find_buckets(table, DIRECTION_OUT, recipient);
    const Rule *first = NULL;

    /* The first match wins, so a line for the sender "*" hides every later "must". */
    for (size_t i = 0; i < buckets->len; i++) {
        const RecipientBucket *bucket = buckets->pdata[i];

        first = rule_earlier(first, bucket->first_encrypt_must);
        first = rule_earlier(first, g_hash_table_lookup(bucket->by_sender, PATTERN_ANY));
    }
    return first != NULL && first->encrypt == LEVEL_MUST ? first : NULL;
}

const Rule *table_first_requiring(const PolicyTable *table, Direction direction,
                                  unsigned requirements)
{
    const GPtrArray *requiring = table->requiring[direction];

    for (size_t i = 0; i < requiring->len; i++)
        if ((rule_requirements(requiring->pdata[i]) & requirements) != 0)
            return requiring->pdata[i];
    return NULL;
}

void table_add_spellings(const PolicyTable *table, const Address *address, GPtrArray *list)
{
    g_autofree char *folded = addresses_fold(address_key(address));
    const GPtrArray *named = g_hash_table_lookup(table->spellings, folded);
    g_autoptr(Address) plain =
        strcmp(folded, address_key(address)) != 0 ? address_parse(folded, NULL) : NULL;

    addresses_add(list, plain);
    for (size_t i = 0; named != NULL && i < named->len; i++)
        addresses_add(list, named->pdata[i]);
}
