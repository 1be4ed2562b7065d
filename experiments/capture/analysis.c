#include "experiments/capture/analysis.h"

#include "experiments/capture/decoder.h"
#include "experiments/capture/input.h"
#include "experiments/capture/sniff.h"
#include "stack/message/framer.h"
#include "stack/timers.h"

/* Half the default T1, so that a retransmission is never mistaken for a duplicate. */
#define DUPLICATE_WINDOW_NS (250 * SIP_MILLISECOND)

static const struct {
    enum {
        EXEMPTS_NOTHING,
        EXEMPTS_GAP,
        EXEMPTS_TRANSPORT_ERROR,
    } exemption;
    const char *noun; /* NULL if the anomaly gets no note */
    const char *description;
} anomalies[CAPTURE_ANOMALY_COUNT] = {
    [CAPTURE_ANOMALY_TRUNCATED] = {EXEMPTS_GAP, "message", "truncated by the snap length"},
    [CAPTURE_ANOMALY_OVERSIZE] = {EXEMPTS_GAP, "message",
                                  "of more than 65535 bytes or 256 header lines"},
    [CAPTURE_ANOMALY_FRAGMENTS] =
        {EXEMPTS_NOTHING, "datagram",
         "with fragments missing (a capture filter on a port drops them)"},
    [CAPTURE_ANOMALY_GAP] = {EXEMPTS_GAP, "part", "of a TCP stream, missing from the capture"},
    [CAPTURE_ANOMALY_UNFINISHED] = {EXEMPTS_NOTHING, "message",
                                    "cut off by the end of a TCP stream"},
    [CAPTURE_ANOMALY_DELAY] = {EXEMPTS_GAP, NULL, NULL},
    [CAPTURE_ANOMALY_SIP_TLS] = {EXEMPTS_GAP, "packet", "encrypted with TLS on port 5061"},
    [CAPTURE_ANOMALY_OTHER_TLS] = {EXEMPTS_NOTHING, "packet", "encrypted with TLS"},
    [CAPTURE_ANOMALY_ESP] = {EXEMPTS_GAP, "packet", "of ESP, encrypted or truncated"},
    [CAPTURE_ANOMALY_UNREACHABLE] = {EXEMPTS_TRANSPORT_ERROR, NULL, NULL},
    [CAPTURE_ANOMALY_CLOSED] = {EXEMPTS_TRANSPORT_ERROR, NULL, NULL},
};

typedef struct {
    const CaptureOptions *options;
    CaptureVerdict *verdict;
    Checker *checker;
    CaptureDecoder *decoder;
    int link_type;
    int64_t now_ns;
    uint64_t checked_count;
    uint64_t clock_step_count;
    uint64_t first_step_frame;
    bool *is_host_seen;
    SipAddress first_hosts[2];
    struct {
        uint64_t count;
        uint64_t first_frame;
    } anomalies[CAPTURE_ANOMALY_COUNT];
} Analysis;

static void describe_host(void *data, const SipAddress *host, const SipAddress *, CheckHost *info)
{
    const CaptureOptions *options = ((const Analysis *)data)->options;

    info->has_timers = options->has_timers;
    info->timers = options->timers;
    for (size_t i = 0; i < options->capture_host_count; i++) {
        info->is_complete |= sip_address_host_equal(host, &options->capture_hosts[i]);
    }
}

static void on_finding(void *data, const CheckFinding *finding)
{
    capture_calls_count_finding(((const Analysis *)data)->options->calls, finding);
}

static void begin_observation(Analysis *analysis)
{
    analysis->checker = checker_new(&(CheckOptions){
        .describe_host = describe_host,
        .on_finding = analysis->options->calls != NULL ? on_finding : NULL,
        .data = analysis,
        .tolerance_ns = analysis->options->tolerance_ns,
        .drift_ppm = analysis->options->drift_ppm,
    });
}

static void end_observation(Analysis *analysis)
{
    capture_verdict_add(analysis->verdict, checker_finish(analysis->checker, analysis->now_ns));
    checker_free(analysis->checker);
}

static void record_hosts(Analysis *analysis, const CapturePacket *packet)
{
    const SipAddress *hosts = analysis->options->capture_hosts;

    if (analysis->checked_count == 0) {
        analysis->first_hosts[0] = packet->source;
        analysis->first_hosts[1] = packet->destination;
    }
    for (size_t i = 0; i < analysis->options->capture_host_count; i++) {
        analysis->is_host_seen[i] |= sip_address_host_equal(&hosts[i], &packet->source) ||
                                     sip_address_host_equal(&hosts[i], &packet->destination);
    }
}

