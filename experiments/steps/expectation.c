#include "experiments/steps/expectation.h"

#include <math.h>

#include "models/config/spelling.h"

constexpr int MAX_QUOTED_LENGTH = 400;

typedef enum {
    EXPECT_EQUAL,
    EXPECT_NUMBER,
    EXPECT_CONTAINS,
    EXPECT_STARTS_WITH,
    EXPECT_MATCHES,
    EXPECT_MIN,
    EXPECT_MAX,
    EXPECT_PRESENT,
    EXPECT_ABSENT,
    EXPECT_NOT,
    EXPECT_ALL,
    EXPECT_ONE_OF,
} ExpectationKind;

static const char *const phrases[] = {
    [EXPECT_EQUAL] = "",
    [EXPECT_NUMBER] = "",
    [EXPECT_CONTAINS] = "containing ",
    [EXPECT_STARTS_WITH] = "starting with ",
    [EXPECT_MATCHES] = "matching ",
    [EXPECT_MIN] = "at least ",
    [EXPECT_MAX] = "at most ",
    [EXPECT_PRESENT] = "present",
    [EXPECT_ABSENT] = "absent",
    [EXPECT_NOT] = "not ",
    [EXPECT_ALL] = "",
    [EXPECT_ONE_OF] = "",
};

struct Expectation {
    ExpectationKind kind;
    const Template *operand;
    const GRegex *regex; /* precompiled if the operand has no references */
    Expectation *first_child;
    Expectation *last_child;
    Expectation *next_sibling;
};

static bool is_numeric(ExpectationKind kind)
{
    return kind == EXPECT_NUMBER || kind == EXPECT_MIN || kind == EXPECT_MAX;
}

/* Returns NAN, which fails every comparison, unless `text` is a decimal number. */
static double parse_number(const GString *text)
{
    char *end = NULL;
    double number = g_ascii_strtod(text->str, &end);

    return text->len > 0 && strspn(text->str, G_CSET_DIGITS ".-") == text->len && *end == '\0'
               ? number
               : NAN;
}

static GRegex *compile_regex(const Template *template, const MessageContext *messages,
                             GError **error)
{
    g_autoptr(GString) pattern = template_expand(template, messages, true, error);

    return pattern != NULL
               ? g_regex_new(pattern->str,
                             G_REGEX_RAW | G_REGEX_MULTILINE | G_REGEX_NEWLINE_ANYCRLF, 0, error)
               : NULL;
}

static Expectation *expectation_new(ModelConfig value, ExpectationKind kind)
{
    Expectation *expectation = model_config_alloc(value, sizeof *expectation);

    expectation->kind = kind;
    return expectation;
}

static void add_child(Expectation *parent, Expectation *child)
{
    *(parent->last_child != NULL ? &parent->last_child->next_sibling : &parent->first_child) =
        child;
    parent->last_child = child;
}

static Expectation *require_possible(ModelConfig value, Expectation *expectation,
                                     ExpectationScope scope);

static const char *read_operand(ModelConfig value, ExpectationKind kind)
{
    if (is_numeric(kind) && cJSON_IsNumber(value.json)) {
        return value.json->valuestring;
    }
    if (kind == EXPECT_EQUAL && cJSON_IsBool(value.json)) {
        return model_config_get_bool(value, false) ? "true" : "false";
    }
    return model_config_get_string(value, "");
}

static Expectation *load_leaf(ModelConfig value, ExpectationKind kind, ExpectationScope scope)
{
    Expectation *leaf = expectation_new(value, kind);
    g_autoptr(GError) error = NULL;
    Template *operand = template_parse(read_operand(value, kind), scope.labels, &error);

    if (operand == NULL) {
        model_config_fail(value, "%s", error->message);
        return leaf;
    }
    leaf->operand = model_config_own(value, operand, (GDestroyNotify)template_free);
    if (is_numeric(kind)) {
        g_autoptr(GString) text = template_expand(operand, NULL, false, NULL);

        if (isnan(parse_number(text))) {
            model_config_fail(value, "\"%s\" is not a decimal number", template_get_text(operand));
        }
    } else if (kind == EXPECT_MATCHES) {
        GRegex *regex = compile_regex(operand, NULL, &error);

        if (regex == NULL) {
            model_config_fail(value, "%s", error->message);
            return leaf;
        }
        model_config_own(value, regex, (GDestroyNotify)g_regex_unref);
        leaf->regex = template_has_references(operand) ? NULL : regex;
    }
    return require_possible(value, leaf, scope);
}

