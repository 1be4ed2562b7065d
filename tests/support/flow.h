/*
 * Passes the checker a message flow that is written in a compact notation:
 *
 *     "A>B INVITE 1, B>A 180/INVITE 1, 0.5 A>B CANCEL 1 +Require:x, 40 end"
 *
 * An item is an optional time in seconds, the hosts, the message and its CSeq number. A calls B or
 * C, optionally through the proxy P. ACK acknowledges a 300-699 response and ACK2 a 2xx. A message
 * is valid by default: INVITE and its 200 have SDP, and all but the first INVITE, its CANCEL,
 * REGISTER and OPTIONS are in the dialog. These modifiers change a message:
 *
 *     tcp             it uses TCP                  out          it is outside the dialog
 *     sdp, sdp2, bare one, two or no media lines   tag=X        the callee's tag
 *     branch=X        its top branch               rseq=N       it is reliable
 *     +Name:value     one more header              -Name        one fewer
 *     ~old~new        any other change             _            a space in these
 *
 * Instead of a message: "end", or an exemption of the checked host: "restart", "error", "lookup" or
 * "gap", with B as the peer.
 */
#pragma once

#include "experiments/check/check.h"

typedef struct {
    char host;          /* the host that is checked */
    bool is_mid_path;   /* if false, all its arrivals and departures are observed */
    bool starts_late;   /* messages may precede the first observed one */
    bool infers_timers; /* if false, T1, T2 and T4 are 0.5 s, 4 s and 5 s */
    bool is_slow;
    int64_t tolerance_ns;
} TestObserver;

Checker *test_flow_new_checker(const TestObserver *observer);

/* Returns the time of the last item. `call` determines the Call-ID. */
int64_t test_flow_observe(Checker *checker, const TestObserver *observer, const char *flow,
                          unsigned call);

/* Fails the test unless the findings are exactly those of the space-separated `rules`. */
void test_flow_expect(const TestObserver *observer, const char *flow, const char *rules);

/* In "{violating|conforming}", the first must cause one finding of `rule`, the second none. */
void test_flow_expect_pair(const TestObserver *observer, const char *flow, const char *rule);
