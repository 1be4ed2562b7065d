#include "models/host/overload_controller.h"

#include "sim/kernel/variate.h"
#include "stack/transaction/stack.h"

#include <glib.h>

/*
 * The error is (target - backlog) / target. The proportional term acts immediately, and admits
 * nothing at three times the target. The integral term is slow, because most of the work of a call
 * follows seconds after its INVITE.
 */
#define PROPORTIONAL_GAIN 0.5
#define INTEGRAL_GAIN 0.02
#define MIN_LEVEL 0.01

/* In multiples of target_ns. */
constexpr int VALIDITY = 5;
constexpr int RECOVERY_TIME = 20; /* the time without overload after which control ends */
constexpr int SLOW_DECAY_TIME = 100;
constexpr int FAST_DECAY_TIME = 2;

constexpr int UPDATES_PER_TARGET = 2;

void model_overload_controller_init(ModelOverloadController *controller, SipFeedbackScheme scheme,
                                    int64_t target_ns, int64_t now_ns)
{
    *controller = (ModelOverloadController){
        .feedback = {.scheme = scheme, .sequence = (uint64_t)now_ns / SIP_FEEDBACK_TICK_NS},
        .target_ns = target_ns,
        .level = 1,
        .allowance = 1,
        .updated_ns = now_ns,
    };
}

/*
 * The rate covers all requests: the new requests that the server can sustain, plus the current rate
 * of the others. With a constant rate, a burst of ACKs would displace INVITEs, which would then
 * return as a larger burst.
 */
static double compute_full_rate(const ModelOverloadController *controller, double cost_ns)
{
    double new_per_ns = MAX(controller->new_requests, 1) / (controller->messages * cost_ns);
    double others_per_ns =
        controller->other_requests / (double)(FAST_DECAY_TIME * controller->target_ns);

    return (new_per_ns + others_per_ns) * SIP_SECOND;
}

static void set_feedback(ModelOverloadController *controller, double cost_ns, double backlog)
{
    SipFeedback *feedback = &controller->feedback;
    double value = feedback->scheme == SIP_FEEDBACK_LOSS
                       ? 100 * MAX(1 - controller->allowance, 0)
                       : controller->allowance * compute_full_rate(controller, cost_ns);
    double validity_ms = MAX(backlog, VALIDITY) * (double)controller->target_ns / SIP_MILLISECOND;

    feedback->value = (uint32_t)MIN(2 * value + 1, UINT32_MAX) / 2;
    feedback->validity_ms = (uint32_t)MIN(validity_ms, UINT32_MAX);
}

static void update_controller(ModelOverloadController *controller, int64_t now_ns, double cost_ns,
                              unsigned queue_length)
{
    double backlog = queue_length * cost_ns / (double)controller->target_ns;
    double elapsed = (double)(now_ns - controller->updated_ns) / (double)controller->target_ns;
    double level =
        controller->level * sim_compute_exp(INTEGRAL_GAIN * elapsed * MAX(1 - backlog, -1));
    double decay = sim_compute_exp(-elapsed / SLOW_DECAY_TIME);

    controller->updated_ns = now_ns;
    controller->level = CLAMP(level, MIN_LEVEL, 1);
    controller->allowance = controller->level * MAX(1 + PROPORTIONAL_GAIN * (1 - backlog), 0);
    if (controller->level < 1) {
        controller->active_until_ns = now_ns + RECOVERY_TIME * controller->target_ns;
    }
    controller->feedback = (SipFeedback){.scheme = controller->feedback.scheme,
                                         .sequence = (uint64_t)now_ns / SIP_FEEDBACK_TICK_NS};
    if (now_ns < controller->active_until_ns) {
        set_feedback(controller, cost_ns, backlog);
    }
    controller->messages *= decay;
    controller->new_requests *= decay;
    controller->other_requests *= sim_compute_exp(-elapsed / FAST_DECAY_TIME);
}

void model_overload_controller_add_arrival(ModelOverloadController *controller,
                                           const SipMessage *message, int64_t now_ns,
                                           double cost_ns, unsigned queue_length)
{
    controller->messages++;
    if (message->is_request && sip_request_is_initial(message)) {
        controller->new_requests++;
    } else if (message->is_request) {
        controller->other_requests++;
    }
    if (now_ns - controller->updated_ns >= controller->target_ns / UPDATES_PER_TARGET &&
        cost_ns > 0) {
        update_controller(controller, now_ns, cost_ns, queue_length);
    }
}
