/* The expected value of one field: a string, a number, null, or an object of operators. */
#pragma once

#include "experiments/steps/domain.h"
#include "experiments/steps/template.h"

typedef struct Expectation Expectation;

/* Evaluation stops at the first operand that gives one of the last two, so "not" cannot invert it.
 */
typedef enum {
    MATCH_NO,
    MATCH_YES,
    MATCH_UNRESOLVED, /* an operand refers to an absent field or message */
    MATCH_ERROR,      /* a regular expression could not be compiled or matched */
} Match;

typedef struct {
    const Labels *labels;
    Domain domain; /* of the field; nothing is checked against it if `values` is NULL */

    /* True in a "where" and under a "not", in which an impossible condition causes no failure. */
    bool must_be_possible;
} ExpectationScope;

/* The document owns the result. */
Expectation *expectation_load(ModelConfig value, ExpectationScope scope);

/* Returns whether `expectation` holds for every value of `domain`; false if that is undecidable. */
bool expectation_always_holds(const Expectation *expectation, Domain domain);

/* `messages` resolves the references in the operands. MATCH_ERROR sets `error`. */
Match expectation_evaluate(const Expectation *expectation, const FieldValue *actual,
                           const MessageContext *messages, GError **error);

/* Appends one line with the expected value and one with the actual value. */
void expectation_explain(const Expectation *expectation, const FieldValue *actual,
                         const MessageContext *messages, GString *lines);
