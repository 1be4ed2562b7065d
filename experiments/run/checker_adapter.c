#include "experiments/run/checker_adapter.h"

#include "experiments/check/check.h"
#include "models/world/sip_address.h"
#include "sim/kernel/pages.h"

constexpr int MAX_FAILURES = 10;
constexpr int FRAME_RING_SIZE =
    1 << 17; /* a message that this many others overtake is reported without its frame */

typedef struct {
    uint64_t id;
    uint64_t number;
} Frame;

struct CheckerAdapter {
    const ModelNodeTable *node_table;
    Checker *checker;
    uint64_t packet_count;
    GArray *frames; /* of Frame, a ring buffer by message id; NULL unless packets are recorded */
};

static const ModelNodeSpec *find_node(const CheckerAdapter *adapter, const SipAddress *address)
{
    SimAddress sim_address = model_to_sim_address(address);

    return model_node_table_find_by_address(adapter->node_table, &sim_address);
}

static bool is_reliable(const ModelMessage *message)
{
    return sip_protocol_is_reliable(model_get_sip_protocol(message->protocol));
}

static void describe_host(void *data, const SipAddress *host, const SipAddress *peer,
                          CheckHost *properties)
{
    const ModelNodeSpec *node = find_node(data, host);
    const ModelNodeSpec *other = find_node(data, peer);
    const SipTimers *timers =
        other != NULL ? model_node_get_peer_timers(node, other) : &node->timers;

    properties->is_complete = !node->type->is_external;
    properties->is_exempt = node->type->is_exempt_from_rules;
    properties->is_slow = node->server != NULL;
    properties->has_timers = !node->type->is_external || node->has_explicit_timers;
    properties->tolerance_ns = node->tolerance_ns;
    properties->timers = (CheckTimers){timers->t1_ns, timers->t2_ns, timers->t4_ns};
}

/* The next packet is the datagram's first. On a stream, the frame is not known yet. */
static void record_frame(CheckerAdapter *adapter, const ModelMessage *message)
{
    guint slot = message->id % FRAME_RING_SIZE;

    if (adapter->frames != NULL && !is_reliable(message)) {
        g_array_set_size(adapter->frames, MAX(adapter->frames->len, slot + 1));
        g_array_index(adapter->frames, Frame, slot) =
            (Frame){message->id, adapter->packet_count + 1};
    }
}

/* Returns 0 if the frame is unknown. */
static uint64_t find_frame(const CheckerAdapter *adapter, uint64_t id)
{
    if (adapter->frames == NULL || id % FRAME_RING_SIZE >= adapter->frames->len) {
        return 0;
    }
    const Frame *frame = &g_array_index(adapter->frames, Frame, id % FRAME_RING_SIZE);

    return frame->id == id ? frame->number : 0;
}

static CheckMessage make_message(const CheckerAdapter *adapter, const ModelEvent *event,
                                 CheckDirection passage)
{
    const ModelMessage *message = event->message;

    return (CheckMessage){
        .parsed = message->parsed,
        .time_ns = event->time_ns,
        .frame = find_frame(adapter, message->id),
        .source = model_to_sip_address(&message->source),
        .destination = model_to_sip_address(&message->destination),
        .is_reliable = is_reliable(message),
        .direction = passage,
    };
}

/* A stream payload may hold several messages. RFC 5626 3.5.1: bare line ends are keep-alives. */
static void observe_payload(CheckerAdapter *adapter, CheckMessage observed, SipText bytes)
{
    SipMessage parsed;

    while (sip_text_trim(bytes).length > 0) {
        const char *end = bytes.data + bytes.length;

        if (observed.parsed == NULL) {
            sip_message_parse(bytes, &parsed);
            observed.parsed = &parsed;
        }
        if (!observed.is_reliable && observed.parsed->error == NULL) {
            observed.excess_size =
                (size_t)(end - observed.parsed->text.data) - observed.parsed->text.length;
        }
        checker_observe(adapter->checker, &observed);
        if (!observed.is_reliable || observed.parsed->error != NULL) {
            return;
        }
        bytes.data = observed.parsed->text.data + observed.parsed->text.length;
        bytes.length = (size_t)(end - bytes.data);
        observed.parsed = NULL;
    }
}

static void on_sent(CheckerAdapter *adapter, const ModelEvent *event)
{
    const ModelMessage *message = event->message;

    record_frame(adapter, message);

    CheckMessage observed = make_message(adapter, event, CHECK_DEPARTURE);

    if (message->original_bytes.length == 0) {
        observe_payload(adapter, observed, message->bytes);
        return;
    }
    observed.parsed = NULL;
    observe_payload(adapter, observed, message->original_bytes);
    checker_exempt_host(adapter->checker, CHECK_EXEMPTION_GAP, event->time_ns, &observed.source,
                        &observed.destination);
}

