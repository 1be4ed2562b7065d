#include "experiments/record/recorder.h"
#include "tests/support/drawings.h"

#include <pcap/pcap.h>
#include <signal.h>
#include <sys/resource.h>

static ModelNodeSpec specs[] = {{.name = "alice", .index = 0}, {.name = "b\"ob", .index = 1}};
static const ModelNodeTable node_table = {.specs = specs, .count = G_N_ELEMENTS(specs)};
static const ModelNode alice = {.spec = &specs[0]};
static const ModelNode bob = {.spec = &specs[1]};
static const SipMessage request = {.is_request = true, .method_name = {"BYE", 3}};

static Recorder *start_recorder(const char *directory, bool with_plots)
{
    g_autoptr(GError) error = NULL;
    Recorder *recorder =
        recorder_new(&(RecorderOptions){"title", &node_table, directory, with_plots}, &error);

    g_assert_no_error(error);
    return recorder;
}

static void emit_event(Recorder *recorder, int64_t time_ms, ModelEvent event)
{
    ModelObserver observer = recorder_get_observer(recorder);

    event.time_ns += time_ms * SIM_MILLISECOND;
    if (observer.kinds & MODEL_EVENT_BIT(event.kind)) {
        observer.on_event(observer.data, &event);
    }
}

static void emit_stack_event(Recorder *recorder, int64_t time_ms, SipTraceEvent stack)
{
    stack.subject = (SipTraceSubject){7, true, true, "non-INVITE client", SIP_TEXT("BYE")};
    emit_event(recorder, time_ms, (ModelEvent){MODEL_EVENT_STACK, .node = &alice, .stack = &stack});
}

static ModelMessage make_bye(unsigned transmission_number, SipText bytes)
{
    return (ModelMessage){transmission_number,
                          &alice,
                          &bob,
                          {{192, 0, 2, 1}, 5060, false},
                          {{192, 0, 2, 2}, 5060, false},
                          .bytes = bytes,
                          .parsed = &request,
                          .name = "BYE",
                          .original_id = 1,
                          .transmission_number = transmission_number};
}

/* A BYE is lost, and its retransmission is sent 100 ms after it was due. */
static void emit_lost_bye(Recorder *recorder)
{
    ModelMessage first = make_bye(1, SIP_TEXT("BYE\r\n"));
    ModelMessage second = make_bye(2, first.bytes);

    emit_event(recorder, 0, (ModelEvent){MODEL_EVENT_ACTION, .node = &alice, .text = "hang_up"});
    emit_stack_event(recorder, 0, (SipTraceEvent){SIP_TRACE_STATE, .to = "Trying"});
    emit_stack_event(recorder, 0, (SipTraceEvent){.kind = SIP_TRACE_TRANSMIT});
    emit_event(recorder, 0, (ModelEvent){MODEL_EVENT_SENT, .message = &first});
    emit_event(recorder, 0,
               (ModelEvent){MODEL_EVENT_LOST, .message = &first,
                            .loss = &(SimLoss){.cause = SIM_LOSS_DROPPED_BY_FAULT}});
    emit_stack_event(recorder, 0,
                     (SipTraceEvent){SIP_TRACE_TIMER_SET, .timer = SIP_TIMER_E,
                                     .duration_ns = 500 * SIM_MILLISECOND});
    emit_stack_event(recorder, 600, (SipTraceEvent){SIP_TRACE_TIMER_FIRED, .timer = SIP_TIMER_E});
    emit_stack_event(recorder, 600, (SipTraceEvent){.kind = SIP_TRACE_TRANSMIT});
    emit_event(recorder, 600, (ModelEvent){MODEL_EVENT_SENT, .message = &second});
    emit_event(recorder, 620,
               (ModelEvent){MODEL_EVENT_DELIVERED, .time_ns = 1, .message = &second});
    emit_stack_event(recorder, 32000, (SipTraceEvent){SIP_TRACE_TIMER_FIRED, .timer = SIP_TIMER_F});
    emit_stack_event(recorder, 32000,
                     (SipTraceEvent){SIP_TRACE_TIMER_STOPPED, .timer = SIP_TIMER_E});
    emit_stack_event(recorder, 32000,
                     (SipTraceEvent){SIP_TRACE_STATE, .from = "Trying", .to = "Terminated",
                                     .is_terminated = true, .cause = "Timer F"});
}

/* Frees the recorder, and returns the trace's hash. */
static char *finish_recorder(Recorder *recorder, GError **error)
{
    g_autoptr(Outcome) outcome = outcome_new();
    bool is_done = recorder_finish(recorder, outcome, error);

    g_assert_true(is_done == (error == NULL));
    recorder_free(recorder);
    return g_steal_pointer(&outcome->trace_hash);
}

static char *record_lost_bye(const char *directory, bool with_plots)
{
    Recorder *recorder = start_recorder(directory, with_plots);

    emit_lost_bye(recorder);
    return finish_recorder(recorder, NULL);
}

