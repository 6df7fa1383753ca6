/* The option types for numbers, sizes and durations. */
#include "policy/settings/config_lint.h"
#include "smime/base/timestamp.h"

#include <inttypes.h>

#define VALUE_MAX ((int64_t)1 << 40)

typedef struct {
    int64_t factor;
    const char *const *names; /* the usual one first */
} QuantityUnit;

typedef struct {
    const char *example;
    const char *base;          /* what a number without a unit counts */
    const QuantityUnit *units; /* from the smallest */
} QuantityKind;

typedef struct {
    int64_t number;
    const char *suffix;
    const QuantityUnit *unit;
} Quantity;

static const QuantityUnit number_units[] = {{1, CHOICES("")}, {0}};

static const QuantityUnit size_units[] = {
    {1, CHOICES("B", "", "byte", "bytes")},
    {1 << 10, CHOICES("k", "kB", "KiB")},
    {1 << 20, CHOICES("M", "MB", "MiB")},
    {1 << 30, CHOICES("G", "GB", "GiB")},
    {0},
};

static const QuantityUnit duration_units[] = {
    {1, CHOICES("s", "", "sec", "secs", "second", "seconds")},
    {60, CHOICES("m", "min", "mins", "minute", "minutes")},
    {3600, CHOICES("h", "hour", "hours")},
    {SECONDS_PER_DAY, CHOICES("d", "day", "days")},
    {7 * SECONDS_PER_DAY, CHOICES("w", "week", "weeks")},
    {365 * SECONDS_PER_DAY, CHOICES("y", "year", "years")},
    {0},
};

static const QuantityKind numbers = {"a whole number", NULL, number_units};
static const QuantityKind sizes = {"a size such as 500k or 20M", "bytes", size_units};
static const QuantityKind durations = {"a time such as 30s, 10m, 4h or 7d", "seconds",
                                       duration_units};

static bool read_quantity(const QuantityKind *kind, const char *text, Quantity *quantity)
{
    char *suffix;
    guint64 number = g_ascii_strtoull(text, &suffix, 10);
    int index;

    suffix += strspn(suffix, " ");
    for (const QuantityUnit *unit = kind->units; g_ascii_isdigit(*text) && unit->factor != 0;
         unit++) {
        if (option_find_choice(unit->names, suffix, &index)
            && number <= (guint64)(VALUE_MAX / unit->factor)) {
            *quantity = (Quantity){(int64_t)number, suffix, unit};
            return true;
        }
    }
    return false;
}

static int64_t value_of(Quantity quantity)
{
    return quantity.number * quantity.unit->factor;
}

static const char *syntax_hint(const char *text)
{
    const char *rest = text + strspn(text, G_CSET_DIGITS);

    if (rest > text && *rest != '\0' && strchr(".,'_ ", *rest) != NULL && g_ascii_isdigit(rest[1]))
        return "; write only digits, without a fraction or separators";
    if (g_ascii_strncasecmp(rest + strspn(rest, " "), "mo", 2) == 0)
        return "; there is no unit for months, so write days";
    return "";
}

static bool parse_quantity(const QuantityKind *kind, const char *text, int64_t *value,
                           GError **error)
{
    Quantity quantity;

    if (!read_quantity(kind, text, &quantity))
        return fail(error, ERROR_CONFIG, "\"%s\" is not %s%s", text, kind->example,
                    syntax_hint(text));
    *value = value_of(quantity);
    return true;
}

/*
 * A bare number is implausible if, in the unit of the default, it would be nearer to the default
 * by ratio. In a duration, it must also be less than that unit, and at most the default's minutes.
 */
static bool lacks_unit(const QuantityKind *kind, Quantity given, Quantity initial)
{
    double ratio = (double)value_of(initial) / (double)given.number;

    return ratio * ratio > (double)initial.unit->factor && ratio >= 60
        && (kind != &durations || given.number < initial.unit->factor);
}

/* The default's unit, or a smaller one if that gives far more than the default. */
static const QuantityUnit *likely_unit(const QuantityKind *kind, Quantity given, Quantity initial)
{
    const QuantityUnit *unit = initial.unit;

    while (unit > kind->units + 1 && given.number > 100 * value_of(initial) / unit->factor)
        unit--;
    return unit;
}

static void warn_of_unit(const QuantityKind *kind, ConfigLine *line, Quantity given,
                         const char *likely)
{
    g_autofree char *fix = g_strdup_printf("write %s, or %" PRId64 "%s if %s are meant", likely,
                                           given.number, kind->units->names[0], kind->base);

    config_line_warn(line, fix, "a number without a unit is read as %s", kind->base);
}

static void check_bare_number(const QuantityKind *kind, ConfigLine *line, Quantity given,
                              Quantity initial)
{
    g_autofree char *likely = NULL;

    if (lacks_unit(kind, given, initial))
        likely = g_strdup_printf("%" PRId64 "%s", given.number,
                                 likely_unit(kind, given, initial)->names[0]);
    else if (initial.unit == duration_units && given.number % 500 == 0
             && given.number > 60 * initial.number) /* a timeout in milliseconds */
        likely = g_strdup_printf("%" PRId64 "s", (given.number + 500) / 1000);
    if (likely != NULL)
        warn_of_unit(kind, line, given, likely);
}

/* Where days are usual, "M" suggests months; so does a small "m" where a week or more is. */
static void check_months(ConfigLine *line, Quantity given, Quantity initial)
{
    bool likely = strcmp(given.suffix, "M") == 0 ? value_of(initial) >= SECONDS_PER_DAY
                                                 : strcmp(given.suffix, "m") == 0
            && value_of(initial) >= 7 * SECONDS_PER_DAY && given.number <= 120;
    g_autofree char *fix =
        g_strdup_printf("write %" PRId64 "d for months, or %" PRId64 "min if minutes are meant",
                        given.number * 30, given.number);

    if (likely)
        config_line_warn(line, fix, "%s is read as minutes", given.suffix);
}

static void check_quantity(const QuantityKind *kind, const Option *option, const OptionValue *value)
{
    Quantity given, initial;

    config_lint_value(option, value);
    if (!read_quantity(kind, value->text, &given) || given.number == 0
        || !read_quantity(kind, option->initial, &initial))
        return;
    if (*given.suffix == '\0')
        check_bare_number(kind, value->line, given, initial);
    else if (kind == &durations)
        check_months(value->line, given, initial);
}

static bool parse_number(G_GNUC_UNUSED const Option *option, const char *text,
                         G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    return parse_quantity(&numbers, text, field, error);
}

static bool parse_size(G_GNUC_UNUSED const Option *option, const char *text,
                       G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    return parse_quantity(&sizes, text, field, error);
}

static bool parse_duration(G_GNUC_UNUSED const Option *option, const char *text,
                           G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    return parse_quantity(&durations, text, field, error);
}

static void check_size(const Option *option, const OptionValue *value)
{
    check_quantity(&sizes, option, value);
}

static void check_duration(const Option *option, const OptionValue *value)
{
    check_quantity(&durations, option, value);
}

const OptionType option_number = {.parse = parse_number};
const OptionType option_size = {.parse = parse_size, .check = check_size};
const OptionType option_duration = {.parse = parse_duration, .check = check_duration};
