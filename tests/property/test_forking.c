/*
 * Runs the built-in scenario forking-under-loss with many seeds at 0 to 40% loss, and checks its
 * messages and node reports. SIPSIM_SEEDS=N runs N seeds at each loss rate.
 */
#include "experiments/run/run.h"
#include "experiments/scenario/built_ins.h"

#define TIMER_B_NS (128 * SIM_SECOND) /* 64*T1 of a UE (TS 24.229 table 7.7.1) */

constexpr int DEFAULT_SEED_COUNT = 50;
constexpr int DEVICE_COUNT = 3;

static const char *const devices[DEVICE_COUNT] = {"phone", "tablet", "watch"};

/* The 2xx responses that the caller has received from one device. */
typedef struct {
    char *tag;
    int64_t first_answer_ns;
    int64_t last_answer_ns;
    unsigned pending_ack_count;
    bool has_immediate_bye;
} Dialog;

typedef struct {
    Dialog dialogs[DEVICE_COUNT];
    unsigned dialog_count;
    int64_t invite_ns;
    bool has_response; /* before Timer B */
    bool has_stray_answer;
} Caller;

typedef struct {
    uint64_t forked; /* runs in which the INVITE reached two or more devices */
    uint64_t connected;
    uint64_t answered_twice;
    uint64_t answered_too_late;
} Counts;

static Dialog *find_dialog(Caller *caller, const SipMessage *message)
{
    for (unsigned i = 0; i < caller->dialog_count; i++) {
        if (sip_text_equal(sip_text_from_string(caller->dialogs[i].tag), message->to.tag)) {
            return &caller->dialogs[i];
        }
    }
    return NULL;
}

static void record_2xx(Caller *caller, const ModelEvent *event)
{
    const SipMessage *answer = event->message->parsed;
    Dialog *dialog = find_dialog(caller, answer);

    if (dialog == NULL) {
        g_assert_cmpuint(caller->dialog_count, <, DEVICE_COUNT);
        dialog = &caller->dialogs[caller->dialog_count++];
        dialog->tag = sip_text_dup(answer->to.tag);
        dialog->first_answer_ns = event->time_ns;
    }
    dialog->last_answer_ns = event->time_ns;
    dialog->pending_ack_count++;
}

/* RFC 6026 8.9: once Timer B has ended the transaction, a response must be discarded. */
static void record_response(Caller *caller, const ModelEvent *event)
{
    caller->has_response |= event->time_ns <= caller->invite_ns + TIMER_B_NS;
    if (!sip_status_is_success(event->message->parsed->status)) {
        return;
    }
    if (caller->has_response) {
        record_2xx(caller, event);
    } else {
        caller->has_stray_answer = true;
    }
}

static void record_request(Caller *caller, const ModelEvent *event)
{
    const SipMessage *request = event->message->parsed;
    Dialog *dialog = find_dialog(caller, request);

    if (request->method == SIP_METHOD_INVITE && event->message->transmission_number == 1) {
        caller->invite_ns = event->time_ns;
    }
    if (dialog == NULL) {
        return;
    }
    if (request->method == SIP_METHOD_ACK && event->time_ns == dialog->last_answer_ns &&
        dialog->pending_ack_count > 0) {
        dialog->pending_ack_count--;
    } else if (request->method == SIP_METHOD_BYE && event->time_ns == dialog->first_answer_ns) {
        dialog->has_immediate_bye = true;
    }
}

static bool is_caller(const ModelNode *node)
{
    return node != NULL && strcmp(node->spec->name, "alice") == 0;
}

static void on_event(void *data, const ModelEvent *event)
{
    const ModelMessage *message = event->message;

    if (event->kind == MODEL_EVENT_DELIVERED && is_caller(message->to) &&
        g_str_has_suffix(message->name, " INVITE")) {
        record_response(data, event);
    } else if (event->kind == MODEL_EVENT_SENT && is_caller(message->from) &&
               message->parsed->is_request) {
        record_request(data, event);
    }
}

/* RFC 3261 13.2.2.4. Returns an error message, or NULL. */
static const char *check_caller(const Caller *caller)
{
    for (unsigned i = 0; i < caller->dialog_count; i++) {
        if (caller->dialogs[i].pending_ack_count > 0) {
            return "a received 2xx was not acknowledged";
        }
        if (i > 0 && !caller->dialogs[i].has_immediate_bye) {
            return "the caller sent no BYE for a second dialog";
        }
    }
    return NULL;
}