static Expectation *load_one_of(ModelConfig list, ExpectationScope scope)
{
    Expectation *one_of = expectation_new(list, EXPECT_ONE_OF);

    for (ModelConfig item = {}; model_config_next_item(list, &item);) {
        add_child(one_of, expectation_load(item, scope));
    }
    model_config_check_length(list, 1, INT_MAX, "the list is empty");
    return one_of;
}

static Expectation *load_operators(ModelConfig object, ExpectationScope scope)
{
    static const struct {
        const char *key;
        ExpectationKind kind;
    } operators[] = {{"starts_with", EXPECT_STARTS_WITH},
                     {"contains", EXPECT_CONTAINS},
                     {"matches", EXPECT_MATCHES},
                     {"min", EXPECT_MIN},
                     {"max", EXPECT_MAX}};
    Expectation *all = expectation_new(object, EXPECT_ALL);
    ModelConfig presence = model_config_get(object, "present");
    ModelConfig one_of = model_config_get(object, "one_of");
    ModelConfig negated = model_config_get(object, "not");

    if (model_config_is_present(presence)) {
        add_child(all,
                  expectation_new(object, model_config_get_bool(presence, true) ? EXPECT_PRESENT
                                                                                : EXPECT_ABSENT));
    }
    for (size_t i = 0; i < G_N_ELEMENTS(operators); i++) {
        ModelConfig operands = model_config_get(object, operators[i].key);

        for (ModelConfig item = {}; model_config_next_item_or_self(operands, &item);) {
            add_child(all, load_leaf(item, operators[i].kind, scope));
        }
        if (cJSON_IsArray(operands.json)) {
            model_config_check_length(operands, 1, INT_MAX, "the list is empty");
        }
    }
    if (model_config_is_present(one_of)) {
        add_child(all, load_one_of(one_of, scope));
    }
    if (model_config_is_present(negated)) {
        Expectation *negation = expectation_new(object, EXPECT_NOT);

        add_child(negation,
                  expectation_load(negated, (ExpectationScope){scope.labels, scope.domain, true}));
        add_child(all, negation);
    }
    if (object.json->child == NULL) {
        model_config_fail(object, "this expectation has no operator");
    }
    return require_possible(object, all, scope);
}

Expectation *expectation_load(ModelConfig value, ExpectationScope scope)
{
    if (cJSON_IsObject(value.json)) {
        return load_operators(value, scope);
    }
    if (cJSON_IsNull(value.json)) {
        return require_possible(value, expectation_new(value, EXPECT_ABSENT), scope);
    }
    if (cJSON_IsArray(value.json)) {
        model_config_fail(value, "an expectation cannot be a list; use \"one_of\" or \"contains\"");
    }
    return load_leaf(value, cJSON_IsNumber(value.json) ? EXPECT_NUMBER : EXPECT_EQUAL, scope);
}

static bool contains_bytes(const GString *text, const GString *part)
{
    for (size_t i = 0; i + part->len <= text->len; i++) {
        if (memcmp(text->str + i, part->str, part->len) == 0) {
            return true;
        }
    }
    return false;
}

/* One value and what resolves the references. `messages` is NULL for a sample of a domain. */
typedef struct {
    const FieldValue *actual;
    SampleKind kind;
    const MessageContext *messages;
    GError **error;
} Evaluation;

static Match match_regex(const Expectation *leaf, const Evaluation *evaluation)
{
    const GString *text = evaluation->actual->text;
    GError *error = NULL;
    g_autoptr(GRegex) expanded_regex =
        leaf->regex == NULL ? compile_regex(leaf->operand, evaluation->messages, &error) : NULL;
    const GRegex *regex = leaf->regex != NULL ? leaf->regex : expanded_regex;

    /* GLib disables PCRE2's check of the subject, whose result is then undefined in UTF mode. */
    if (regex != NULL && strstr(g_regex_get_pattern(regex), "(*UTF") != NULL &&
        !g_utf8_validate_len(text->str, text->len, NULL)) {
        g_set_error(&error, G_REGEX_ERROR, G_REGEX_ERROR_MATCH, "the value is not UTF-8 text");
    }
    bool is_match = error == NULL &&
                    g_regex_match_full(regex, text->str, (gssize)text->len, 0, 0, NULL, &error);

    if (error != NULL) {
        g_propagate_error(evaluation->error, error);
        return MATCH_ERROR;
    }
    return (Match)is_match;
}

