#include "models/link/distribution.h"

#include "models/link/samples.h"
#include "sim/kernel/variate.h"

constexpr double MIN_SHAPE = 0.1;
constexpr double MAX_SHAPE = 1000.0;

typedef struct {
    ModelConfig object;
    const SipTimers *timers;
    bool has_base;
} Reader;

static ModelConfig require_parameter(const Reader *reader, const char *key)
{
    return (reader->has_base ? model_config_get : model_config_require)(reader->object, key);
}

static void read_time(const Reader *reader, ModelConfig value, int64_t *time_ns)
{
    *time_ns = model_config_get_time_ns(value, reader->timers, *time_ns);
}

static void read_bounds(const Reader *reader, ModelDistribution *distribution)
{
    bool is_uniform = distribution->kind == MODEL_DISTRIBUTION_UNIFORM;
    bool is_pareto = distribution->kind == MODEL_DISTRIBUTION_PARETO;
    ModelConfig min = is_uniform || is_pareto ? require_parameter(reader, "min")
                                              : model_config_get(reader->object, "min");
    ModelConfig max =
        is_uniform ? require_parameter(reader, "max") : model_config_get(reader->object, "max");

    read_time(reader, min, &distribution->min_ns);
    read_time(reader, max, &distribution->max_ns);
    if ((distribution->max_ns > 0 || model_config_is_present(max)) &&
        distribution->max_ns <= distribution->min_ns) {
        model_config_fail(reader->object, "\"max\" must be longer than \"min\"");
    } else if (is_pareto && distribution->min_ns == 0) {
        model_config_fail(min, "the shortest time of a Pareto distribution must be above 0s");
    }
}

static void read_parameters(const Reader *reader, ModelDistribution *distribution)
{
    if (distribution->kind == MODEL_DISTRIBUTION_CONSTANT) {
        read_time(reader, require_parameter(reader, "mean"), &distribution->mean_ns);
        return;
    }
    read_bounds(reader, distribution);
    if (distribution->kind == MODEL_DISTRIBUTION_PARETO) {
        distribution->shape = model_config_get_number(require_parameter(reader, "shape"), MIN_SHAPE,
                                                      MAX_SHAPE, distribution->shape);
    } else if (distribution->kind != MODEL_DISTRIBUTION_UNIFORM) {
        read_time(reader, require_parameter(reader, "mean"), &distribution->mean_ns);
        if (distribution->mean_ns < distribution->min_ns ||
            (distribution->max_ns > 0 && distribution->mean_ns > distribution->max_ns)) {
            model_config_fail(reader->object, "\"mean\" must lie between \"min\" and \"max\"");
        }
    }
    if (distribution->kind == MODEL_DISTRIBUTION_NORMAL) {
        read_time(reader, require_parameter(reader, "deviation"), &distribution->deviation_ns);
    }
}

ModelDistribution model_distribution_read(ModelConfig value, const SipTimers *timers,
                                          const ModelDistribution *base)
{
    static const char *const names[] = {"constant", "uniform",  "normal", "exponential",
                                        "pareto",   "measured", NULL};

    if (!model_config_is_present(value)) {
        return base != NULL ? *base : (ModelDistribution){};
    }
    if (!cJSON_IsObject(value.json)) {
        return (ModelDistribution){.mean_ns = model_config_get_time_ns(value, timers, 0)};
    }
    bool may_inherit = base != NULL && base->kind != MODEL_DISTRIBUTION_CONSTANT;
    ModelConfig name =
        (may_inherit ? model_config_get : model_config_require)(value, "distribution");
    ModelDistributionKind kind =
        model_config_get_choice(name, names, may_inherit ? (int)base->kind : 0);
    Reader reader = {value, timers, may_inherit && kind == base->kind};
    ModelDistribution distribution = reader.has_base ? *base : (ModelDistribution){.kind = kind};

    model_config_get_string(model_config_get(value, "about"), NULL);
    if (kind == MODEL_DISTRIBUTION_MEASURED) {
        distribution.samples_ns = model_samples_read(value);
    } else {
        read_parameters(&reader, &distribution);
    }
    return distribution;
}

/* Rejection sampling. mean_ns >= min_ns, so at least half of the samples are accepted. */
static double draw_normal_ns(const ModelDistribution *normal, SimRandom *random)
{
    for (;;) {
        double time_ns =
            (double)normal->mean_ns + (double)normal->deviation_ns * sim_random_draw_normal(random);

        if (time_ns >= (double)normal->min_ns) {
            return time_ns;
        }
    }
}

static int64_t clamp_to_maximum_ns(const ModelDistribution *distribution, double time_ns)
{
    int64_t max_ns = distribution->max_ns > 0 ? distribution->max_ns : MODEL_MAX_TIME_NS;

    return time_ns < (double)max_ns ? (int64_t)time_ns : max_ns;
}

int64_t model_distribution_draw_ns(const ModelDistribution *distribution, SimRandom *random)
{
    int64_t min_ns = distribution->min_ns;

    switch (distribution->kind) {
    case MODEL_DISTRIBUTION_CONSTANT:
        break;
    case MODEL_DISTRIBUTION_UNIFORM:
        return min_ns + (int64_t)sim_random_draw_below(random, distribution->max_ns - min_ns + 1);
    case MODEL_DISTRIBUTION_NORMAL:
        return clamp_to_maximum_ns(distribution, draw_normal_ns(distribution, random));
    case MODEL_DISTRIBUTION_EXPONENTIAL:
        return clamp_to_maximum_ns(distribution,
                                   (double)min_ns + (double)(distribution->mean_ns - min_ns) *
                                                        sim_random_draw_exponential(random));
    case MODEL_DISTRIBUTION_PARETO:
        return clamp_to_maximum_ns(
            distribution, (double)min_ns * sim_random_draw_pareto(random, distribution->shape));
    case MODEL_DISTRIBUTION_MEASURED:
        return g_array_index(distribution->samples_ns, int64_t,
                             sim_random_draw_below(random, distribution->samples_ns->len));
    }
    return distribution->mean_ns;
}