static const cJSON *get_calls(const Outcome *outcome, const char *node)
{
    const cJSON *calls = cJSON_GetObjectItem(cJSON_GetObjectItem(outcome->nodes, node), "calls");

    g_assert_true(cJSON_IsArray(calls));
    return calls;
}

static bool is_in_call(const Outcome *outcome, const char *node)
{
    for (const cJSON *call = get_calls(outcome, node)->child; call != NULL; call = call->next) {
        if (g_strcmp0(cJSON_GetStringValue(cJSON_GetObjectItem(call, "state")), "ended") != 0) {
            return true;
        }
    }
    return false;
}

/* Returns an error message, or NULL. An open transaction makes the verdict a failure. */
static const char *check_outcome(const Outcome *outcome)
{
    if (outcome->verdict != VERDICT_PASS) {
        return g_array_index(outcome->failures, Failure, 0).headline;
    }
    for (unsigned i = 0; i < DEVICE_COUNT; i++) {
        if (is_in_call(outcome, devices[i])) {
            return "the call of a device has not ended";
        }
    }
    return is_in_call(outcome, "alice") ? "the call of the caller has not ended" : NULL;
}

static void run_seed(const Scenario *scenario, const char *loss, uint64_t seed, Counts *counts)
{
    Caller caller = {};
    ModelObserver observer = {MODEL_MESSAGE_EVENTS, on_event, &caller};
    RunOptions options = {
        .seed = seed, .with_details = true, .observers = &observer, .observer_count = 1};
    g_autoptr(Outcome) outcome = scenario_run(scenario, &options);
    const char *failure = check_outcome(outcome);
    unsigned reached_count = 0;

    failure = failure != NULL ? failure : check_caller(&caller);
    if (failure != NULL) {
        g_test_message("%s: sipsim run %s --set %s --seed %" G_GUINT64_FORMAT, failure,
                       scenario->name, loss, seed);
        g_test_fail();
    }
    for (unsigned i = 0; i < DEVICE_COUNT; i++) {
        reached_count += get_calls(outcome, devices[i])->child != NULL;
        g_free(caller.dialogs[i].tag);
    }
    counts->forked += reached_count >= 2;
    counts->connected += caller.dialog_count >= 1;
    counts->answered_twice += caller.dialog_count >= 2;
    counts->answered_too_late += caller.has_stray_answer;
}

static void test_a_forked_call_ends_cleanly(const void *percent)
{
    const char *seeds_text = g_getenv("SIPSIM_SEEDS");
    uint64_t seed_count =
        seeds_text != NULL ? g_ascii_strtoull(seeds_text, NULL, 10) : DEFAULT_SEED_COUNT;
    g_autofree char *loss = g_strdup_printf("values.loss=%s%%", (const char *)percent);
    const char *const overrides[] = {loss, NULL};
    ScenarioSource source = {.built_in =
                                 model_built_in_find(scenario_built_ins, "forking-under-loss")};
    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario = scenario_load(&source, overrides, &error);
    Counts counts = {};

    g_assert_no_error(error);
    for (uint64_t seed = 1; seed <= seed_count; seed++) {
        run_seed(scenario, loss, seed, &counts);
    }
    g_test_message("%s: of %" G_GUINT64_FORMAT " calls %" G_GUINT64_FORMAT
                   " forked, %" G_GUINT64_FORMAT " were answered, %" G_GUINT64_FORMAT
                   " twice, %" G_GUINT64_FORMAT " after Timer B",
                   loss, seed_count, counts.forked, counts.connected, counts.answered_twice,
                   counts.answered_too_late);

    /* Ensure that the runs exercise forking. */
    g_assert_cmpuint(counts.forked, >, seed_count * 3 / 4);
    g_assert_cmpuint(counts.answered_twice, >, seed_count / 4);
}

int main(int argc, char **argv)
{
    static const char *const percents[] = {"0", "10", "20", "30", "40"};

    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(percents); i++) {
        g_autofree char *path =
            g_strdup_printf("/forking/a-forked-call-ends-cleanly/%s-percent-loss", percents[i]);

        g_test_add_data_func(path, percents[i], test_a_forked_call_ends_cleanly);
    }
    return g_test_run();
}
