/* The impairments of one direction of a link. The document owns the settings. */
#pragma once

#include "models/link/distribution.h"
#include "models/link/loss.h"
#include "sim/net/net.h"

/* A zeroed channel has no delay and no loss. */
typedef struct {
    ModelDistribution delay;
    ModelLoss loss;
    double bit_rate;     /* bits per second; 0 for no limit */
    int64_t queue_bytes; /* 0 for the default */
    double reorder;
    ModelDistribution reorder_by;
    double duplicate;
    double corrupt;
    bool keeps_order;
    bool delivers_corrupt;
} ModelChannel;

/* The state for one pair of hosts. Initialize it to zero. */
typedef struct {
    ModelLossState loss;
    int64_t busy_until_ns;
    int64_t last_arrival_ns;
} ModelChannelState;

/* Reads the keys of `object`. Absent keys default to its "preset", or else to `base`. */
ModelChannel model_channel_read(ModelConfig object, const SipTimers *timers,
                                const ModelChannel *base);

/* Returns whether the channel needs a ModelChannelState. */
bool model_channel_has_state(const ModelChannel *channel);

SimLinkResult model_channel_transmit(const ModelChannel *channel, const SimLinkPacket *packet);
