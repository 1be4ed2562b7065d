#include "experiments/check/violations.h"

#include "experiments/check/records.h"
#include "plots/text.h"

constexpr int REACTION_IN_TOLERANCES = 4;
constexpr int TU_REACTION_IN_T1 = 16;

static bool reserve_finding(Checker *checker, CheckSeverity severity)
{
    if (checker->findings == NULL) {
        checker->findings = check_finding_array_new();
    }
    GArray *findings = checker->findings;

    if (findings->len < CHECK_MAX_FINDINGS) {
        return true;
    }
    if (severity == CHECK_WARNING || checker->stored_warning_count == 0) {
        return false;
    }
    unsigned last = findings->len - 1;

    while (g_array_index(findings, CheckFinding, last).rule->severity != CHECK_WARNING) {
        last--;
    }
    g_array_remove_index(findings, last);
    checker->stored_warning_count--;
    return true;
}

CheckFinding *check_finding_add(Checker *checker, const Host *host, CheckRuleId rule,
                                int64_t time_ns, uint64_t frame)
{
    CheckFinding finding = {.rule = &check_rules[rule],
                            .section = check_rules[rule].section,
                            .source = host->address,
                            .frame = frame,
                            .time_ns = time_ns};
    bool is_warning = finding.rule->severity == CHECK_WARNING;

    checker->report.warning_count += is_warning;
    checker->report.error_count += !is_warning;
    if (checker->options.on_finding != NULL) {
        checker->options.on_finding(checker->options.data, &finding);
    }
    if (!reserve_finding(checker, finding.rule->severity)) {
        return NULL;
    }
    checker->stored_warning_count += is_warning;
    g_array_append_val(checker->findings, finding);
    return &g_array_index(checker->findings, CheckFinding, checker->findings->len - 1);
}

G_GNUC_PRINTF(2, 0) static char *format_text(Label label, const char *format, va_list arguments)
{
    GString *text = g_string_new(NULL);

    if (label.status != 0) {
        g_string_printf(text, "%u ", label.status);
    }
    if (label.method != SIP_METHOD_OTHER) {
        g_string_append(text, sip_method_get_name(label.method).data);
    } else {
        g_string_append(text, label.status != 0 ? "response" : "request");
    }
    g_string_append_printf(text, " (CSeq %u) ", label.cseq);
    g_string_append_vprintf(text, format, arguments);
    return g_string_free(text, FALSE);
}

char *check_format_text(Label label, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);

    char *text = format_text(label, format, arguments);

    va_end(arguments);
    return text;
}

static CheckFinding *add_finding_once(Subject *subject, CheckRuleId rule, int64_t time_ns,
                                      uint64_t frame)
{
    if (!check_rule_set_add(subject->reported_rules, rule)) {
        return NULL;
    }
    return check_finding_add(subject->call->checker, subject->call->host, rule, time_ns, frame);
}

void check_report(const Event *event, Subject *subject, CheckRuleId rule, const char *format, ...)
{
    CheckFinding *finding = add_finding_once(subject, rule, event->now_ns, event->observed->frame);
    va_list arguments;

    if (finding != NULL) {
        va_start(arguments, format);
        finding->text = format_text(event->fingerprints->label, format, arguments);
        va_end(arguments);
    }
}

int64_t check_get_deadline_ns(const Event *event)
{
    return event->now_ns + REACTION_IN_TOLERANCES * event->pair->info.tolerance_ns;
}

int64_t check_get_tu_deadline_ns(const Event *event)
{
    return check_get_deadline_ns(event) +
           TU_REACTION_IN_T1 * MAX(event->pair->min_t1_ns, CHECK_DEFAULT_T1_NS);
}

/* Returns the link that points to the requirement, or else the end of the list. */
static RequiredMessage **find_requirement(Subject *subject, CheckRuleId rule, Fingerprint key)
{
    RequiredMessage **link = &subject->call->requirements;

    while (*link != NULL &&
           ((*link)->subject != subject || (*link)->rule != rule || (*link)->key != key)) {
        link = &(*link)->next;
    }
    return link;
}

