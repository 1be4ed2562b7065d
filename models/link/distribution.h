/* A random duration, such as a packet's delay, a call's holding time or a processing time. */
#pragma once

#include "models/config/config.h"
#include "sim/kernel/random.h"

typedef enum {
    MODEL_DISTRIBUTION_CONSTANT,
    MODEL_DISTRIBUTION_UNIFORM,
    MODEL_DISTRIBUTION_NORMAL,
    MODEL_DISTRIBUTION_EXPONENTIAL,
    MODEL_DISTRIBUTION_PARETO,
    MODEL_DISTRIBUTION_MEASURED,
} ModelDistributionKind;

/* A zeroed distribution is the constant 0 s. */
typedef struct {
    ModelDistributionKind kind;
    int64_t mean_ns; /* for the constant, normal and exponential kinds */
    int64_t deviation_ns;
    int64_t min_ns;
    int64_t max_ns; /* 0 for no bound */
    double shape;
    const GArray *samples_ns; /* of int64_t; owned by the document */
} ModelDistribution;

/*
 * Reads a time or an object. `base` may be NULL. It is the result for an absent value, and supplies
 * the keys that an object omits, unless the object names another distribution.
 */
ModelDistribution model_distribution_read(ModelConfig value, const SipTimers *timers,
                                          const ModelDistribution *base);

/* A constant distribution draws no random number. */
int64_t model_distribution_draw_ns(const ModelDistribution *distribution, SimRandom *random);
