/* The options of sipsim check. */
#include <inttypes.h>

#include "experiments/capture/check_file.h"
#include "experiments/cli/command.h"
#include "models/config/config.h"

/* Just over 1/16 s, the period of Kamailio's timer tick. */
constexpr int64_t DEFAULT_TOLERANCE_NS = 65 * SIP_MILLISECOND;
constexpr unsigned DEFAULT_DRIFT_PPM = 10000;

static CaptureOutput output;
static char *timers_text;
static char **address_texts;
static char *tolerance_text;

static const GOptionEntry entries[] = {
    OPTION_VALUE("timers", "TIMERS", &timers_text,
                 "rfc3261, 3gpp or values such as T1=300ms,T2=2.5s,T4=5s (default: infer each "
                 "sender's from its retransmissions)"),
    OPTION_LIST("at", "ADDRESS", &address_texts,
                "the capture was taken at this host, so it received every captured packet that "
                "is addressed to it, and stricter rules apply"),
    OPTION_VALUE("tolerance", "TIME", &tolerance_text,
                 "the allowed timing error (default: 65ms and 1% of the interval)"),
    OPTION_VALUE("out", "DIR", &output.directory,
                 "write findings.json, and the ladders of the first 100 calls"),
    OPTION_FLAG("plots", &output.with_plots,
                "with --out: also draw each ladder and timing plot, and write DIR/report.html"),
    OPTION_FLAG("json", &output.as_json, "print the verdict as one JSON document, not as text"),
    {},
};

static ExitStatus parse_timer(const SipTimerBase *base, const char *text, SipTimers *timers)
{
    int64_t time_ns;
    const char *problem = model_time_parse(text, timers, &time_ns);

    if (problem != NULL) {
        return command_reject_usage("--timers: %s: \"%s\" %s", base->name, text, problem);
    }
    if (time_ns < base->minimum_ns || time_ns > base->maximum_ns) {
        return command_reject_usage("--timers: %s must be from %" PRId64 "ms to %" PRId64 "s",
                                    base->name, base->minimum_ns / SIP_MILLISECOND,
                                    base->maximum_ns / SIP_SECOND);
    }
    G_STRUCT_MEMBER(int64_t, timers, base->offset) = time_ns;
    return STATUS_PASSED;
}

/* Only the first item may be a profile, because a profile sets T1, T2 and T4. */
static ExitStatus parse_timers_item(const char *item, bool is_first, SipTimers *timers)
{
    for (size_t i = 0; is_first && i < SIP_TIMER_PROFILE_COUNT; i++) {
        if (strcmp(item, sip_timer_profiles[i].name) == 0) {
            *timers = sip_timer_profiles[i].timers;
            return STATUS_PASSED;
        }
    }
    for (size_t i = 0; i < SIP_TIMER_BASE_COUNT; i++) {
        const SipTimerBase *base = &sip_timer_bases[i];
        size_t length = strlen(base->name);

        if (g_str_has_prefix(item, base->name) && item[length] == '=') {
            return parse_timer(base, item + length + 1, timers);
        }
    }
    return command_reject_usage(
        "--timers takes rfc3261, 3gpp or values such as T1=300ms,T2=2.5s,T4=5s, not \"%s\"", item);
}

static ExitStatus parse_timing_options(CaptureOptions *options)
{
    SipTimers timers = sip_timer_profiles[0].timers;
    ExitStatus status = STATUS_PASSED;

    if (timers_text != NULL) {
        g_auto(GStrv) items = g_strsplit(timers_text, ",", -1);

        status = parse_timers_item(items[0] != NULL ? items[0] : "", true, &timers);
        for (size_t i = 1; status == STATUS_PASSED && items[i] != NULL; i++) {
            status = parse_timers_item(items[i], false, &timers);
        }
        options->has_timers = true;
        options->timers = (CheckTimers){timers.t1_ns, timers.t2_ns, timers.t4_ns};
    }
    if (status != STATUS_PASSED || tolerance_text == NULL) {
        return status;
    }

    const char *text = strcmp(tolerance_text, "0") == 0 ? "0s" : tolerance_text;
    const char *problem = model_time_parse(text, &timers, &options->tolerance_ns);

    options->drift_ppm = 0;
    return problem == NULL ? STATUS_PASSED
                           : command_reject_usage("--tolerance: \"%s\" %s", text, problem);
}

static ExitStatus run_check(char **operands)
{
    unsigned address_count = address_texts != NULL ? g_strv_length(address_texts) : 0;
    g_autofree SipAddress *addresses = g_new(SipAddress, address_count);
    CaptureOptions options = {
        .tolerance_ns = DEFAULT_TOLERANCE_NS,
        .drift_ppm = DEFAULT_DRIFT_PPM,
        .capture_hosts = addresses,
        .capture_host_count = address_count,
    };

    if (!command_validate_output(output.directory, output.with_plots) ||
        parse_timing_options(&options) != STATUS_PASSED) {
        return STATUS_BAD_INPUT;
    }
    for (unsigned i = 0; i < address_count; i++) {
        if (!sip_address_parse(sip_text_from_string(address_texts[i]), &addresses[i])) {
            return command_reject_usage("--at takes an IP address without a port, not \"%s\"",
                                        address_texts[i]);
        }
    }
    return capture_check_file(operands[0], options, &output);
}

const Command command_check = {
    .name = "check",
    .summary = "check a packet capture, or one SIP message, against the RFCs",
    .usage = "FILE [OPTION...]",
    .description = "Checks the SIP in FILE: a pcap or pcapng capture, gzipped or not, or one "
                   "message as text. A FILE of - is standard input.",
    .options = entries,
    .examples = "  sipsim check call.pcapng --out out --plots\n"
                "  sipsim check phone.pcap.gz --at 2001:db8::a --timers 3gpp\n",
    .exit_statuses = "0 no error was found; 1 an error was found; 2 invalid usage, or no readable "
                     "SIP; 3 the environment failed (a full disk, no gnuplot).",
    .max_operand_count = 1,
    .operand_error = "name one file, or - for standard input",
    .run = run_check,
};
