/* Describes a payload of the network to the tracker. */
#pragma once

#include "models/tracker/tracker.h"
#include "models/world/node.h"
#include "models/world/sip_address.h"

static inline ModelTrackerInput model_make_tracker_input(const SimPayload *payload,
                                                         const SipMessage *parsed)
{
    const ModelNode *from = sim_host_get_data(payload->from);
    const ModelNode *to = sim_host_get_data(payload->to);

    return (ModelTrackerInput){model_to_sip_address(&from->spec->address),
                               model_to_sip_address(&to->spec->address),
                               {(const char *)payload->bytes, payload->length},
                               parsed};
}
