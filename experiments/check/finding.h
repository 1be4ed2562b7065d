/* A violation of a rule, and its JSON and text forms. */
#pragma once

#include "stack/message/address.h"

#include <cJSON.h>
#include <glib.h>

typedef enum {
    CHECK_WARNING,
    CHECK_ERROR,
} CheckSeverity;

typedef struct {
    const char *name;
    CheckSeverity severity;
    const char *section;
    const char *summary;
} CheckRule;

typedef struct {
    const CheckRule *rule;
    const char *section; /* the rule's section, or a more specific one */
    SipAddress source;   /* the host that violated the rule */
    uint64_t frame;      /* of the violating message, or of the one that required a reaction */
    int64_t time_ns;
    char *text; /* one line of UTF-8 */
} CheckFinding;

const char *check_get_severity_name(CheckSeverity severity);

/* The array owns the text of its findings. */
GArray *check_finding_array_new(void);

/* The caller frees the result with cJSON_Delete(). */
cJSON *check_finding_to_json(const CheckFinding *finding);

/* Two lines without a final newline. The caller frees the result with g_free(). */
char *check_finding_format(const CheckFinding *finding);
