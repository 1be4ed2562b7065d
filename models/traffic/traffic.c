#include "models/traffic/traffic.h"

#include "models/link/distribution.h"
#include "models/world/metric.h"
#include "models/world/population.h"
#include "models/world/sip_values.h"
#include "models/world/world.h"
#include "sim/kernel/variate.h"

constexpr int MAX_ATTEMPTS = 1000000000;
constexpr int MAX_BURST = 10000000;

struct ModelTraffic {
    ModelUserAction action;
    const char *stream;
    ModelGroup from;
    const ModelGroup *to;           /* NULL unless it is a population */
    ModelCallParameters parameters; /* with the URI of the first member of `to` */
    ModelDistribution holding;

    double rate; /* per second; 0 starts all attempts at once */
    bool is_poisson;
    int64_t count;       /* the maximum number of attempts */
    int64_t duration_ns; /* MODEL_NEVER without "for" */
};

/* The state of the traffic in a run. */
typedef struct {
    const ModelTraffic *traffic;
    ModelNode *senders;
    SimRandom arrivals;
    SimRandom choices;
    int64_t attempt_count;
    int64_t elapsed_ns;
} Source;

static void add_to_burst(const ModelTraffic *traffic, ModelBurst *burst)
{
    double attempts = (double)model_traffic_count_attempts(traffic);
    double span_s = 64 * (double)traffic->from.first->timers.t1_ns / SIM_SECOND;

    if (burst->attempt_count == 0 || burst->age_ns >= span_s * SIM_SECOND) {
        *burst = (ModelBurst){};
    }
    burst->attempt_count += traffic->rate > 0 ? MIN(attempts, traffic->rate * span_s) : attempts;
}

static void load_schedule(ModelConfig step, ModelTraffic *traffic, ModelBurst *burst)
{
    static const ModelUnit units[] = {{"/s", 1}, {"/min", 1.0 / 60}, {"/h", 1.0 / 3600}, {NULL, 0}};
    static const char *const processes[] = {"poisson", "fixed", NULL};
    ModelConfig rate = model_config_get(step, "rate");
    ModelConfig duration = model_config_get(step, "for");
    ModelConfig count = model_config_get(step, "count");
    ModelConfig arrivals = model_config_get(step, "arrivals");
    bool has_duration = model_config_is_present(duration);
    int64_t default_count = has_duration && traffic->action >= MODEL_ACTION_OPTIONS
                                ? INT64_MAX
                                : (int64_t)traffic->from.count;

    traffic->rate = model_config_get_quantity(rate, units, 0);
    traffic->is_poisson = model_config_get_choice(arrivals, processes, 0) == 0;
    traffic->count = model_config_get_integer(count, 1, MAX_ATTEMPTS, default_count);
    traffic->duration_ns =
        model_config_get_time_ns(duration, &traffic->from.first->timers, MODEL_NEVER);
    if (!model_config_is_present(rate)) {
        if (has_duration || model_config_is_present(arrivals)) {
            model_config_fail(has_duration ? duration : arrivals, "needs a \"rate\"");
        }
    } else if (traffic->rate == 0) {
        model_config_fail(rate, "must be above 0/s");
    } else if (!has_duration && !model_config_is_present(count) && !traffic->from.is_population) {
        model_config_fail(rate, "needs a duration (\"for\") or a \"count\"");
    } else if (model_traffic_count_attempts(traffic) > MAX_ATTEMPTS) {
        model_config_fail(duration, "the attempts exceed the limit of %d", MAX_ATTEMPTS);
    }
    add_to_burst(traffic, burst);
    if (burst->attempt_count > MAX_BURST) {
        model_config_fail(model_config_is_present(rate) ? rate : count,
                          "the attempts of all steps within 64*T1 exceed the limit of %d",
                          MAX_BURST);
    }
}

static void load_target(ModelConfig value, const ModelNodeTable *node_table, ModelTraffic *traffic)
{
    const char *name = model_config_get_string(value, "");

    traffic->to = model_node_table_find_population(node_table, name);
    if (traffic->to != NULL && traffic->to->count == 1 &&
        traffic->to->first == traffic->from.first) {
        model_config_fail(value, "the only member of \"%s\" has no other member to call", name);
    }
    /* Use the last sender, so that a population that calls itself needs a path between members. */
    traffic->parameters.options.uri =
        sip_text_from_string(traffic->from.first->type->user->read_target(
            value, traffic->to != NULL ? traffic->to->first->name : name,
            &traffic->from.first[traffic->from.count - 1]));
}

static void load_call(ModelConfig step, ModelTraffic *traffic)
{
    const ModelNodeSpec *spec = traffic->from.first;
    ModelConfig holding = model_config_get(step, "hang_up_after");

    spec->type->user->read_call(step, spec, &traffic->parameters);
    if (cJSON_IsObject(holding.json)) {
        traffic->holding = model_distribution_read(holding, &spec->timers, NULL);
    } else {
        traffic->holding.mean_ns =
            model_config_get_time_or_never_ns(holding, &spec->timers, MODEL_NEVER);
    }
}

