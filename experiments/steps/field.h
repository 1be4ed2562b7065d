/* A field is a name for a value in a message, such as "status" or "Via[1].branch". */
#pragma once

#include <glib.h>

#include "experiments/steps/value.h"
#include "models/world/event.h"

typedef enum {
    FIELD_METHOD,
    FIELD_STATUS,
    FIELD_REASON,
    FIELD_BODY,
    FIELD_BODY_LENGTH,
    FIELD_SOURCE,
    FIELD_SOURCE_PORT,
    FIELD_DESTINATION,
    FIELD_DESTINATION_PORT,
    FIELD_TRANSPORT,
    FIELD_PROTECTED,
    FIELD_WELL_FORMED,
    FIELD_LINE_ENDS,
    FIELD_REQUEST_URI,
    FIELD_HEADER,
} FieldKind;

typedef struct {
    char *text; /* the source text */
    FieldKind kind;
    char *header;
    SipHeaderId id;
    ValueSyntax syntax;
    bool has_index;
    int index;        /* from the end if negative */
    const char *part; /* a suffix of `text`, or NULL */
} Field;

typedef struct {
    GString *text; /* NULL if the message has no such field */
    ValueSyntax syntax;
} FieldValue;

/* Free the result with g_free(). */
Field *field_parse(const char *text, GError **error);

static inline bool field_has_part(const Field *field, const char *part)
{
    return g_strcmp0(field->part, part) == 0;
}

/* Returns the NULL-terminated names of the parts of a CSeq or RAck header. */
const char *const *field_get_sequence_parts(const Field *field);

FieldValue field_read(const Field *field, const ModelMessage *message);

void field_value_clear(FieldValue *value);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(FieldValue, field_value_clear)
