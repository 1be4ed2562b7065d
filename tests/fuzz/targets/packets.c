/*
 * Processes a file as `sipsim check` does. The first byte of the input has the FLAG_* bits, and the
 * rest of the first section starts the file. Each further section is a frame, which gets a pcap
 * record header so that a mutation can change its length. Its first three bytes are the signed
 * milliseconds since the previous frame, and the number of truncated bytes.
 */
#include "experiments/capture/analysis.h"
#include "experiments/capture/drawing.h"
#include "stack/timers.h"
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/sandbox.h"
#include "tests/fuzz/targets/targets.h"

#define FILE_NAME "input"

constexpr int FLAG_TIMERS = 1;
constexpr int FLAG_CAPTURE_POINT = 2;
constexpr int FLAG_RENDER = 4;
constexpr int FRAME_PREFIX_SIZE = 3;

static GByteArray *make_file(const GPtrArray *sections)
{
    GByteArray *file = g_byte_array_new();
    SipText start = fuzz_get_section(sections, 0);
    int64_t time_ms = INT32_MAX;

    g_byte_array_append(file, (const uint8_t *)start.data + 1, start.length - 1);
    for (unsigned i = 1; i < sections->len; i++) {
        SipText section = fuzz_get_section(sections, i);
        const uint8_t *bytes = (const uint8_t *)section.data;

        if (section.length >= FRAME_PREFIX_SIZE) {
            uint32_t size = section.length - FRAME_PREFIX_SIZE;

            time_ms += (int16_t)capture_read_16(bytes);
            const uint32_t header[] = {GUINT32_TO_LE(time_ms / 1000),
                                       GUINT32_TO_LE(time_ms % 1000 * SIP_MILLISECOND),
                                       GUINT32_TO_LE(size), GUINT32_TO_LE(size + bytes[2])};

            g_byte_array_append(file, (const uint8_t *)header, sizeof header);
            g_byte_array_append(file, bytes + FRAME_PREFIX_SIZE, size);
        }
    }
    return file;
}

static void assert_printable(char *text)
{
    fuzz_assert_printable(text);
    g_free(text);
}

static void assert_verdict(const CaptureVerdict *verdict)
{
    g_autofree char *text = capture_verdict_to_json(verdict);
    cJSON *json = cJSON_Parse(text);

    fuzz_assert_printable(text);
    g_assert_cmpint(cJSON_GetArraySize(cJSON_GetObjectItem(json, "findings")), ==,
                    verdict->findings->len);
    cJSON_Delete(json);
    assert_printable(capture_verdict_to_text(verdict));
    g_assert_cmpuint(verdict->message_count, >, verdict->duplicate_count);
    g_assert_cmpuint(verdict->findings->len, <=, verdict->error_count + verdict->warning_count);
    for (unsigned i = 0; i < verdict->findings->len; i++) {
        g_assert_cmpuint(g_array_index(verdict->findings, CheckFinding, i).frame, <=,
                         MAX(verdict->frame_count, 1));
    }
}

static void assert_xml(char *text)
{
    g_autoptr(GMarkupParseContext) context =
        g_markup_parse_context_new(&(const GMarkupParser){}, 0, NULL, NULL);

    g_assert_true(g_markup_parse_context_parse(context, text, -1, NULL));
    g_assert_true(g_markup_parse_context_end_parse(context, NULL));
    assert_printable(text);
}

static void render_calls(CaptureCalls *calls, const CaptureVerdict *verdict)
{
    capture_calls_assign_findings(calls, verdict->findings);
    for (unsigned i = 0; i < calls->calls->len; i++) {
        int64_t end_ns;
        g_autoptr(Pictures) pictures =
            capture_draw_call(calls->calls->pdata[i], "call", true, &end_ns);

        assert_printable(ladder_to_text(pictures->ladder));
        assert_xml(ladder_to_svg(pictures->ladder));
    }
}

static CaptureVerdict *check_file(const CaptureOptions *options)
{
    g_autoptr(GError) error = NULL;
    CaptureVerdict *verdict = capture_analyze(FILE_NAME, options, &error);

    g_assert_true((verdict == NULL) == (error != NULL));
    if (verdict != NULL) {
        assert_verdict(verdict);
    }
    return verdict;
}

/* Repeats the check with --at set to the destination of the first message. */
static void check_at_receiver(CaptureOptions options)
{
    const CaptureCall *call = options.calls->calls->pdata[0];

    options.capture_hosts =
        &g_array_index(call->messages, CaptureCallMessage, 0).packet.destination;
    options.capture_host_count = 1;
    options.calls = NULL;

    g_autoptr(CaptureVerdict) verdict = check_file(&options);

    g_assert_nonnull(verdict);
}

bool fuzz_packets(SipText input)
{
    g_autoptr(GPtrArray) sections = fuzz_split_input(input);

    if (fuzz_get_section(sections, 0).length == 0) {
        return false;
    }
    const SipTimers *timers = &sip_timer_profiles[0].timers;
    unsigned flags = (uint8_t)input.data[0];
    g_autoptr(GByteArray) file = make_file(sections);
    g_autoptr(CaptureCalls) calls = capture_calls_new(false);
    CaptureOptions options = {.has_timers = (flags & FLAG_TIMERS) != 0,
                              .timers = {timers->t1_ns, timers->t2_ns, timers->t4_ns},
                              .tolerance_ns = 65 * SIP_MILLISECOND,
                              .drift_ppm = 10000,
                              .calls = calls};

    fuzz_sandbox_add_file(FILE_NAME, (SipText){(const char *)file->data, file->len});
    g_autoptr(CaptureVerdict) verdict = check_file(&options);

    if (verdict != NULL && verdict->frame_count > 0 && (flags & FLAG_CAPTURE_POINT) != 0) {
        check_at_receiver(options);
    }
    if (verdict != NULL && (flags & FLAG_RENDER) != 0) {
        render_calls(calls, verdict);
    }
    fuzz_sandbox_clear();
    return verdict != NULL;
}