#define TRANSACTION "'machine':'non-INVITE client','transaction':7,'method':'BYE'"
#define MESSAGE "'message':'BYE','from':'alice','to':'b\\'ob'"
#define WIRE                                                                                       \
    "'transport':'udp','esp':false,'source':'192.0.2.1:5060','destination':'192.0.2.2:5060',"      \
    "'text':'BYE\\r\\n'"

static void test_the_trace_keeps_its_keys(const char *directory)
{
    g_autofree char *expected = g_strdup(
        "{'format':1,'time_s':0,'event':'start'}\n"
        "{'time_s':0,'event':'action','node':'alice','action':'hang_up'}\n"
        "{'time_s':0,'event':'state','node':'alice','state':'Trying'," TRANSACTION "}\n"
        "{'time_s':0,'event':'sent','node':'alice'," MESSAGE
        ",'id':1,'copy':1,'original_id':1," TRANSACTION "," WIRE "}\n"
        "{'time_s':0,'event':'lost','node':'alice'," MESSAGE
        ",'id':1,'copy':1,'cause':'dropped by a fault'}\n"
        "{'time_s':0,'event':'timer_set','node':'alice','timer':'E','duration_s':0.5," TRANSACTION
        "}\n"
        "{'time_s':0.6,'event':'timer_fired','node':'alice','timer':'E'," TRANSACTION "}\n"
        "{'time_s':0.6,'event':'sent','node':'alice'," MESSAGE
        ",'id':2,'copy':2,'original_id':1," TRANSACTION "," WIRE "}\n"
        "{'time_s':0.620000001,'event':'delivered','node':'b\\'ob'," MESSAGE ",'id':2,'copy':2}\n"
        "{'time_s':32,'event':'timer_fired','node':'alice','timer':'F'," TRANSACTION "}\n"
        "{'time_s':32,'event':'timer_stopped','node':'alice','timer':'E'," TRANSACTION "}\n"
        "{'time_s':32,'event':'state','node':'alice','state':'Terminated','previous':'Trying',"
        "'cause':'Timer F'," TRANSACTION "}\n");

    g_free(record_lost_bye(directory, false));

    g_autofree char *trace = drawings_read(directory, "trace.jsonl");

    g_assert_cmpstr(trace, ==, g_strdelimit(expected, "'", '"'));
}

static void test_the_hash_is_that_of_the_trace_with_or_without_a_directory(const char *directory)
{
    g_autofree char *with_directory = record_lost_bye(directory, false);
    g_autofree char *without_directory = record_lost_bye(NULL, false);
    g_autofree char *trace = drawings_read(directory, "trace.jsonl");
    g_autofree char *expected = g_compute_checksum_for_string(G_CHECKSUM_SHA256, trace, -1);

    g_assert_cmpstr(with_directory, ==, expected);
    g_assert_cmpstr(without_directory, ==, expected);
}

static void test_any_bytes_give_valid_json(const char *directory)
{
    Recorder *recorder = start_recorder(directory, false);
    /* NUL, a control, a valid character, an overlong form, a surrogate, a truncated sequence. */
    ModelMessage message = make_bye(1, SIP_TEXT("\0\x1f\\é\xc0\x80\xed\xa0\x80\xe2"));

    emit_event(recorder, 0, (ModelEvent){MODEL_EVENT_SENT, .message = &message});
    g_free(finish_recorder(recorder, NULL));

    g_autofree char *trace = drawings_read(directory, "trace.jsonl");

    drawings_assert_contains(trace, "\"text\":\"\\u0000\\u001f\\\\é\\ufffd\\ufffd\\ufffd\\ufffd"
                                    "\\ufffd\\ufffd\",\"base64\":\"AB9cw6nAgO2ggOI=\"}\n");
}

static void test_the_pictures_tie_a_retransmission_to_its_timer(const char *directory)
{
    g_free(record_lost_bye(directory, true));

    g_autofree char *ladder = drawings_read(directory, "ladder.txt");
    g_autofree char *data = drawings_read(directory, "timing.dat");

    drawings_assert_contains(ladder, "-- BYE #2, Timer E --");
    drawings_assert_contains(ladder, "@ Timer F (BYE)");
    g_assert_cmpuint(drawings_count_occurrences(ladder, "Timer E"), ==, 1);
    g_assert_true(g_regex_match_simple("\nlost\t1\t\\d+\t0\t0\n"
                                       "due\t1\t\\d+\t0.5\t0.6\n"
                                       "sent\t1\t\\d+\t0.6\t0.6\n"
                                       "timer\t1\t\\d+\t32\t32\n$",
                                       data, 0, 0));
}