/* Returns whether `leaf` has one result for all values that a sample of `kind` represents. */
static bool is_decidable(const Expectation *leaf, SampleKind kind)
{
    const char *operand = template_get_text(leaf->operand);

    if (kind == SAMPLE_EXACT || is_numeric(leaf->kind)) {
        return true;
    }
    if (leaf->kind == EXPECT_EQUAL) {
        return kind != SAMPLE_TEXT;
    }
    return kind == SAMPLE_INTEGER && leaf->kind != EXPECT_MATCHES &&
           operand[strspn(operand, G_CSET_DIGITS "-")] != '\0';
}

static Match evaluate_leaf(const Expectation *leaf, const Evaluation *evaluation)
{
    const FieldValue *actual = evaluation->actual;
    const MessageContext *messages = evaluation->messages;

    if (messages == NULL &&
        (template_has_references(leaf->operand) || !is_decidable(leaf, evaluation->kind))) {
        return MATCH_UNRESOLVED;
    }
    g_autoptr(GString) operand = template_expand(leaf->operand, messages, false, NULL);

    if (operand == NULL) {
        return leaf->kind == EXPECT_EQUAL && template_is_absent(leaf->operand, messages)
                   ? (Match)(actual->text == NULL)
                   : MATCH_UNRESOLVED;
    }
    if (actual->text == NULL) {
        return MATCH_NO;
    }
    SipText expected = {operand->str, operand->len};
    SipText text = {actual->text->str, actual->text->len};

    switch (leaf->kind) {
    case EXPECT_NUMBER:
        return (Match)(parse_number(actual->text) == parse_number(operand));
    case EXPECT_MIN:
        return (Match)(parse_number(actual->text) >= parse_number(operand));
    case EXPECT_MAX:
        return (Match)(parse_number(actual->text) <= parse_number(operand));
    case EXPECT_CONTAINS:
        return (Match)contains_bytes(actual->text, operand);
    case EXPECT_STARTS_WITH:
        return (Match)sip_text_has_prefix(text, expected);
    case EXPECT_MATCHES:
        return match_regex(leaf, evaluation);
    default:
        return (Match)value_equal(actual->syntax, text, expected);
    }
}

static Match evaluate_expectation(const Expectation *expectation, const Evaluation *evaluation)
{
    Match neutral = expectation->kind == EXPECT_ONE_OF ? MATCH_NO : MATCH_YES;
    Match match = neutral;

    if (expectation->operand != NULL) {
        return evaluate_leaf(expectation, evaluation);
    }
    if (expectation->kind == EXPECT_PRESENT || expectation->kind == EXPECT_ABSENT) {
        return (Match)((evaluation->actual->text != NULL) == (expectation->kind == EXPECT_PRESENT));
    }
    for (const Expectation *child = expectation->first_child; child != NULL && match == neutral;
         child = child->next_sibling) {
        match = evaluate_expectation(child, evaluation);
    }
    return expectation->kind == EXPECT_NOT && match <= MATCH_YES ? (Match)(match == MATCH_NO)
                                                                 : match;
}

Match expectation_evaluate(const Expectation *expectation, const FieldValue *actual,
                           const MessageContext *messages, GError **error)
{
    return evaluate_expectation(expectation, &(Evaluation){actual, SAMPLE_EXACT, messages, error});
}

static void collect_operands(const Expectation *expectation, GPtrArray *operands)
{
    if (expectation->operand != NULL) {
        g_ptr_array_add(operands, (void *)template_get_text(expectation->operand));
    }
    for (const Expectation *child = expectation->first_child; child != NULL;
         child = child->next_sibling) {
        collect_operands(child, operands);
    }
}

/*
 * Returns whether every value of `domain` gives `expected`. If `intended` is not NULL, sets it to a
 * name of the domain of which the operand is a typo, unless the operand matches a name.
 */
