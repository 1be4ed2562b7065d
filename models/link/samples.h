/* Reads measured times from one column of a CSV file, in any common dialect. */
#pragma once

#include "models/config/config.h"

/*
 * Reads the keys "file", "column", "unit" and "decimal" of `object`. Returns an array of int64_t
 * nanoseconds that the document owns. It is empty only after an error.
 */
const GArray *model_samples_read(ModelConfig object);