/* Line ends and NULs are padding, and a second message is not excess (RFC 4475 3.1.1.8). */
static size_t get_excess_size(const CaptureMessage *message)
{
    SipText text = message->parsed->text;
    const char *end = message->bytes.data + message->bytes.length;
    SipText rest = {text.data + text.length, (size_t)(end - (text.data + text.length))};
    SipText content = sip_text_trim(rest);

    return content.length == 0 || content.data[0] == '\0' || capture_starts_as_sip(content)
               ? 0
               : rest.length;
}

static void count_anomaly(Analysis *analysis, CaptureAnomaly anomaly, uint64_t frame)
{
    if (analysis->anomalies[anomaly].count++ == 0) {
        analysis->anomalies[anomaly].first_frame = frame;
    }
}

static void on_message(void *data, const CaptureMessage *message)
{
    Analysis *analysis = data;
    const CapturePacket *packet = message->packet;

    analysis->verdict->message_count++;
    if (message->is_duplicate) {
        analysis->verdict->duplicate_count++;
        return;
    }
    if (message->parsed->error != NULL &&
        message->parsed->error_status == SIP_STATUS_MESSAGE_TOO_LARGE) {
        count_anomaly(analysis, CAPTURE_ANOMALY_OVERSIZE, packet->frame);
    }
    record_hosts(analysis, packet);
    analysis->checked_count++;
    if (analysis->options->calls != NULL) {
        capture_calls_add(analysis->options->calls, message);
    }
    checker_observe(analysis->checker,
                    &(CheckMessage){
                        .parsed = message->parsed,
                        .time_ns = packet->time_ns,
                        .frame = packet->frame,
                        .source = packet->source,
                        .destination = packet->destination,
                        .is_reliable = sip_protocol_is_reliable(message->protocol),
                        .direction = CHECK_IN_TRANSIT,
                        .excess_size = get_excess_size(message),
                    });
}

static void on_anomaly(void *data, CaptureAnomaly anomaly, const CapturePacket *packet)
{
    Analysis *analysis = data;
    const SipAddress *from = &packet->source;
    const SipAddress *to = &packet->destination;

    count_anomaly(analysis, anomaly, packet->frame);
    analysis->verdict->message_count +=
        anomaly == CAPTURE_ANOMALY_TRUNCATED || anomaly == CAPTURE_ANOMALY_OVERSIZE;
    if (anomalies[anomaly].exemption == EXEMPTS_GAP) {
        checker_exempt_host(analysis->checker, CHECK_EXEMPTION_GAP, analysis->now_ns, from, to);
    } else if (anomalies[anomaly].exemption == EXEMPTS_TRANSPORT_ERROR) {
        checker_exempt_host(analysis->checker, CHECK_EXEMPTION_TRANSPORT_ERROR, analysis->now_ns,
                            from, to);
    }
    if (anomaly == CAPTURE_ANOMALY_CLOSED) {
        checker_exempt_host(analysis->checker, CHECK_EXEMPTION_TRANSPORT_ERROR, analysis->now_ns,
                            to, from);
    }
}

/* No interval can be measured across a clock step, so a new checker starts there. */
static void on_frame(void *data, const CaptureFrame *frame)
{
    Analysis *analysis = data;

    if (frame->follows_clock_step) {
        if (analysis->clock_step_count++ == 0) {
            analysis->first_step_frame = frame->number;
        }
        end_observation(analysis);
        begin_observation(analysis);
    }
    analysis->verdict->frame_count++;
    analysis->now_ns = frame->time_ns;
    capture_decoder_feed(analysis->decoder, analysis->link_type, frame->number, frame->time_ns,
                         frame->bytes);
}

static void add_note(const Analysis *analysis, const char *prefix, uint64_t count, const char *noun,
                     const char *description, uint64_t first_frame)
{
    if (count > 0) {
        GString *note = g_string_new(prefix);

        capture_append_count(note, count, noun);
        g_string_append_printf(note, " %s, first at frame %" G_GUINT64_FORMAT, description,
                               first_frame);
        g_ptr_array_add(analysis->verdict->notes, g_string_free(note, FALSE));
    }
}

