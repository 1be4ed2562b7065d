/* Expiry of the checker's records. Removing a record never causes a finding. */
#pragma once

#include "experiments/check/state.h"

/* Schedules a scan of `call`, which is new or has a new transaction, for when that may expire. */
void check_call_schedule_expiry(HostCallState *call, const Pair *pair);

/* Removes the records that expired before `time_ns`. Returns the next expiry time. */
int64_t check_call_prune(HostCallState *call, int64_t time_ns);

/* Scans the calls that are due at the checker's current time. */
void check_expire_calls(Checker *checker);

/* Checks and removes the remaining records of every call. */
void check_close_calls(Checker *checker);