static void remove_requirement(HostCallState *call, RequiredMessage **link)
{
    RequiredMessage *required = *link;

    *link = required->next;
    check_block_release(call->checker, BLOCK_REQUIREMENT, required);
}

void check_requirement_add(const Event *event, Subject *subject, CheckRuleId rule, Fingerprint key,
                           int64_t deadline_ns, const char *description)
{
    if (!check_is_strict(subject)) {
        return;
    }
    RequiredMessage **link = find_requirement(subject, rule, key);

    if (*link == NULL) {
        *link = check_block_alloc(event->checker, BLOCK_REQUIREMENT);
        **link = (RequiredMessage){.subject = subject,
                                   .rule = rule,
                                   .key = key,
                                   .deadline_ns = deadline_ns,
                                   .cause = event->fingerprints->label,
                                   .cause_ns = event->now_ns,
                                   .frame = event->observed->frame,
                                   .tick = event->checker->tick,
                                   .description = description};
    }
}

void check_requirement_remove(Subject *subject, CheckRuleId rule, Fingerprint key)
{
    RequiredMessage **link = find_requirement(subject, rule, key);

    if (*link != NULL) {
        remove_requirement(subject->call, link);
    }
}

void check_requirements_clear(Subject *subject)
{
    for (RequiredMessage **link = &subject->call->requirements; *link != NULL;) {
        if ((*link)->subject == subject) {
            remove_requirement(subject->call, link);
        } else {
            link = &(*link)->next;
        }
    }
}

int64_t check_call_get_horizon_ns(const HostCallState *call)
{
    if (call->tick > call->host->restart_tick) {
        return call->checker->now_ns;
    }
    /* Only the time of the last restart is stored. */
    return call->tick > call->host->previous_restart_tick ? call->host->restart_ns : -CHECK_NEVER;
}

static void report_missing(const RequiredMessage *required)
{
    CheckFinding *finding =
        add_finding_once(required->subject, required->rule, required->cause_ns, required->frame);
    char delay[PLOT_SECONDS_SIZE];

    if (finding == NULL) {
        return;
    }
    finding->text =
        required->deadline_ns == required->cause_ns
            ? check_format_text(required->cause, "%s", required->description)
            : check_format_text(
                  required->cause, "%s within %s s", required->description,
                  plot_format_seconds(required->deadline_ns - required->cause_ns, 0, delay));
}

/* Whether the required message is, or may be, a new request. */
static bool may_need_lookup(const RequiredMessage *required)
{
    switch (required->rule) {
    case RULE_ACK_2XX_MISSING:
    case RULE_PRACK_MISSING:
    case RULE_BYE_MISSING:
    case RULE_SESSION_EXPIRED:
    case RULE_GLARE_RETRY:
        return true;
    default:
        return required->rule == RULE_PROXY_RESPONSE_DROPPED &&
               required->cause.status >= SIP_STATUS_MULTIPLE_CHOICES;
    }
}

/* After a transport error, the host may have tried to send it and failed. */
static bool is_exempt(const RequiredMessage *required)
{
    const Host *host = required->subject->call->host;

    if (required->rule == RULE_SESSION_EXPIRED &&
        required->deadline_ns >= required->subject->call->checker->refresh_end_ns) {
        return true;
    }
    return !check_is_strict(required->subject) || host->error_tick > required->tick ||
           (required->cause_ns <= host->lookup_end_ns && may_need_lookup(required));
}

void check_requirements_expire(HostCallState *call)
{
    int64_t horizon_ns = check_call_get_horizon_ns(call);

    for (RequiredMessage **link = &call->requirements; *link != NULL;) {
        const RequiredMessage *required = *link;

        if (required->deadline_ns >= horizon_ns) {
            link = &(*link)->next;
            continue;
        }
        if (!is_exempt(required)) {
            report_missing(required);
        }
        remove_requirement(call, link);
    }
}
