/* The loaded steps of a scenario. The document owns all of them. */
#pragma once

#include "experiments/steps/judgment.h"
#include "experiments/steps/pattern.h"
#include "experiments/steps/steps.h"
#include "models/traffic/traffic.h"
#include "models/world/outage.h"

typedef enum {
    STEP_ACTION,
    STEP_OUTAGE,
    STEP_TRAFFIC,
    STEP_INSPECT,
    STEP_WAIT,
    STEP_SILENCE,
    STEP_EXPECT,
    STEP_ANY_ORDER, /* its members, all STEP_EXPECT, have the slots that follow */
} StepKind;

typedef struct {
    StepKind kind;
    int slot;
    unsigned number; /* from 1, as in messages; a member has the number of its group */
    unsigned member_count;
    const char *title;
    const char *section;
    bool has_label;
    bool is_omitted;       /* because the UE lacks its "if_feature" */
    int condition;         /* the slot of "if" */
    int negated_condition; /* the slot of "unless" */
    int since;

    const ModelNodeSpec *node;
    const void *action;
    const ModelOutageStep *outage;
    const ModelTraffic *traffic;
    bool is_population;          /* an inspect applies to the whole population of `node` */
    const char *action_name;     /* of a "do" */
    const Assertion *assertions; /* of an inspect */

    /* Of "wait", "for" or "within". MODEL_NEVER if there is none. */
    int64_t duration_ns;

    Pattern pattern;
    bool is_optional;
    bool has_window;
    int64_t earliest_ns;
    int64_t latest_ns;
    const GArray *times;
    const Judgment *judgments;
} Step;

struct Script {
    const Step *steps; /* by slot */
    int slot_count;
    const GPtrArray *labels;

    /* Of Step, last slot first: each silence, and the last expect of each name, ends and "copy". */
    const GPtrArray *last_uses;
    const Step *outcomes; /* all STEP_INSPECT */
    unsigned outcome_count;
};
