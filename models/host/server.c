#include "models/host/server.h"

#include "models/host/overload_controller.h"
#include "models/link/distribution.h"
#include "models/world/metric.h"
#include "models/world/sip_values.h"
#include "stack/pool.h"
#include "stack/transaction/server.h"

#define DEFAULT_TARGET_NS (100 * SIM_MILLISECOND)
#define MAX_TARGET_NS (3600 * SIM_SECOND)

constexpr int DEFAULT_QUEUE = 1000;
constexpr int MAX_QUEUE = 10000000;
constexpr int DEFAULT_RETRY_AFTER_S = 1;

typedef enum {
    CONTROL_NONE,
    CONTROL_REJECT,
    CONTROL_LOSS,
    CONTROL_RATE,
} Control;

struct ModelServerSettings {
    ModelDistribution cost;
    unsigned queue;
    Control control;
    int64_t target_ns;
    SipText retry_after; /* a complete header line, or empty */
};

typedef struct {
    GList node;
    int64_t arrival_ns;
    SipFlow source;
    SipText bytes;
} Job;

struct ModelServer {
    SipIngressFilter ingress_filter;
    const ModelServerSettings *settings;
    ModelNode *node;
    SipStack *stack;
    SimRandom random;
    GQueue jobs; /* the head is in service */
    SimEventId finish_event;
    ModelOverloadController controller;
    double work_ns; /* the total cost of the started jobs */
    uint64_t started_count;
    uint64_t dropped_count;
    uint64_t rejected_count;
};

static void load_control(ModelConfig object, const SipTimers *timers, ModelServerSettings *settings)
{
    static const char *const controls[] = {"none", "reject", "loss", "rate", NULL};

    settings->control = model_config_get_choice(model_config_get(object, "control"), controls, 0);
    if (settings->control == CONTROL_NONE) {
        return;
    }
    ModelConfig target = model_config_get(object, "target_delay");

    settings->target_ns = model_config_get_time_ns(target, timers, DEFAULT_TARGET_NS);
    if (settings->target_ns < SIM_MILLISECOND || settings->target_ns > MAX_TARGET_NS) {
        model_config_fail(target, "must be from 1ms to 1h");
    }
    if (settings->control == CONTROL_REJECT) {
        uint32_t seconds = model_seconds_read(model_config_get(object, "retry_after"), timers, 0,
                                              DEFAULT_RETRY_AFTER_S);

        settings->retry_after = sip_text_from_string(
            seconds > 0 ? model_text_new(object, "Retry-After: %u\r\n", seconds) : "");
    }
}

const ModelServerSettings *model_server_load(ModelConfig node, const SipTimers *timers)
{
    ModelConfig object = model_config_get(node, "server");

    if (!model_config_is_present(object)) {
        return NULL;
    }
    ModelServerSettings *settings = model_config_alloc(object, sizeof *settings);

    model_config_get_string(model_config_get(object, "about"), NULL);
    settings->queue = (unsigned)model_config_get_integer(model_config_get(object, "queue"), 0,
                                                         MAX_QUEUE, DEFAULT_QUEUE);
    load_control(object, timers, settings);
    settings->cost = model_distribution_read(model_config_require(object, "cost"), timers, NULL);
    return settings;
}

static int64_t get_time_ns(const ModelServer *server)
{
    return sim_kernel_get_time_ns(server->node->kernel);
}

static unsigned count_waiting(const ModelServer *server)
{
    return MAX(server->jobs.length, 1) - 1;
}

static double get_mean_cost_ns(const ModelServer *server)
{
    return server->work_ns / (double)MAX(server->started_count, 1);
}

static bool has_feedback(const ModelServer *server)
{
    return server->settings->control >= CONTROL_LOSS;
}

static void drop_first_job(ModelServer *server)
{
    SipPool *pool = server->stack->env->pool;
    Job *job = g_queue_pop_head_link(&server->jobs)->data;

    sip_pool_clear_text(pool, &job->bytes);
    sip_pool_release(pool, job, sizeof *job);
}

static void finish_job(void *data);

static void begin_job(ModelServer *server)
{
    const Job *job = server->jobs.head->data;
    int64_t cost_ns = model_distribution_draw_ns(&server->settings->cost, &server->random);

    server->work_ns += (double)cost_ns;
    server->started_count++;
    model_node_measure(server->node, MODEL_METRIC_QUEUE_DELAY,
                       get_time_ns(server) - job->arrival_ns);

    /* A delivery event, so that a response precedes a retransmission timer at the same time. */
    server->finish_event =
        sim_kernel_schedule(server->node->kernel, SIM_EVENT_DELIVERY, cost_ns, finish_job, server);
}

