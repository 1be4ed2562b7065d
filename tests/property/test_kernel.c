/* Compares the kernel with a reference model that finds the next event by linear search. */
#include "sim/kernel/kernel.h"

#include <glib.h>

constexpr int SEEDS = 48;
constexpr int MAX_EVENTS = 3000;

typedef struct Model Model;

typedef struct {
    Model *model;
    SimEventId id;
    SimEventKind kind;
    int64_t time_ns;
} Event;

struct Model {
    SimKernel *kernel;
    GRand *random;
    int delay_bits;
    int cancel_percent;
    int64_t now_ns;
    Event events[MAX_EVENTS];
    int event_count;
    GPtrArray *pending; /* in scheduling order */
    size_t periodic_count;
    const Event *expected;
};

static bool draw_bool(Model *model, int percent)
{
    return g_rand_int_range(model->random, 0, 100) < percent;
}

/* Returns up to `delay_bits` bits, often rounded so that many events have equal times. */
static int64_t draw_delay(Model *model)
{
    int bits = model->delay_bits;
    uint64_t value = g_rand_int(model->random);

    value = value << 32 | g_rand_int(model->random);
    if (draw_bool(model, 30)) {
        bits = g_rand_int_range(model->random, 0, bits + 1);
    }
    value &= (UINT64_C(1) << bits) - 1;
    return (int64_t)(draw_bool(model, 40) && bits > 2 ? value >> (bits - 2) << (bits - 2) : value);
}

static int64_t add_delay(const Model *model, int64_t delay_ns)
{
    return model->now_ns + MIN(delay_ns, INT64_MAX - model->now_ns);
}

static void remove_pending(Model *model, const Event *event)
{
    if (g_ptr_array_remove(model->pending, (Event *)event)) {
        model->periodic_count -= event->kind == SIM_EVENT_PERIODIC;
    }
}

static void on_event(void *data);

static void schedule_event(Model *model)
{
    Event *event = &model->events[model->event_count++];
    int64_t delay_ns = draw_delay(model);

    event->model = model;
    event->kind = g_rand_int_range(model->random, SIM_EVENT_DELIVERY, SIM_EVENT_PERIODIC + 1);
    event->time_ns = add_delay(model, delay_ns);
    event->id = sim_kernel_schedule(model->kernel, event->kind, delay_ns, on_event, event);
    g_ptr_array_add(model->pending, event);
    model->periodic_count += event->kind == SIM_EVENT_PERIODIC;
}

/* Sometimes cancels an event that has already run or been cancelled. */
static void cancel_event(Model *model)
{
    const Event *event = &model->events[g_rand_int_range(model->random, 0, model->event_count)];

    if (model->pending->len > 0 && draw_bool(model, 80)) {
        event = model->pending->pdata[g_rand_int_range(model->random, 0, (int)model->pending->len)];
    }
    sim_kernel_cancel(model->kernel, event->id);
    remove_pending(model, event);
}

static void modify_queue(Model *model, int count)
{
    for (; count > 0 && model->event_count < MAX_EVENTS; count--) {
        schedule_event(model);
        if (draw_bool(model, model->cancel_percent)) {
            cancel_event(model);
        }
    }
}

static void on_event(void *data)
{
    const Event *event = data;
    Model *model = event->model;

    g_assert_true(event == g_steal_pointer(&model->expected));
    model->now_ns = event->time_ns;
    remove_pending(model, event);
    modify_queue(model, g_rand_int_range(model->random, 0, 2));
}

static const Event *find_next_event(const Model *model)
{
    const Event *next = NULL;

    for (guint i = 0; i < model->pending->len; i++) {
        const Event *event = model->pending->pdata[i];

        if (next == NULL || event->time_ns < next->time_ns ||
            (event->time_ns == next->time_ns && event->kind == SIM_EVENT_DELIVERY &&
             next->kind != SIM_EVENT_DELIVERY)) {
            next = event;
        }
    }
    return next;
}

/* Some limits are 1 ns before the next event, to detect a queue that advances too early. */
static void check_step(Model *model)
{
    const Event *next = find_next_event(model);
    int64_t limit_ns = add_delay(model, draw_delay(model));

    if (next != NULL && draw_bool(model, 60)) {
        limit_ns = next->time_ns - draw_bool(model, 30);
    }
    bool is_due = next != NULL && next->time_ns <= limit_ns;

    g_assert_cmpint(sim_kernel_is_due_by(model->kernel, limit_ns), ==, is_due);
    g_assert_cmpint(sim_kernel_get_next_time_ns(model->kernel), ==,
                    next != NULL ? next->time_ns : INT64_MAX);
    model->expected = is_due ? next : NULL;
    g_assert_cmpint(sim_kernel_step(model->kernel, limit_ns), ==, is_due);
    g_assert_null(model->expected);
    g_assert_cmpint(sim_kernel_get_time_ns(model->kernel), ==, model->now_ns);
    g_assert_cmpuint(sim_kernel_count_pending(model->kernel), ==, model->pending->len);
    g_assert_cmpint(sim_kernel_is_idle(model->kernel), ==,
                    model->periodic_count == model->pending->len);
    if (!is_due) {
        modify_queue(model, 1);
    }
}

static void test_event_order_matches_the_reference_model(void)
{
    static const int DELAY_BITS[] = {1, 4, 8, 13, 20, 33, 50, 63};
    static const int CANCEL_PERCENTS[] = {0, 30, 95};

    for (guint32 seed = 0; seed < SEEDS; seed++) {
        g_autofree Model *model = g_new0(Model, 1);

        model->kernel = sim_kernel_new();
        model->random = g_rand_new_with_seed(seed);
        model->delay_bits = DELAY_BITS[seed % G_N_ELEMENTS(DELAY_BITS)];
        model->cancel_percent = CANCEL_PERCENTS[seed % G_N_ELEMENTS(CANCEL_PERCENTS)];
        model->pending = g_ptr_array_new();
        while (model->event_count < MAX_EVENTS) {
            modify_queue(model,
                         g_rand_int_range(model->random, 1, model->cancel_percent * 20 + 500));
            while (model->pending->len > 0 && g_rand_int_range(model->random, 0, 1000) > 0) {
                check_step(model);
            }
        }
        while (model->pending->len > 0) {
            check_step(model);
        }
        g_assert_false(sim_kernel_step(model->kernel, INT64_MAX));
        g_ptr_array_unref(model->pending);
        g_rand_free(model->random);
        sim_kernel_free(model->kernel);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/kernel/event-order-matches-the-reference-model",
                    test_event_order_matches_the_reference_model);
    return g_test_run();
}
