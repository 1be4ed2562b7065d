#include "models/link/channel.h"

#define MILLISECONDS(count) (SIM_MILLISECOND * (count))

constexpr int DEFAULT_QUEUE_BYTES = 64000;

static const char *const preset_names[] = {"lan", "lte", "poor_wifi", "satellite", NULL};

/* docs/reference/links.md states the assumptions behind these values. */
static const ModelChannel presets[] = {
    {.delay = {.mean_ns = MILLISECONDS(1) / 5}, .bit_rate = 1e9},
    {.delay = {.kind = MODEL_DISTRIBUTION_EXPONENTIAL,
               .min_ns = MILLISECONDS(15),
               .mean_ns = MILLISECONDS(25)},
     .loss = {.rate = 0.001},
     .bit_rate = 10e6,
     .keeps_order = true},
    {.delay = {.kind = MODEL_DISTRIBUTION_PARETO,
               .min_ns = MILLISECONDS(5),
               .max_ns = MILLISECONDS(1000),
               .shape = 1.5},
     .loss = {.rate = 0.05, .burst_ns = MILLISECONDS(200), .in_bad = 1},
     .bit_rate = 2e6,
     .keeps_order = true},
    {.delay = {.kind = MODEL_DISTRIBUTION_UNIFORM,
               .min_ns = MILLISECONDS(270),
               .max_ns = MILLISECONDS(330)},
     .loss = {.rate = 0.005},
     .bit_rate = 1e6,
     .keeps_order = true},
};

static void read_bit_rate(ModelConfig object, ModelChannel *channel)
{
    static const ModelUnit units[] = {
        {"kbit/s", 1e3}, {"bit/s", 1}, {"Mbit/s", 1e6}, {"Gbit/s", 1e9}, {NULL, 0}};
    ModelConfig rate = model_config_get(object, "bit_rate");
    ModelConfig queue = model_config_get(object, "queue_bytes");

    channel->bit_rate = model_config_get_quantity(rate, units, channel->bit_rate);
    channel->queue_bytes = model_config_get_integer(queue, 1, INT32_MAX, channel->queue_bytes);
    if (model_config_is_present(rate) && channel->bit_rate < 1) {
        model_config_fail(rate, "must be at least 1bit/s");
    } else if (model_config_is_present(queue) && channel->bit_rate == 0) {
        model_config_fail(queue, "packets queue only on a link with a \"bit_rate\"");
    }
}

static void read_impairments(ModelConfig object, const SipTimers *timers, ModelChannel *channel)
{
    ModelConfig reorder = model_config_get(object, "reorder");
    ModelConfig corrupt = model_config_get(object, "corrupt");

    if (model_config_is_present(reorder) || channel->reorder > 0) {
        channel->reorder_by = model_distribution_read(
            (channel->reorder > 0 ? model_config_get : model_config_require)(object, "reorder_by"),
            timers, &channel->reorder_by);
    }
    if (model_config_is_present(corrupt) || channel->corrupt > 0) {
        channel->delivers_corrupt = model_config_get_bool(
            model_config_get(object, "deliver_corrupt"), channel->delivers_corrupt);
    }
    channel->reorder = model_config_get_fraction(reorder, channel->reorder);
    channel->corrupt = model_config_get_fraction(corrupt, channel->corrupt);
    channel->duplicate =
        model_config_get_fraction(model_config_get(object, "duplicate"), channel->duplicate);
}

ModelChannel model_channel_read(ModelConfig object, const SipTimers *timers,
                                const ModelChannel *base)
{
    int preset = model_config_get_choice(model_config_get(object, "preset"), preset_names, -1);
    ModelChannel channel = preset >= 0 ? presets[preset] : *base;

    channel.delay =
        model_distribution_read(model_config_get(object, "delay"), timers, &channel.delay);
    channel.loss = model_loss_read(model_config_get(object, "loss"), timers, &channel.loss);
    channel.keeps_order =
        model_config_get_bool(model_config_get(object, "keep_order"), channel.keeps_order);
    read_bit_rate(object, &channel);
    read_impairments(object, timers, &channel);
    return channel;
}

bool model_channel_has_state(const ModelChannel *channel)
{
    return channel->bit_rate > 0 || channel->keeps_order || model_loss_has_bursts(&channel->loss);
}

static int64_t get_serialization_delay_ns(const ModelChannel *channel, int64_t bytes)
{
    return (int64_t)MIN((double)bytes * CHAR_BIT * SIM_SECOND / channel->bit_rate,
                        (double)MODEL_MAX_TIME_NS);
}

/*
 * Sets `delay_ns` to the queueing plus serialization delay. Returns false if the queue is full. An
 * idle link accepts a packet of any size.
 */
static bool enqueue_packet(const ModelChannel *channel, ModelChannelState *state,
                           const SimLinkPacket *packet, int64_t *delay_ns)
{
    int64_t queue_capacity = channel->queue_bytes > 0 ? channel->queue_bytes : DEFAULT_QUEUE_BYTES;
    int64_t queue_delay_ns = MAX(state->busy_until_ns - packet->now_ns, 0);

    *delay_ns = queue_delay_ns + get_serialization_delay_ns(channel, (int64_t)packet->size);
    if (queue_delay_ns > 0 && *delay_ns > get_serialization_delay_ns(channel, queue_capacity)) {
        return false;
    }
    state->busy_until_ns = packet->now_ns + *delay_ns;
    return true;
}

/* A probability of 0 draws no random number, so it does not change which packets are lost. */
static bool draw_event(SimRandom *random, double probability)
{
    return probability > 0 && sim_random_draw_bool(random, probability);
}

SimLinkResult model_channel_transmit(const ModelChannel *channel, const SimLinkPacket *packet)
{
    ModelChannelState temporary_state = {};
    ModelChannelState *state = packet->state != NULL ? packet->state : &temporary_state;
    SimRandom *random = packet->random;
    SimLinkResult result = {};

    if (channel->bit_rate > 0 && !enqueue_packet(channel, state, packet, &result.delay_ns)) {
        return (SimLinkResult){.loss = SIM_LOSS_QUEUE_FULL};
    }
    if (model_loss_should_drop(&channel->loss, &state->loss, random, packet->now_ns)) {
        return (SimLinkResult){.loss = SIM_LOSS_LINK};
    }
    result.is_corrupted = draw_event(random, channel->corrupt);
    if (result.is_corrupted && !channel->delivers_corrupt) {
        return (SimLinkResult){.loss = SIM_LOSS_CORRUPTED};
    }
    result.delay_ns += model_distribution_draw_ns(&channel->delay, random);
    if (channel->keeps_order) {
        result.delay_ns = MAX(result.delay_ns, state->last_arrival_ns - packet->now_ns);
        state->last_arrival_ns = packet->now_ns + result.delay_ns;
    }
    if (draw_event(random, channel->reorder)) {
        result.delay_ns += model_distribution_draw_ns(&channel->reorder_by, random);
    }
    result.is_duplicated = draw_event(random, channel->duplicate);
    return result;
}
