/* Assertions on the fields of a message: the value of "assert" and of "where". */
#pragma once

#include "experiments/steps/expectation.h"

typedef struct Assertion Assertion;

typedef struct {
    const Labels *labels;
    const char *const *paths; /* the keys are among these report paths; if NULL, message fields */
    const ModelMessageName *name; /* of the messages that are checked, or NULL for any */
    bool is_filter;               /* a "where" */
} AssertionScope;

/*
 * Returns a list with one assertion per key, or NULL if there are none. The document owns it.
 * Reports an "assert" that cannot fail, and a "where" that cannot match.
 */
const Assertion *assertions_load(ModelConfig object, AssertionScope scope);

/* Evaluates the conjunction of all assertions for `messages->current` or `messages->report`. */
Match assertions_evaluate(const Assertion *assertions, const MessageContext *messages);

/*
 * For each assertion that fails, appends the field's name followed by `subject`, the expected value
 * and the actual value, and the error of a regular expression.
 */
void assertions_explain(const Assertion *assertions, const MessageContext *messages,
                        const char *subject, GString *lines);
