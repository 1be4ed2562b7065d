#include "experiments/steps/assertion.h"

#include "experiments/steps/report_path.h"

struct Assertion {
    const char *name;
    const Field *field; /* NULL if the name is a path in a report */
    const Expectation *expectation;
    const Assertion *next;
};

static const Field *load_field(ModelConfig member)
{
    g_autoptr(GError) error = NULL;
    Field *field = field_parse(member.key, &error);

    if (field == NULL) {
        model_config_fail(member, "%s", error->message);
        return NULL;
    }
    return model_config_own(member, field, g_free);
}

static bool is_compared_with_itself(ModelConfig member)
{
    const char *text = cJSON_GetStringValue(member.json);
    g_autofree char *reference = text != NULL && g_str_has_prefix(text, "${" LABEL_THIS ".")
                                     ? g_strconcat("${" LABEL_THIS ".", member.key, "}", NULL)
                                     : NULL;

    return reference != NULL && strcmp(text, reference) == 0;
}

static void load_assertion(ModelConfig member, AssertionScope scope, Assertion *assertion)
{
    /* judgments_validate() has checked a judgment before a step refers to it. */
    bool is_checked = model_config_is_present(scope.labels->referring_step);
    bool has_operators = cJSON_IsObject(member.json);
    Domain domain = {};

    assertion->name = member.key;
    if (scope.paths != NULL) {
        domain = report_path_check(member, scope.paths);
    } else {
        assertion->field = load_field(member);
    }
    if (assertion->field != NULL && !is_checked && (has_operators || scope.is_filter)) {
        domain = domain_get_for_field(member, assertion->field, scope.name);
    }
    assertion->expectation =
        expectation_load(member, (ExpectationScope){scope.labels, domain, scope.is_filter});
    if (scope.is_filter || is_checked || model_config_has_failed(member)) {
        return;
    }
    if (is_compared_with_itself(member)) {
        model_config_fail(member, "this assertion cannot fail: it compares the field with itself");
    } else if (has_operators && expectation_always_holds(assertion->expectation, domain)) {
        model_config_fail(member,
                          "this assertion cannot fail: it holds for all possible values: %s",
                          domain.values);
    }
}

const Assertion *assertions_load(ModelConfig object, AssertionScope scope)
{
    const Assertion *first = NULL;
    const Assertion **link = &first;

    for (ModelConfig member = {}; model_config_next_member(object, &member);) {
        Assertion *assertion = model_config_alloc(member, sizeof *assertion);

        load_assertion(member, scope, assertion);
        *link = assertion;
        link = &assertion->next;
    }
    if (first == NULL && model_config_is_present(object) && !scope.is_filter) {
        model_config_fail(object, "this has no assertion");
    }
    return first;
}

static FieldValue read_actual_value(const Assertion *assertion, const MessageContext *messages)
{
    return assertion->field != NULL ? field_read(assertion->field, messages->current)
                                    : report_path_read(assertion->name, messages->report);
}

Match assertions_evaluate(const Assertion *assertions, const MessageContext *messages)
{
    Match result = MATCH_YES;

    for (const Assertion *assertion = assertions; assertion != NULL; assertion = assertion->next) {
        g_auto(FieldValue) actual = read_actual_value(assertion, messages);
        Match match = expectation_evaluate(assertion->expectation, &actual, messages, NULL);

        if (match == MATCH_NO) {
            return MATCH_NO;
        }
        result = MAX(result, match);
    }
    return result;
}

void assertions_explain(const Assertion *assertions, const MessageContext *messages,
                        const char *subject, GString *lines)
{
    for (const Assertion *assertion = assertions; assertion != NULL; assertion = assertion->next) {
        g_auto(FieldValue) actual = read_actual_value(assertion, messages);
        g_autoptr(GError) error = NULL;

        if (assertion->field == NULL &&
            report_path_is_truncated(assertion->name, messages->report)) {
            g_string_append_printf(
                lines, "%s %s is unknown: the report has only the first items of that list\n",
                assertion->name, subject);
            continue;
        }
        if (expectation_evaluate(assertion->expectation, &actual, messages, &error) == MATCH_YES) {
            continue;
        }
        g_string_append_printf(lines, "%s %s\n", assertion->name, subject);
        expectation_explain(assertion->expectation, &actual, messages, lines);
        if (error != NULL) {
            g_autofree char *message = g_utf8_make_valid(error->message, -1);

            g_string_append_printf(lines, "error     %s\n", message);
        }
    }
}
