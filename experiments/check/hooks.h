/* The points at which the checker calls the rule functions that rules.def lists. */
#pragma once

#include "experiments/check/violations.h"

/* A response hook runs before the response updates the status members of its transaction. */
typedef enum {
    ON_SEND_REQUEST = 1 << 0,     /* a new request other than ACK; not a retransmission */
    ON_SEND_ACK = 1 << 1,         /* every ACK; `transaction` is its INVITE, or NULL if unknown */
    ON_SEND_RESPONSE = 1 << 2,    /* every response, including retransmissions */
    ON_RECEIVE_REQUEST = 1 << 3,  /* a new request other than ACK; not a retransmission */
    ON_RECEIVE_RESPONSE = 1 << 4, /* every response that matches a client transaction */
} CheckHook;

/* Findings and deadlines belong to `subject`, which is that of `transaction` if there is one. */
typedef void CheckRuleFunc(const Event *event, Subject *subject, Transaction *transaction);

#define DECLARE_FUNCTION(hooks, function) CheckRuleFunc function;
#define RULE(id, name, severity, section, summary, ...) __VA_OPT__(DECLARE_FUNCTION(__VA_ARGS__))
#include "experiments/check/rules.def"
#undef RULE
#undef DECLARE_FUNCTION

/* `hook` is a constant, so an inlined call compiles to direct calls of that hook's rules. */
[[gnu::always_inline]] static inline void check_run_hook(CheckHook hook, const Event *event,
                                                         Subject *subject, Transaction *transaction)
{
#define CALL_FUNCTION(hooks, function)                                                             \
    if (((hooks) & hook) != 0) {                                                                   \
        function(event, subject, transaction);                                                     \
    }
#define RULE(id, name, severity, section, summary, ...) __VA_OPT__(CALL_FUNCTION(__VA_ARGS__))
#include "experiments/check/rules.def"
#undef RULE
#undef CALL_FUNCTION
}