static void test_a_new_message_is_not_attributed_to_a_retransmission_timer(const char *directory)
{
    Recorder *recorder = start_recorder(directory, false);
    ModelMessage message = make_bye(1, SIP_TEXT("BYE"));

    emit_stack_event(recorder, 500, (SipTraceEvent){SIP_TRACE_TIMER_FIRED, .timer = SIP_TIMER_E});
    emit_event(recorder, 500, (ModelEvent){MODEL_EVENT_SENT, .message = &message});
    g_free(finish_recorder(recorder, NULL));

    g_autofree char *ladder = drawings_read(directory, "ladder.txt");

    drawings_assert_contains(ladder, "|-- BYE --");
}

static void test_the_capture_has_raw_ip_and_nanoseconds_from_2026(const char *directory)
{
    Recorder *recorder = start_recorder(directory, false);
    g_autofree char *path = g_build_filename(directory, "capture.pcap", NULL);
    g_autoptr(GDateTime) epoch = g_date_time_new_utc(2026, 1, 1, 0, 0, 0);
    char error_text[PCAP_ERRBUF_SIZE];
    struct pcap_pkthdr header;

    emit_event(recorder, 3000,
               (ModelEvent){MODEL_EVENT_PACKET, .time_ns = 7, .packet = SIP_TEXT("packet")});
    g_free(finish_recorder(recorder, NULL));

    pcap_t *capture =
        pcap_open_offline_with_tstamp_precision(path, PCAP_TSTAMP_PRECISION_NANO, error_text);
    const u_char *packet = pcap_next(capture, &header);

    g_assert_cmpint(pcap_datalink(capture), ==, DLT_RAW);
    g_assert_cmpmem(packet, header.caplen, "packet", 6);
    g_assert_cmpint(header.ts.tv_sec, ==, g_date_time_to_unix(epoch) + 3);
    g_assert_cmpint(header.ts.tv_usec, ==, 7);
    pcap_close(capture);
}

static void test_an_abandoned_run_leaves_nothing(const char *directory)
{
    Recorder *recorder = start_recorder(directory, true);

    emit_lost_bye(recorder);
    recorder_free(recorder);
    drawings_assert_files(directory, "");
}

/* Records `count` such events while no file may grow past 1000 bytes. */
static void assert_write_error(const char *directory, ModelEvent event, unsigned count,
                               const char *expected_error)
{
    Recorder *recorder = start_recorder(directory, false);
    g_autoptr(GError) error = NULL;
    g_autofree char *trace = g_build_filename(directory, "trace.jsonl", NULL);
    g_autofree char *capture = g_build_filename(directory, "capture.pcap", NULL);
    struct rlimit limit;

    remove(trace);
    remove(capture);
    signal(SIGXFSZ, SIG_IGN);
    g_assert_cmpint(getrlimit(RLIMIT_FSIZE, &limit), ==, 0);
    g_assert_cmpint(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1000, limit.rlim_max}), ==, 0);
    for (unsigned i = 0; i < count; i++) {
        emit_event(recorder, i, event);
    }
    g_autofree char *hash = finish_recorder(recorder, &error);

    g_assert_cmpint(setrlimit(RLIMIT_FSIZE, &limit), ==, 0);
    g_assert_nonnull(hash);
    drawings_assert_contains(error->message, expected_error);
}

static void test_a_file_that_cannot_be_written_whole_does_not_appear(const char *directory)
{
    SipTraceEvent stop = {.kind = SIP_TRACE_TIMER_STOPPED};

    /* The smaller count fails only when the buffer is flushed at the end. */
    for (unsigned count = 50; count <= 5000; count *= 100) {
        assert_write_error(directory,
                           (ModelEvent){MODEL_EVENT_PACKET, .packet = SIP_TEXT("packet")}, count,
                           "capture.pcap: File too large");
        drawings_assert_files(directory, "ladder.txt trace.jsonl");
        assert_write_error(directory,
                           (ModelEvent){MODEL_EVENT_STACK, .node = &alice, .stack = &stop}, count,
                           "trace.jsonl: File too large");
        drawings_assert_files(directory, "capture.pcap ladder.txt");
    }
}

static void test_a_missing_directory_is_an_error(const char *directory)
{
    g_autofree char *missing = g_build_filename(directory, "missing", NULL);
    g_autoptr(GError) error = NULL;

    g_assert_null(recorder_new(&(RecorderOptions){"title", &node_table, missing, true}, &error));
    drawings_assert_contains(error->message, "missing/trace.jsonl: No such file");
}

#define ADD(name) drawings_add_test("/recorder/" #name, test_##name)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(the_trace_keeps_its_keys);
    ADD(the_hash_is_that_of_the_trace_with_or_without_a_directory);
    ADD(any_bytes_give_valid_json);
    ADD(the_pictures_tie_a_retransmission_to_its_timer);
    ADD(a_new_message_is_not_attributed_to_a_retransmission_timer);
    ADD(the_capture_has_raw_ip_and_nanoseconds_from_2026);
    ADD(an_abandoned_run_leaves_nothing);
    ADD(a_file_that_cannot_be_written_whole_does_not_appear);
    ADD(a_missing_directory_is_an_error);
    return g_test_run();
}
