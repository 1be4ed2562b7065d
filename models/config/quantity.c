/* Values with a unit: times, timers, percentages and rates. Times use exact rational arithmetic. */
#include <stdckdint.h>

#include "models/config/document_private.h"

#define TIME_EXAMPLES "as in \"20ms\", \"2.5s\" or \"64*T1\""
#define MAX_QUANTITY_LENGTH 24
#define HOUR_NS (3600 * SIP_SECOND)

/* The syntax that this file parses, as regular expressions for MODEL_CONFIG_OBSERVE(). */
#define DECIMAL_PATTERN "[0-9]+(\\.[0-9]+)?\\s*"
#define PRODUCT_PATTERN                                                                            \
    "(" DECIMAL_PATTERN "\\*\\s*)*(T[124]|" DECIMAL_PATTERN                                        \
    "([num\u00b5\u03bc]?s|min|h))\\s*(\\*\\s*" DECIMAL_PATTERN ")*"
#define TIME_PATTERN "\\s*(-\\s*)?" PRODUCT_PATTERN "([+-]\\s*" PRODUCT_PATTERN ")*"

static const struct {
    const char *name;
    int64_t ns;
} units[] = {
    {"ns", 1},
    {"us", 1000},
    {"\u00b5s", 1000},
    {"\u03bcs", 1000},
    {"ms", SIP_MILLISECOND},
    {"s", SIP_SECOND},
    {"min", 60 * SIP_SECOND},
    {"h", HOUR_NS},
};

static const char too_long_error[] =
    "is too long or has too many digits; the limit is " G_STRINGIFY(MODEL_MAX_TIME_H) "h";
static const char comma_error[] =
    "has a comma; write decimals with a point, and thousands unmarked";
static const char syntax_error[] = "is not a time; write a number and a unit, " TIME_EXAMPLES;

typedef struct {
    const char *cursor;
    const SipTimers *timers;
    const char *error;

    /* The current product as a reduced fraction, and how many of its factors are times. */
    int64_t numerator;
    int64_t denominator;
    unsigned time_factor_count;
} TimeParser;

static int64_t get_timer_ns(const SipTimers *timers, const SipTimerBase *base)
{
    int64_t value_ns;

    memcpy(&value_ns, (const char *)timers + base->offset, sizeof value_ns);
    return value_ns;
}

/* Also skips the no-break and thin spaces that word processors insert before a unit. */
static const char *skip_spaces(const char *text)
{
    for (gunichar next; g_unichar_validate(next = g_utf8_get_char_validated(text, -1)) &&
                        g_unichar_type(next) == G_UNICODE_SPACE_SEPARATOR;) {
        text = g_utf8_next_char(text);
    }
    return text;
}

static bool set_error(TimeParser *parser, const char *error)
{
    parser->error = error;
    return false;
}

static int64_t compute_gcd(int64_t a, int64_t b)
{
    return b == 0 ? MAX(a, 1) : compute_gcd(b, a % b);
}

static bool multiply_product(TimeParser *parser, int64_t numerator, int64_t denominator)
{
    int64_t factor_gcd = compute_gcd(numerator, denominator);
    int64_t numerator_gcd = compute_gcd(numerator / factor_gcd, parser->denominator);
    int64_t denominator_gcd = compute_gcd(parser->numerator, denominator / factor_gcd);

    if (ckd_mul(&parser->numerator, parser->numerator / denominator_gcd,
                numerator / factor_gcd / numerator_gcd) ||
        ckd_mul(&parser->denominator, parser->denominator / numerator_gcd,
                denominator / factor_gcd / denominator_gcd)) {
        return set_error(parser, too_long_error);
    }
    return true;
}

static bool consume_symbol(TimeParser *parser, char symbol)
{
    parser->cursor = skip_spaces(parser->cursor);
    if (*parser->cursor != symbol) {
        return false;
    }
    parser->cursor++;
    return true;
}

static bool consume_unit(TimeParser *parser, const char *word)
{
    if (!g_str_has_prefix(parser->cursor, word) || g_ascii_isalnum(parser->cursor[strlen(word)])) {
        return false;
    }
    parser->cursor += strlen(word);
    parser->time_factor_count++;
    return true;
}

