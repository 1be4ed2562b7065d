/* A text in which ${LABEL.FIELD} refers to a field of an earlier message. "$${" escapes "${". */
#pragma once

#include "experiments/steps/field.h"
#include "experiments/steps/labels.h"

typedef struct Template Template;

/* The messages that labels refer to. */
typedef struct {
    const ModelMessage *const *by_slot; /* NULL for a step without a message */
    const ModelMessage *current;        /* "this" */
    const cJSON *report;                /* what an inspect checks, instead of `current` */
} MessageContext;

Template *template_parse(const char *text, const Labels *labels, GError **error);
void template_free(Template *template);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Template, template_free)

/* Returns the source text. */
const char *template_get_text(const Template *template);

bool template_has_references(const Template *template);

/* Returns whether `template` is exactly one reference, to a field that is absent. */
bool template_is_absent(const Template *template, const MessageContext *messages);

/*
 * Fails if a field is absent. If `messages` is NULL, each reference expands to "0". If
 * `is_pattern`, the field values are escaped for a regular expression.
 */
GString *template_expand(const Template *template, const MessageContext *messages, bool is_pattern,
                         GError **error);
