/*
 * A domain is the set of values that a field or a report path can have. The loader evaluates an
 * expectation on samples of it, and rejects one whose result is the same for all of them.
 */
#pragma once

#include "experiments/steps/field.h"
#include "models/tracker/message_name.h"

typedef struct {
    /*
     * Alternatives separated by ", ". Each is a name, "absent", "any text", "an IP address", or a
     * range of integers: "100 to 699", "0 or more", "any integer".
     */
    const char *values;
    ValueSyntax syntax;
} Domain;

/* What a sample represents. */
typedef enum {
    SAMPLE_EXACT, /* only itself */
    SAMPLE_INTEGER,
    SAMPLE_ADDRESS,
    SAMPLE_TEXT,
} SampleKind;

typedef struct {
    FieldValue value;
    SampleKind kind;
} Sample;

/*
 * Returns the domain of `field` in the messages that match `name`, or in all messages if it is
 * NULL. The document of `owner` owns the text.
 */
Domain domain_get_for_field(ModelConfig owner, const Field *field, const ModelMessageName *name);

/* Returns an array of Sample, with values at and around each of the strings in `operands`. */
GArray *domain_list_samples(Domain domain, const GPtrArray *operands);
