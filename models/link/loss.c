#include "models/link/loss.h"

#include "sim/kernel/variate.h"

constexpr double MAX_BURST_PACKETS = 1e9;

/* Returns the stationary probability of the bad state. */
static double get_bad_probability(const ModelLoss *loss)
{
    return (loss->rate - loss->in_good) / (loss->in_bad - loss->in_good);
}

static void read_burst(ModelConfig value, const SipTimers *timers, ModelLoss *loss)
{
    if (!model_config_is_present(value)) {
        return;
    }
    if (!model_loss_has_bursts(loss)) {
        loss->in_bad = 1;
    }
    bool is_time = cJSON_IsString(value.json);

    loss->burst_ns = is_time ? model_config_get_time_ns(value, timers, 1) : 0;
    loss->burst_packets = is_time ? 0 : model_config_get_number(value, 1, MAX_BURST_PACKETS, 1);
    if (!model_loss_has_bursts(loss)) {
        model_config_fail(value, "must be longer than 0s; omit it for independent loss");
    }
}

static void read_states(ModelConfig object, ModelLoss *loss)
{
    loss->in_good = model_config_get_fraction(model_config_get(object, "in_good"), loss->in_good);
    loss->in_bad = model_config_get_fraction(model_config_get(object, "in_bad"), loss->in_bad);
    if (loss->rate < loss->in_good || loss->rate >= loss->in_bad) {
        model_config_fail(object, "with bursts, \"rate\" must be at least \"in_good\" and below "
                                  "\"in_bad\"");
        return;
    }
    /* The good state lasts at least one packet, which sets a minimum burst length. */
    double minimum_burst = get_bad_probability(loss) / (1 - get_bad_probability(loss));

    if (loss->burst_packets > 0 && loss->burst_packets < minimum_burst * (1 - 1e-9)) {
        char text[G_ASCII_DTOSTR_BUF_SIZE];

        model_config_fail(object, "at this rate a \"burst\" has at least %s packets",
                          g_ascii_formatd(text, sizeof text, "%.4g", minimum_burst));
    }
}

ModelLoss model_loss_read(ModelConfig value, const SipTimers *timers, const ModelLoss *base)
{
    ModelLoss loss = *base;

    if (!model_config_is_present(value)) {
        return loss;
    }
    if (!cJSON_IsObject(value.json)) {
        return (ModelLoss){.rate = model_config_get_fraction(value, 0)};
    }
    model_config_get_string(model_config_get(value, "about"), NULL);
    read_burst(model_config_get(value, "burst"), timers, &loss);
    loss.rate = model_config_get_fraction(
        (base->rate > 0 ? model_config_get : model_config_require)(value, "rate"), loss.rate);
    if (model_loss_has_bursts(&loss)) {
        read_states(value, &loss);
    }
    return loss;
}

/*
 * Returns the correlation of the chain's state with its previous state. In continuous time it
 * decays at the sum of the two transition rates, so one random number covers an idle period of any
 * length.
 */
static double get_correlation(const ModelLoss *loss, int64_t elapsed_ns)
{
    double good_probability = 1 - get_bad_probability(loss);

    return loss->burst_ns > 0
               ? sim_compute_exp(-(double)elapsed_ns / ((double)loss->burst_ns * good_probability))
               : 1 - 1 / (loss->burst_packets * good_probability);
}

bool model_loss_should_drop(const ModelLoss *loss, ModelLossState *state, SimRandom *random,
                            int64_t now_ns)
{
    if (!model_loss_has_bursts(loss)) {
        return sim_random_draw_bool(random, loss->rate);
    }
    double bad_probability = get_bad_probability(loss);

    if (state->is_initialized) {
        bad_probability += (state->is_bad - bad_probability) *
                           get_correlation(loss, now_ns - state->last_packet_ns);
    }
    *state = (ModelLossState){true, sim_random_draw_bool(random, bad_probability), now_ns};
    return sim_random_draw_bool(random, state->is_bad ? loss->in_bad : loss->in_good);
}