/* Returns the length of the decimal number ("12" or "12.5") at the start of `text`, or 0. */
static size_t get_decimal_length(const char *text)
{
    size_t integer_length = strspn(text, G_CSET_DIGITS);
    size_t fraction_length = integer_length > 0 && text[integer_length] == '.'
                                 ? strspn(text + integer_length + 1, G_CSET_DIGITS)
                                 : 0;

    return fraction_length > 0 ? integer_length + 1 + fraction_length : integer_length;
}

static bool parse_decimal(TimeParser *parser)
{
    const char *end = parser->cursor + get_decimal_length(parser->cursor);
    int64_t digits = 0;
    int64_t scale = 1;
    bool is_fraction = false;

    if (end == parser->cursor) {
        return set_error(parser, syntax_error);
    }
    for (; parser->cursor < end; parser->cursor++) {
        if (*parser->cursor == '.') {
            is_fraction = true;
        } else if (ckd_mul(&digits, digits, 10) ||
                   ckd_add(&digits, digits, (int)(*parser->cursor - '0')) ||
                   ckd_mul(&scale, scale, is_fraction ? 10 : 1)) {
            return set_error(parser, too_long_error);
        }
    }
    return multiply_product(parser, digits, scale);
}

static bool parse_factor(TimeParser *parser)
{
    parser->cursor = skip_spaces(parser->cursor);
    for (size_t i = 0; i < SIP_TIMER_BASE_COUNT; i++) {
        if (consume_unit(parser, sip_timer_bases[i].name)) {
            return multiply_product(parser, get_timer_ns(parser->timers, &sip_timer_bases[i]), 1);
        }
    }
    if (!parse_decimal(parser)) {
        return false;
    }
    parser->cursor = skip_spaces(parser->cursor);
    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        if (consume_unit(parser, units[i].name)) {
            return multiply_product(parser, units[i].ns, 1);
        }
    }
    if (g_ascii_isalpha(*parser->cursor) && *parser->cursor != 'T') {
        return set_error(parser, "has an unknown unit; the units are ns, us, ms, s, min and h");
    }
    return true;
}

/* Stores the product in `parser->numerator`, in nanoseconds. */
static bool parse_product(TimeParser *parser)
{
    parser->numerator = 1;
    parser->denominator = 1;
    parser->time_factor_count = 0;
    do {
        if (!parse_factor(parser)) {
            return false;
        }
    } while (consume_symbol(parser, '*'));

    if (*parser->cursor != '\0' && *parser->cursor != '+' && *parser->cursor != '-') {
        return set_error(parser, *parser->cursor == ',' ? comma_error : syntax_error);
    }
    if (parser->time_factor_count != 1) {
        return set_error(parser, parser->time_factor_count == 0 ? "needs a unit, " TIME_EXAMPLES
                                                                : "multiplies a time by a time");
    }
    return parser->denominator == 1 || set_error(parser, "is not a whole number of nanoseconds");
}

static bool parse_sum(TimeParser *parser, int64_t *sum_ns)
{
    bool is_subtracted = consume_symbol(parser, '-');

    *sum_ns = 0;
    do {
        if (!parse_product(parser)) {
            return false;
        }
        if (ckd_add(sum_ns, *sum_ns, is_subtracted ? -parser->numerator : parser->numerator)) {
            return set_error(parser, too_long_error);
        }
        is_subtracted = consume_symbol(parser, '-');
    } while (is_subtracted || consume_symbol(parser, '+'));

    if (*sum_ns < 0) {
        return set_error(parser, "is negative");
    }
    return *sum_ns <= MODEL_MAX_TIME_NS || set_error(parser, too_long_error);
}

const char *model_time_parse(const char *text, const SipTimers *timers, int64_t *time_ns)
{
    TimeParser parser = {.cursor = text, .timers = timers};

    return parse_sum(&parser, time_ns) ? NULL : parser.error;
}

int64_t model_config_get_time_ns(ModelConfig value, const SipTimers *timers, int64_t fallback)
{
    MODEL_CONFIG_OBSERVE(value, "pattern time %s", TIME_PATTERN);
    if (!model_config_check_type(value, cJSON_String, "a time with a unit, " TIME_EXAMPLES)) {
        return fallback;
    }
    int64_t time_ns;
    const char *cause = model_time_parse(value.json->valuestring, timers, &time_ns);

    if (cause != NULL) {
        model_config_fail(value, "\"%s\" %s", value.json->valuestring, cause);
        return fallback;
    }
    return time_ns;
}

