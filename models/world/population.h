/*
 * The members of a population share the settings of the first. Each adds its offset to the address,
 * and to the number that ends the user part of each name.
 */
#pragma once

#include "models/world/user_agent.h"

constexpr int MODEL_MAX_MEMBERS = 2000000; /* of all populations together */

/* Copies the first member's spec to the others, with consecutive names and addresses. */
void model_population_fill(ModelConfig node, const ModelGroup *population);

/*
 * Call it before storing something for each member of `group`, with text of about `length` bytes.
 * Reports an error at `value` if the scenario's total exceeds its limit. A single node is free.
 */
void model_population_count_entries(ModelConfig value, const ModelGroup *group, size_t length);

/* Both return NULL if `group` has no such node. A single node is also a group. */
const ModelNodeSpec *model_group_find(const ModelGroup *group, const char *name);
const ModelNodeSpec *model_group_find_by_address(const ModelGroup *group,
                                                 const SimAddress *address);

/* Reports an error at `value` unless the user part of `text` ends in a number. */
void model_member_require_number(ModelConfig value, SipText text);

/* Appends `text`, a name or URI of the first member, adapted for `member`. */
void model_member_append_name(GString *out, SipText text, const ModelNodeSpec *member);

/* Returns the adapted `text`, owned by the document. It is unchanged for a single UE. */
SipText model_member_get_name(ModelConfig owner, SipText text, const ModelNodeSpec *member);

/* Returns one block for g_free(), or NULL if `member` can use the shared configuration. */
SipUaConfig *model_member_config_new(const ModelNodeSpec *member);