static bool is_constant(const Expectation *expectation, Domain domain, Match expected,
                        char **intended)
{
    g_autoptr(GPtrArray) operands = g_ptr_array_new();
    bool has_same_result = true;

    collect_operands(expectation, operands);
    g_autoptr(GArray) samples = domain_list_samples(domain, operands);

    for (unsigned i = 0; i < samples->len && has_same_result; i++) {
        const Sample *sample = &g_array_index(samples, Sample, i);
        const GString *text = sample->value.text;

        has_same_result =
            evaluate_expectation(expectation, &(Evaluation){.actual = &sample->value,
                                                            .kind = sample->kind}) == expected;
        if (intended == NULL || sample->kind != SAMPLE_EXACT || text == NULL) {
            continue;
        }
        if (!has_same_result) {
            g_clear_pointer(intended, g_free);
        } else if (*intended == NULL && model_is_typo(operands->pdata[0], text->str)) {
            *intended = g_strdup(text->str);
        }
    }
    return has_same_result;
}

bool expectation_always_holds(const Expectation *expectation, Domain domain)
{
    /* Most assertions fail for an absent field, and then need no samples. */
    if (g_str_has_suffix(domain.values, "absent") &&
        evaluate_expectation(expectation, &(Evaluation){.actual = &(FieldValue){}}) != MATCH_YES) {
        return false;
    }
    return is_constant(expectation, domain, MATCH_YES, NULL);
}

/* Returns `expectation`. */
static Expectation *require_possible(ModelConfig value, Expectation *expectation,
                                     ExpectationScope scope)
{
    if (!scope.must_be_possible || scope.domain.values == NULL || model_config_has_failed(value)) {
        return expectation;
    }
    g_autofree char *intended = NULL;
    const char *operand =
        expectation->operand != NULL ? template_get_text(expectation->operand) : NULL;
    bool is_word =
        operand != NULL && expectation->kind != EXPECT_MATCHES && strpbrk(operand, " ,;") == NULL;
    bool is_impossible =
        is_constant(expectation, scope.domain, MATCH_NO, is_word ? &intended : NULL);

    if (intended != NULL) {
        model_config_fail(value, "unknown value \"%s\"; did you mean \"%s\"?", operand, intended);
    } else if (is_impossible) {
        char *json = cJSON_PrintUnformatted(value.json);

        model_config_fail(value, "%s can never match; the possible values are: %s", json,
                          scope.domain.values);
        cJSON_free(json);
    }
    return expectation;
}

/* Escapes `value` to one line of ASCII. */
static void append_value(GString *line, const GString *value)
{
    if (value == NULL || value->len == 0) {
        g_string_append(line, value == NULL ? "absent" : "empty");
        return;
    }
    for (size_t i = 0; i < MIN(value->len, MAX_QUOTED_LENGTH); i++) {
        char c = value->str[i];

        if (g_ascii_isprint(c)) {
            g_string_append_c(line, c);
        } else if (c == '\r' || c == '\n') {
            g_string_append(line, c == '\r' ? "\\r" : "\\n");
        } else {
            g_string_append_printf(line, "\\x%02x", (unsigned char)c);
        }
    }
    g_string_append(line, value->len > MAX_QUOTED_LENGTH ? "..." : "");
}

static void describe_operand(const Expectation *leaf, const MessageContext *messages, GString *line)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GString) operand = template_expand(leaf->operand, messages, false, &error);

    if (operand == NULL &&
        (leaf->kind != EXPECT_EQUAL || !template_is_absent(leaf->operand, messages))) {
        g_string_append(line, error->message);
        return;
    }
    append_value(line, operand);
    if (template_has_references(leaf->operand)) {
        g_autoptr(GString) source = g_string_new(template_get_text(leaf->operand));

        g_string_append(line, " (from ");
        append_value(line, source);
        g_string_append_c(line, ')');
    }
}

static void describe_expectation(const Expectation *expectation, const MessageContext *messages,
                                 GString *line)
{
    g_string_append(line, phrases[expectation->kind]);
    if (expectation->operand != NULL) {
        describe_operand(expectation, messages, line);
    }
    for (const Expectation *child = expectation->first_child; child != NULL;
         child = child->next_sibling) {
        describe_expectation(child, messages, line);
        if (child->next_sibling != NULL) {
            g_string_append(line, expectation->kind == EXPECT_ALL ? " and " : " or ");
        }
    }
}

void expectation_explain(const Expectation *expectation, const FieldValue *actual,
                         const MessageContext *messages, GString *lines)
{
    g_string_append(lines, "expected  ");
    describe_expectation(expectation, messages, lines);
    g_string_append(lines, "\nactual    ");
    append_value(lines, actual->text);
    g_string_append_c(lines, '\n');
}
