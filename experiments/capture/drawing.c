#include "experiments/capture/drawing.h"

#include "models/world/sip_address.h"

typedef struct {
    const CaptureCall *call;
    Pictures *pictures;
    ModelTracker *tracker;
    GArray *nodes; /* of SipAddress, indexed like the nodes of `pictures` */
    unsigned finding_index;
} CaptureRenderer;

static const CaptureCallMessage *get_message(const CaptureCall *call, unsigned index)
{
    return &g_array_index(call->messages, CaptureCallMessage, index);
}

/* The nanoseconds of a real clock are noise. */
static int64_t truncate_to_microseconds(int64_t time_ns)
{
    return time_ns - time_ns % 1000;
}

static bool sends_to_itself(const CaptureCall *call, const SipAddress *host)
{
    for (unsigned i = 0; i < call->messages->len; i++) {
        const CapturePacket *packet = &get_message(call, i)->packet;

        if (sip_address_host_equal(&packet->source, host) &&
            sip_address_host_equal(&packet->destination, host)) {
            return true;
        }
    }
    return false;
}

/* A host is one node, with port 0, unless it sends to itself: then each of its ports is a node. */
static unsigned get_node(CaptureRenderer *renderer, const SipAddress *address)
{
    for (unsigned i = 0; i < renderer->nodes->len; i++) {
        const SipAddress *node = &g_array_index(renderer->nodes, SipAddress, i);

        if (sip_address_host_equal(node, address) &&
            (node->port == 0 || node->port == address->port)) {
            return i;
        }
    }
    SipAddress node = *address;
    SimAddress printable = model_to_sim_address(address);
    char name[SIM_ADDRESS_TEXT_SIZE];

    if (sends_to_itself(renderer->call, address)) {
        sim_address_format(&printable, name);
    } else {
        sim_address_format_host(&printable, name);
        node.port = 0;
    }
    g_array_append_val(renderer->nodes, node);
    return pictures_add_node(renderer->pictures, name, "");
}

/* A finding names a host. The packet in its frame has that host's port. */
static const SipAddress *find_violator(const CaptureCall *call, const CheckFinding *finding)
{
    for (unsigned i = 0; i < call->messages->len; i++) {
        const CapturePacket *packet = &get_message(call, i)->packet;

        if (packet->frame == finding->frame) {
            return sip_address_host_equal(&packet->source, &finding->source) ? &packet->source
                                                                             : &packet->destination;
        }
    }
    return &finding->source;
}

static void draw_findings_before(CaptureRenderer *renderer, int64_t time_ns)
{
    const GPtrArray *findings = renderer->call->findings;

    for (; renderer->finding_index < findings->len; renderer->finding_index++) {
        const CheckFinding *finding = findings->pdata[renderer->finding_index];

        if (finding->time_ns >= time_ns) {
            return;
        }
        unsigned node = get_node(renderer, find_violator(renderer->call, finding));
        g_autofree char *remark =
            g_strdup_printf("%s, frame %" G_GUINT64_FORMAT,
                            check_get_severity_name(finding->rule->severity), finding->frame);

        ladder_add_note(renderer->pictures->ladder,
                        &(LadderNote){LADDER_NOTE_ERROR, truncate_to_microseconds(finding->time_ns),
                                      node, finding->rule->name, remark});
    }
}

static void draw_message(CaptureRenderer *renderer, const CaptureCallMessage *captured, uint64_t id)
{
    SipMessage parsed;
    PictureMessage message = {
        .id = id,
        .frame = captured->packet.frame,
        .time_ns = truncate_to_microseconds(captured->packet.time_ns),
        .parsed = &parsed,
        .protocol = captured->protocol,
        .is_protected = captured->packet.is_esp,
    };

    message.from = get_node(renderer, &captured->packet.source);
    message.to = get_node(renderer, &captured->packet.destination);
    message.bytes.data = g_bytes_get_data(captured->bytes, &message.bytes.length);
    sip_message_parse(message.bytes, &parsed);

    const SipAddress *nodes = &g_array_index(renderer->nodes, SipAddress, 0);
    ModelTrackerInput input = {nodes[message.from], nodes[message.to], message.bytes, &parsed};

    message.transmission = model_tracker_add(renderer->tracker, &input, id, message.time_ns);
    pictures_add_message(renderer->pictures, &message);
}

Pictures *capture_draw_call(const CaptureCall *call, const char *title, bool with_plots,
                            int64_t *end_ns)
{
    g_autoptr(GArray) nodes = g_array_new(FALSE, FALSE, sizeof(SipAddress));
    Pictures *pictures = pictures_new(title, with_plots);
    CaptureRenderer renderer = {call, pictures, model_tracker_new(INT64_MAX), nodes, 0};

    pictures->start_ns = truncate_to_microseconds(get_message(call, 0)->packet.time_ns);
    *end_ns = truncate_to_microseconds(get_message(call, call->messages->len - 1)->packet.time_ns);
    ladder_show_frames(pictures->ladder);
    for (unsigned i = 0; i < call->messages->len; i++) {
        draw_findings_before(&renderer, get_message(call, i)->packet.time_ns);
        draw_message(&renderer, get_message(call, i), i + 1);
    }
    draw_findings_before(&renderer, INT64_MAX);

    /* The ladder is full, so it only counts these rows. */
    for (uint64_t i = call->messages->len; i < call->message_count; i++) {
        ladder_add_message(pictures->ladder, &(LadderMessage){.label = ""});
    }
    model_tracker_free(renderer.tracker);
    return pictures;
}