static void finish_job(void *data)
{
    ModelServer *server = data;
    const Job *job = server->jobs.head->data;
    SipMessage message;

    sip_message_parse(job->bytes, &message);
    sip_stack_dispatch(server->stack, &message, &job->source);
    drop_first_job(server);
    if (server->jobs.length > 0) {
        model_node_measure(server->node, MODEL_METRIC_QUEUE_LENGTH, count_waiting(server));
        begin_job(server);
    }
}

static void on_message(SipIngressFilter *ingress_filter, const SipMessage *message,
                       const SipFlow *source)
{
    ModelServer *server = SIP_CONTAINER_OF(ingress_filter, ModelServer, ingress_filter);
    SipEnv *env = server->stack->env;

    if (has_feedback(server)) {
        model_overload_controller_add_arrival(&server->controller, message, get_time_ns(server),
                                              get_mean_cost_ns(server), count_waiting(server));
    }
    if (server->jobs.length > server->settings->queue) {
        server->dropped_count++;
        sip_trace_discard(env, message->text, "the server's queue is full");
        return;
    }
    Job *job = sip_pool_alloc(env->pool, sizeof *job);

    *job = (Job){.node.data = job, .arrival_ns = get_time_ns(server), .source = *source};
    sip_pool_set_text(env->pool, &job->bytes, message->text);
    g_queue_push_tail_link(&server->jobs, &job->node);
    if (server->jobs.length == 1) {
        begin_job(server);
    } else {
        model_node_measure(server->node, MODEL_METRIC_QUEUE_LENGTH, count_waiting(server));
    }
}

/* The server throttles a client without feedback support itself, so that it gains nothing. */
static bool must_reject(ModelServer *server, const SipMessage *request)
{
    const ModelOverloadController *controller = &server->controller;

    if (!has_feedback(server)) {
        return count_waiting(server) * get_mean_cost_ns(server) >
               (double)server->settings->target_ns;
    }
    return !sip_feedback_is_offered(&request->via, controller->feedback.scheme) &&
           !sim_random_draw_bool(&server->random, controller->allowance);
}

static bool admit_request(SipIngressFilter *ingress_filter, SipServer *transaction,
                          const SipMessage *request)
{
    ModelServer *server = SIP_CONTAINER_OF(ingress_filter, ModelServer, ingress_filter);

    if (server->settings->control == CONTROL_NONE || !sip_request_is_initial(request) ||
        !must_reject(server, request)) {
        return true;
    }
    server->rejected_count++;
    sip_server_reply(transaction, SIP_STATUS_SERVICE_UNAVAILABLE, NULL,
                     server->settings->retry_after);
    return false;
}

ModelServer *model_server_new(ModelNode *node, SipStack *stack)
{
    ModelServer *server = g_new0(ModelServer, 1);

    server->ingress_filter = (SipIngressFilter){.on_message = on_message, .admit = admit_request};
    server->settings = node->spec->server;
    server->node = node;
    server->stack = stack;
    server->stack->ingress_filter = &server->ingress_filter;
    sim_random_init(&server->random, sim_random_draw_bits(&node->random), "server");
    if (has_feedback(server)) {
        model_overload_controller_init(
            &server->controller,
            server->settings->control == CONTROL_RATE ? SIP_FEEDBACK_RATE : SIP_FEEDBACK_LOSS,
            server->settings->target_ns, get_time_ns(server));
        server->ingress_filter.feedback = &server->controller.feedback;
    }
    model_node_measure(node, MODEL_METRIC_QUEUE_LENGTH, 0);
    return server;
}

void model_server_free(ModelServer *server)
{
    sim_kernel_cancel(server->node->kernel, server->finish_event);
    while (server->jobs.length > 0) {
        drop_first_job(server);
    }
    model_node_measure(server->node, MODEL_METRIC_QUEUE_LENGTH, 0);
    server->stack->ingress_filter = NULL;
    g_free(server);
}

void model_server_report(const ModelServer *server, cJSON *object)
{
    cJSON *json = cJSON_AddObjectToObject(object, "server");

    cJSON_AddNumberToObject(json, "served", (double)server->started_count);
    cJSON_AddNumberToObject(json, "dropped", (double)server->dropped_count);
    cJSON_AddNumberToObject(json, "rejected", (double)server->rejected_count);
}
