/* Allocates, finds and removes the checker's records. */
#pragma once

#include "experiments/check/state.h"

constexpr int CHECK_MAX_DIALOGS = 512; /* of one Call-ID at one host, and legs of one INVITE */

/* The block is zeroed. checker_free() frees all blocks. */
void *check_block_alloc(Checker *checker, BlockKind kind);
void check_block_release(Checker *checker, BlockKind kind, void *block);
void check_blocks_free(Checker *checker);

/* `block` may be NULL. */
void check_block_prefetch(const void *block, BlockKind kind);

Host *check_host_get(Checker *checker, const SipAddress *address);
Pair *check_pair_get(Checker *checker, const SipAddress *host, const SipAddress *peer);

/* Also reports the call's overdue requirements. */
HostCallState *check_call_get(Checker *checker, Pair *pair, SipText call_id);

Subject check_make_subject(const Event *event);

/* Marks the verdict as incomplete, because the call has more than `limit` of `records`. */
void check_call_report_overflow(const HostCallState *call, int limit, const char *records);

/* The event's message is the request, or a response to a request that was not observed. */
Transaction *check_transaction_new(const Event *event, bool is_client);

/* Checks the retransmissions of `*link`, then unlinks and frees it. */
void check_transaction_remove(HostCallState *call, Transaction **link);

/* The newest with the event's branch and `method`. A client prefers the event's own path. */
Transaction *check_transaction_find(const Event *event, bool is_client, SipMethod method);

bool check_transaction_has_path(const Transaction *transaction, const Event *event);

/* Whether it certainly still waits for its final response. */
bool check_transaction_is_open(const Transaction *transaction, int64_t now_ns);

/* Checks its retransmissions so far, then disables its rules and the strict rules of its call. */
void check_mark_ambiguous(Transaction *transaction);

Leg *check_leg_find(const Transaction *transaction, Fingerprint tag);

/* Finds or creates the leg. Returns NULL if the transaction has too many. */
Leg *check_leg_get(Transaction *transaction, Fingerprint tag);
