/*
 * Whether scenarios may run external code. Only the command line can allow it. The setting is
 * global, so that no command can load a scenario without the check; set it before any thread
 * starts.
 */
#pragma once

#include "models/world/node.h"

/* --allow-programs */
void consent_allow_all_programs(void);

/* --ue: allows the profile that equals this JSON, which is copied. */
void consent_allow_profile(const cJSON *profile);
bool consent_has_profile(void);

/* Each reports an error at the value unless the code is allowed. */
void consent_require_for_nodes(ModelConfig nodes);
void consent_require_for_profile(ModelConfig profile);
