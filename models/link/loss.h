/* Packet loss on a link: independent, or in bursts (the Gilbert-Elliott model). */
#pragma once

#include "models/config/config.h"
#include "sim/kernel/random.h"

/* A zeroed ModelLoss drops nothing. Without a burst length, only `rate` is used. */
typedef struct {
    double rate;          /* the long-run loss probability */
    double burst_packets; /* the mean length of the bad state, for a chain that steps per packet */
    int64_t burst_ns;     /* the mean length of the bad state, for a continuous-time chain */
    double in_good;
    double in_bad;
} ModelLoss;

/* Initialize it to zero. */
typedef struct {
    bool is_initialized;
    bool is_bad;
    int64_t last_packet_ns;
} ModelLossState;

/* Reads a percentage, or an object whose absent keys default to `base`. */
ModelLoss model_loss_read(ModelConfig value, const SipTimers *timers, const ModelLoss *base);

static inline bool model_loss_has_bursts(const ModelLoss *loss)
{
    return loss->burst_packets > 0 || loss->burst_ns > 0;
}

/* Without bursts, draws one random number and does not modify `state`. */
bool model_loss_should_drop(const ModelLoss *loss, ModelLossState *state, SimRandom *random,
                            int64_t now_ns);
