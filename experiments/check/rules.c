#include "experiments/check/rules.h"

const CheckRule check_rules[RULE_COUNT] = {
#define RULE(id, name, severity, section, summary, ...) {name, severity, section, summary},
#include "experiments/check/rules.def"
#undef RULE
};
