/* A path names a value in a node's report: "registration.state", "calls[-1].end", "calls.count". */
#pragma once

#include <cJSON.h>

#include "experiments/steps/domain.h"
#include "models/config/config.h"

/* Returns the domain of the key of `member`, which must be one of `paths` or a prefix of one. */
Domain report_path_check(ModelConfig member, const char *const *paths);

/*
 * Returns whether `path` depends on items that `report` omits. The true length of a truncated list
 * such as "calls" is in "call_count".
 */
bool report_path_is_truncated(const char *path, const cJSON *report);

/* Returns a string unquoted, and any other value as JSON. `path` must have been checked. */
FieldValue report_path_read(const char *path, const cJSON *report);