static void exempt_node(CheckerAdapter *adapter, const ModelEvent *event, CheckExemption exemption)
{
    SipAddress host = model_to_sip_address(&event->node->spec->address);
    SipAddress peer = event->peer != NULL ? model_to_sip_address(event->peer) : (SipAddress){};

    checker_exempt_host(adapter->checker, exemption, event->time_ns, &host,
                        event->peer != NULL ? &peer : NULL);
}

static void on_event(void *data, const ModelEvent *event)
{
    CheckerAdapter *adapter = data;

    if (event->kind == MODEL_EVENT_SENT) {
        on_sent(adapter, event);
    } else if (event->kind == MODEL_EVENT_DELIVERED) {
        observe_payload(adapter, make_message(adapter, event, CHECK_ARRIVAL),
                        event->message->bytes);
    } else if (event->kind == MODEL_EVENT_TRANSPORT_ERROR ||
               event->kind == MODEL_EVENT_SEND_BLOCKED) {
        exempt_node(adapter, event, CHECK_EXEMPTION_TRANSPORT_ERROR);
    } else if (event->kind == MODEL_EVENT_CRASH) {
        exempt_node(adapter, event, CHECK_EXEMPTION_RESTART);
    } else if (event->kind == MODEL_EVENT_LOOKUP) {
        exempt_node(adapter, event, CHECK_EXEMPTION_LOOKUP);
    } else {
        adapter->packet_count++;
    }
}

CheckerAdapter *checker_adapter_new(ModelWorld *world)
{
    CheckerAdapter *adapter = g_new0(CheckerAdapter, 1);
    unsigned kinds = MODEL_EVENT_BIT(MODEL_EVENT_SENT) | MODEL_EVENT_BIT(MODEL_EVENT_DELIVERED) |
                     MODEL_EVENT_BIT(MODEL_EVENT_TRANSPORT_ERROR) |
                     MODEL_EVENT_BIT(MODEL_EVENT_SEND_BLOCKED) |
                     MODEL_EVENT_BIT(MODEL_EVENT_CRASH) | MODEL_EVENT_BIT(MODEL_EVENT_LOOKUP);

    adapter->node_table = model_world_get_node_table(world);
    adapter->checker = checker_new(&(CheckOptions){.describe_host = describe_host,
                                                   .data = adapter,
                                                   .includes_start = true,
                                                   .allocate = sim_pages_new});
    if (model_world_is_observed(world, MODEL_EVENT_PACKET)) {
        adapter->frames = g_array_new(FALSE, TRUE, sizeof(Frame));
        kinds |= MODEL_EVENT_BIT(MODEL_EVENT_PACKET);
    }
    model_world_observe(world,
                        (ModelObserver){kinds | MODEL_UNTRACKED_MESSAGES, on_event, adapter});
    return adapter;
}

void checker_adapter_free(CheckerAdapter *adapter)
{
    checker_free(adapter->checker);
    g_clear_pointer(&adapter->frames, g_array_unref);
    g_free(adapter);
}

void checker_adapter_stop_refreshes(CheckerAdapter *adapter, int64_t time_ns)
{
    if (adapter != NULL) {
        checker_stop_refreshes(adapter->checker, time_ns);
    }
}

static void add_failure(const CheckerAdapter *adapter, const CheckFinding *finding,
                        Outcome *outcome)
{
    g_autofree char *text = check_finding_format(finding);
    g_auto(GStrv) lines = g_strsplit(text, "\n", 2);
    g_autofree char *headline =
        g_strdup_printf("%s at %s", find_node(adapter, &finding->source)->name, lines[0]);

    outcome_add_failure(outcome, 0, headline, lines[1]);
}

void checker_adapter_finish(CheckerAdapter *adapter, int64_t time_ns, Outcome *outcome)
{
    const CheckReport *report = checker_finish(adapter->checker, time_ns);
    uint64_t failure_count = 0;

    outcome->warning_count = report->warning_count;
    for (size_t i = 0; i < report->finding_count; i++) {
        const CheckFinding *finding = &report->findings[i];

        if (outcome->findings == NULL) {
            outcome->findings = cJSON_CreateArray();
        }
        cJSON_AddItemToArray(outcome->findings, check_finding_to_json(finding));
        if (finding->rule->severity == CHECK_ERROR && failure_count < MAX_FAILURES) {
            add_failure(adapter, finding, outcome);
            failure_count++;
        }
    }
    if (report->error_count > failure_count) {
        g_autofree char *headline =
            g_strdup_printf("the checker found %" G_GUINT64_FORMAT " more errors",
                            report->error_count - failure_count);

        outcome_add_failure(outcome, 0, headline,
                            "the first are under \"findings\" in result.json");
    }
    if (report->incomplete_reason != NULL) {
        outcome_add_failure(outcome, 0, "the checker's verdict is incomplete",
                            report->incomplete_reason);
    }
}