int64_t model_config_get_time_or_never_ns(ModelConfig value, const SipTimers *timers,
                                          int64_t fallback)
{
    MODEL_CONFIG_OBSERVE(value, "choice never");
    if (g_strcmp0(cJSON_GetStringValue(value.json), "never") == 0) {
        return MODEL_NEVER;
    }
    return model_config_get_time_ns(value, timers, fallback);
}

static SipTimers read_profile(ModelConfig value, const SipTimers *fallback)
{
    const char *names[SIP_TIMER_PROFILE_COUNT + 1] = {NULL};

    for (size_t i = 0; i < SIP_TIMER_PROFILE_COUNT; i++) {
        names[i] = sip_timer_profiles[i].name;
    }
    int index = model_config_get_choice(value, names, -1);

    return index >= 0 ? sip_timer_profiles[index].timers : *fallback;
}

SipTimers model_config_get_timers(ModelConfig value, const SipTimers *fallback)
{
    if (!model_config_check_type(value, cJSON_String | cJSON_Object,
                                 "the name of a profile, or an object with T1, T2 or T4")) {
        return *fallback;
    }
    if (cJSON_IsString(value.json)) {
        return read_profile(value, fallback);
    }
    SipTimers timers = read_profile(model_config_get(value, "profile"), fallback);

    for (size_t i = 0; i < SIP_TIMER_BASE_COUNT; i++) {
        const SipTimerBase *base = &sip_timer_bases[i];
        ModelConfig member = model_config_get(value, base->name);
        int64_t time_ns = model_config_get_time_ns(member, &timers, get_timer_ns(&timers, base));

        if (time_ns < base->minimum_ns || time_ns > base->maximum_ns) {
            model_config_fail(
                member, "%s must be from %" G_GINT64_FORMAT "ms to %" G_GINT64_FORMAT "s",
                base->name, base->minimum_ns / SIP_MILLISECOND, base->maximum_ns / SIP_SECOND);
        } else {
            memcpy((char *)&timers + base->offset, &time_ns, sizeof time_ns);
        }
    }
    return timers;
}

double model_config_get_fraction(ModelConfig value, double fallback)
{
    MODEL_CONFIG_OBSERVE(value, "pattern percentage %s%%", DECIMAL_PATTERN);
    if (!model_config_check_type(value, cJSON_String, "a percentage, as in \"2.5%\"")) {
        return fallback;
    }
    const char *text = value.json->valuestring;
    const char *end = text + get_decimal_length(text);
    double percent = g_ascii_strtod(text, NULL);

    if (*end == ',') {
        model_config_fail(value, "\"%s\" %s", text, comma_error);
        return fallback;
    }
    if (end == text || strcmp(skip_spaces(end), "%") != 0) {
        model_config_fail(value, "\"%s\" is not a percentage from 0%% to 100%%, as in \"2.5%%\"",
                          text);
        return fallback;
    }
    if (percent > 100) {
        model_config_fail(value, "\"%s\" is over 100%%", text);
        return fallback;
    }
    return percent / 100;
}

double model_config_get_quantity(ModelConfig value, const ModelUnit *known, double fallback)
{
    g_autofree char *example = g_strdup_printf("a number with a unit, as in \"64%s\"", known->name);

    for (const ModelUnit *unit = known; unit->name != NULL; unit++) {
        MODEL_CONFIG_OBSERVE(value, "pattern %s %s%s", known->name, DECIMAL_PATTERN, unit->name);
    }
    if (!model_config_check_type(value, cJSON_String, example)) {
        return fallback;
    }
    const char *text = value.json->valuestring;
    size_t length = get_decimal_length(text);
    g_autoptr(GString) names = g_string_new(NULL);

    if (text[length] == ',') {
        model_config_fail(value, "\"%s\" %s", text, comma_error);
        return fallback;
    }
    for (const ModelUnit *unit = known; unit->name != NULL; unit++) {
        if (length > 0 && length <= MAX_QUANTITY_LENGTH &&
            strcmp(skip_spaces(text + length), unit->name) == 0) {
            return g_ascii_strtod(text, NULL) * unit->factor;
        }
        g_string_append_printf(names, "%s%s", unit == known ? "" : ", ", unit->name);
    }
    model_config_fail(value, "\"%s\" is not %s; the units are %s", text, example, names->str);
    return fallback;
}
