/*
 * Computes the overload feedback of a server. The RFCs do not specify an algorithm: this PI
 * controller drives the backlog (the total cost of the queued messages) towards a target.
 */
#pragma once

#include "stack/overload/feedback.h"

typedef struct {
    SipFeedback feedback;
    int64_t target_ns;
    double allowance; /* the share of its load, or of the capacity, that a client may send */
    double level;     /* the allowance when the backlog equals the target */
    int64_t updated_ns;
    int64_t active_until_ns;

    /* Exponentially decaying counts of arrivals. */
    double messages;
    double new_requests;
    double other_requests;
} ModelOverloadController;

void model_overload_controller_init(ModelOverloadController *controller, SipFeedbackScheme scheme,
                                    int64_t target_ns, int64_t now_ns);

/* Call it for each arrival, even at a full queue. `cost_ns` is the mean cost of a message. */
void model_overload_controller_add_arrival(ModelOverloadController *controller,
                                           const SipMessage *message, int64_t now_ns,
                                           double cost_ns, unsigned queue_length);
