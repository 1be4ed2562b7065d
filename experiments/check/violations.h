/* Reports findings: for an invalid message, and for a required message that misses its deadline. */
#pragma once

#include "experiments/check/state.h"

/* Counts a finding. Returns it so that the caller sets its text, or NULL if it is not stored. */
CheckFinding *check_finding_add(Checker *checker, const Host *host, CheckRuleId rule,
                                int64_t time_ns, uint64_t frame);

/* Returns "200 INVITE (CSeq 1) " followed by `format`. The caller frees it with g_free(). */
char *check_format_text(Label label, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Reports the event's message, with the text that check_format_text() builds. */
void check_report(const Event *event, Subject *subject, CheckRuleId rule, const char *format, ...)
    G_GNUC_PRINTF(4, 5);

/* The time by which the transaction layer must react to `event`. */
int64_t check_get_deadline_ns(const Event *event);

/* The time by which the transaction user must react, which may first need a DNS lookup. */
int64_t check_get_tu_deadline_ns(const Event *event);

/*
 * Requires the host to send a message by `deadline_ns`. Does nothing if that requirement exists or
 * `subject` is not strict. `description` is a static text that follows the event's message name.
 */
void check_requirement_add(const Event *event, Subject *subject, CheckRuleId rule, Fingerprint key,
                           int64_t deadline_ns, const char *description);

/* Does nothing if there is no such requirement. */
void check_requirement_remove(Subject *subject, CheckRuleId rule, Fingerprint key);

void check_requirements_clear(Subject *subject);

/* The time up to which the deadlines of `call` apply: now, or when its host restarted. */
int64_t check_call_get_horizon_ns(const HostCallState *call);

/* Reports overdue requirements. A late call gives the same findings, so no timer is needed. */
void check_requirements_expire(HostCallState *call);