static void add_notes(const Analysis *analysis, const char *damage)
{
    if (damage != NULL) {
        g_ptr_array_add(analysis->verdict->notes,
                        g_strdup_printf("%s after frame %" G_GUINT64_FORMAT, damage,
                                        analysis->verdict->frame_count));
    }
    for (size_t i = 0; i < CAPTURE_ANOMALY_COUNT; i++) {
        /* If there is readable SIP, TLS on another port is unlikely to be SIP. */
        if (anomalies[i].noun != NULL &&
            (i != CAPTURE_ANOMALY_OTHER_TLS || analysis->checked_count == 0)) {
            add_note(analysis, "cannot read ", analysis->anomalies[i].count, anomalies[i].noun,
                     anomalies[i].description, analysis->anomalies[i].first_frame);
        }
    }
    add_note(analysis, "no rule is checked across ", analysis->clock_step_count, "step",
             "back in the timestamps", analysis->first_step_frame);
}

static bool analyze_capture(Analysis *analysis, CaptureInput *input, GError **error)
{
    const CaptureOptions *options = analysis->options;
    CaptureSink sink = {on_message, on_anomaly, analysis};
    CaptureTimeline *timeline = capture_timeline_new(on_frame, analysis);
    g_autofree char *damage = NULL;

    analysis->link_type = input->link_type;
    analysis->decoder = capture_decoder_new(
        &sink, options->has_timers ? MIN(options->timers.t1_ns / 2, DUPLICATE_WINDOW_NS)
                                   : DUPLICATE_WINDOW_NS);

    bool is_read = capture_input_read(input, timeline, &damage, error);

    capture_timeline_free(timeline);
    capture_decoder_free(analysis->decoder);
    add_notes(analysis, damage);
    return is_read;
}

static void analyze_message(Analysis *analysis, const GString *text)
{
    SipMessage parsed;
    CaptureMessage message = {&(CapturePacket){.frame = 1},
                              {text->str, text->len},
                              &parsed,
                              .protocol = SIP_DEFAULT_PROTOCOL};

    sip_message_parse(message.bytes, &parsed);

    SipText rest = {text->str + parsed.text.length, text->len - parsed.text.length};

    if (capture_starts_as_sip(sip_frame_skip_line_ends(rest))) {
        g_ptr_array_add(analysis->verdict->notes, g_strdup("only its first message is checked"));
        message.bytes = parsed.text;
    }
    on_message(analysis, &message);
}

static bool validate_has_sip(const Analysis *analysis, GError **error)
{
    if (analysis->checked_count > 0) {
        return true;
    }
    const GPtrArray *notes = analysis->verdict->notes;
    g_autoptr(GString) text = g_string_new("no readable SIP in its ");

    capture_append_count(text, analysis->verdict->frame_count, "packet");
    for (unsigned i = 0; i < notes->len; i++) {
        g_string_append_printf(text, "%s %s", i == 0 ? ":" : ";", (const char *)notes->pdata[i]);
    }
    g_set_error_literal(error, CAPTURE_ERROR, 0, text->str);
    return false;
}

static bool validate_hosts(const Analysis *analysis, GError **error)
{
    char texts[3][SIP_ADDRESS_TEXT_SIZE];

    for (size_t i = 0; i < analysis->options->capture_host_count; i++) {
        if (!analysis->is_host_seen[i]) {
            g_set_error(error, CAPTURE_ERROR, 0,
                        "--at names %s, which neither sends nor receives SIP in it; its first "
                        "message goes from %s to %s",
                        sip_address_format(&analysis->options->capture_hosts[i], texts[0]).data,
                        sip_address_format(&analysis->first_hosts[0], texts[1]).data,
                        sip_address_format(&analysis->first_hosts[1], texts[2]).data);
            return false;
        }
    }
    return true;
}

CaptureVerdict *capture_analyze(const char *path, const CaptureOptions *options, GError **error)
{
    g_autoptr(CaptureInput) input = capture_input_open(path, error);

    if (input == NULL) {
        return NULL;
    }
    if (input->message != NULL && options->capture_host_count > 0) {
        g_set_error_literal(error, CAPTURE_ERROR, 0, "--at needs a capture, and this is a message");
        return NULL;
    }
    g_autoptr(CaptureVerdict) verdict = capture_verdict_new();
    g_autofree bool *is_host_seen = g_new0(bool, options->capture_host_count);
    Analysis analysis = {.options = options, .verdict = verdict, .is_host_seen = is_host_seen};
    bool is_read = true;

    verdict->tolerance_ns = options->tolerance_ns;
    verdict->drift_ppm = options->drift_ppm;
    begin_observation(&analysis);
    if (input->message != NULL) {
        analyze_message(&analysis, input->message);
    } else {
        is_read = analyze_capture(&analysis, input, error);
    }
    end_observation(&analysis);
    verdict->is_incomplete = verdict->notes->len > 0;
    return is_read && validate_has_sip(&analysis, error) && validate_hosts(&analysis, error)
               ? g_steal_pointer(&verdict)
               : NULL;
}
