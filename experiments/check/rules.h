/* The checker's rules, generated from the table in rules.def. */
#pragma once

#include "experiments/check/finding.h"

typedef enum : uint16_t {
#define RULE(id, ...) id,
#include "experiments/check/rules.def"
#undef RULE
    RULE_COUNT,
} CheckRuleId;

extern const CheckRule check_rules[RULE_COUNT];

/* The length of a uint64_t array with one bit for each rule. */
#define CHECK_RULE_SET_LENGTH(rule_count) (((rule_count) + 63) / 64)

/* Returns false if `set` already contains `rule`. */
static inline bool check_rule_set_add(uint64_t *set, unsigned rule)
{
    uint64_t bit = UINT64_C(1) << rule % 64;
    bool is_new = (set[rule / 64] & bit) == 0;

    set[rule / 64] |= bit;
    return is_new;
}