static bool is_traffic_step(ModelConfig step, const char *verb, const ModelNodeTable *node_table)
{
    if (model_user_action_find(verb) > MODEL_ACTION_CALL) {
        return false;
    }
    bool has_rate = model_config_is_present(model_config_get(step, "rate"));
    bool has_count = model_config_is_present(model_config_get(step, "count"));
    const char *to = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(step.json, "to"));

    return has_rate || has_count || cJSON_HasObjectItem(step.json, "for") ||
           cJSON_IsObject(cJSON_GetObjectItemCaseSensitive(step.json, "hang_up_after")) ||
           (to != NULL && model_node_table_find_population(node_table, to) != NULL);
}

const ModelTraffic *model_traffic_load(ModelConfig step, ModelConfig verb, unsigned number,
                                       const ModelNodeTable *node_table, ModelBurst *burst)
{
    ModelGroup from = model_read_node_group(node_table, model_config_require(step, "node"));

    if (from.first == NULL || from.first->type->user == NULL ||
        !(from.is_population ||
          is_traffic_step(step, model_config_get_string(verb, ""), node_table))) {
        return NULL;
    }
    ModelTraffic *traffic = model_config_alloc(step, sizeof *traffic);

    traffic->action = model_user_action_read(verb, MODEL_ACTION_CALL);
    traffic->stream = model_text_new(step, "traffic %u", number);
    traffic->from = from;
    load_schedule(step, traffic, burst);
    if (traffic->action >= MODEL_ACTION_OPTIONS) {
        load_target(model_config_require(step, "to"), node_table, traffic);
    }
    if (traffic->action == MODEL_ACTION_CALL) {
        load_call(step, traffic);
    }
    return traffic;
}

int64_t model_traffic_count_attempts(const ModelTraffic *traffic)
{
    double expected = traffic->rate * (double)traffic->duration_ns / SIM_SECOND;

    return traffic->duration_ns == MODEL_NEVER
               ? MIN(traffic->count, MAX_ATTEMPTS)
               : MIN(traffic->count, (int64_t)MIN(expected, MAX_ATTEMPTS) + 1);
}

/* Returns the URI of a random member of the target population, other than `sender`. */
static GString *choose_uri(Source *source, const ModelNodeSpec *sender)
{
    const ModelGroup *to = source->traffic->to;
    bool is_member = sender->group == to;
    const ModelNodeSpec *chosen =
        to->first + sim_random_draw_below(&source->choices, to->count - is_member);
    GString *uri = g_string_new(NULL);

    model_member_append_name(uri, source->traffic->parameters.options.uri,
                             chosen + (is_member && chosen >= sender));
    return uri;
}

/* A sender that is down still draws its random numbers, so the other calls do not change. */
static void start_attempt(Source *source, ModelNode *sender)
{
    const ModelTraffic *traffic = source->traffic;
    ModelCallParameters parameters = traffic->parameters;

    parameters.hang_up_after_ns = model_distribution_draw_ns(&traffic->holding, &source->choices);
    g_autoptr(GString) uri = traffic->to != NULL ? choose_uri(source, sender->spec) : NULL;

    if (uri != NULL) {
        parameters.options.uri = (SipText){uri->str, uri->len};
    }
    if (sender->is_down) {
        return;
    }
    model_node_emit_action(sender, traffic->action);
    if (traffic->action == MODEL_ACTION_CALL) {
        model_node_measure(sender, MODEL_METRIC_OFFERED, 1);
    }
    sender->spec->type->user->start_request(sender, traffic->action, &parameters);
}

/* Relative to the start. Fixed arrivals use their index, so rounding errors do not accumulate. */
static double draw_arrival_ns(Source *source)
{
    const ModelTraffic *traffic = source->traffic;

    if (traffic->rate == 0) {
        return 0;
    }
    if (!traffic->is_poisson) {
        return (double)source->attempt_count * SIM_SECOND / traffic->rate;
    }
    return (double)source->elapsed_ns +
           sim_random_draw_exponential(&source->arrivals) * SIM_SECOND / traffic->rate;
}

static void on_arrival(void *data);

static void schedule_arrival(Source *source)
{
    const ModelTraffic *traffic = source->traffic;
    double exact_ns = draw_arrival_ns(source);
    int64_t time_ns = (int64_t)(2 * MIN(exact_ns, (double)MODEL_MAX_TIME_NS) + 1) / 2;

    time_ns = MAX(time_ns, source->elapsed_ns);
    if (source->attempt_count < traffic->count && time_ns < traffic->duration_ns) {
        sim_kernel_schedule(source->senders->kernel, SIM_EVENT_TIMER, time_ns - source->elapsed_ns,
                            on_arrival, source);
        source->elapsed_ns = time_ns;
    }
}

static void on_arrival(void *data)
{
    Source *source = data;

    if (model_world_has_ended(source->senders->world)) {
        return;
    }
    start_attempt(source, &source->senders[source->attempt_count++ % source->traffic->from.count]);
    schedule_arrival(source);
}

void model_traffic_start(const ModelTraffic *traffic, ModelWorld *world)
{
    Source *source = model_world_get_storage(world, traffic, sizeof *source);

    source->traffic = traffic;
    source->senders = &model_world_get_nodes(world)[traffic->from.first->index];
    sim_random_init(&source->arrivals, model_world_get_seed(world), traffic->stream);
    sim_random_init(&source->choices, sim_random_draw_bits(&source->arrivals), traffic->stream);
    if (traffic->action == MODEL_ACTION_CALL) {
        model_node_measure(source->senders, MODEL_METRIC_OFFERED, 0);
    }
    schedule_arrival(source);
}
