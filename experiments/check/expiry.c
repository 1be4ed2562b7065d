/*
 * A timing wheel of calls, which keeps memory proportional to recent traffic. A scan causes cache
 * misses, so a call is scanned only when one of its records may have expired.
 */
#include "experiments/check/expiry.h"

#include "experiments/check/records.h"
#include "experiments/check/violations.h"

#define SLOT_NS (4 * CHECK_SECOND)
#define LINGER_NS (32 * CHECK_SECOND) /* beyond 64*T1 */
#define IDLE_INVITE_NS (3600 * CHECK_SECOND)
#define IDLE_DIALOG_NS (12 * (3600 * CHECK_SECOND))

static int64_t get_transaction_expiry_ns(const Transaction *transaction)
{
    int64_t linger_ns = check_get_max_timeout_ns(transaction->subject.pair) + LINGER_NS;
    bool is_ringing = check_is_invite(transaction) && transaction->final_status == 0 &&
                      transaction->provisional_status != 0;

    return transaction->active_ns + linger_ns + (is_ringing ? IDLE_INVITE_NS : 0);
}

static int64_t get_dialog_expiry_ns(const Dialog *dialog)
{
    if (dialog->may_have_ended) {
        return dialog->active_ns + check_get_max_timeout_ns(dialog->subject.pair);
    }
    return dialog->active_ns + (dialog->is_confirmed ? IDLE_DIALOG_NS : IDLE_INVITE_NS);
}

int64_t check_call_prune(HostCallState *call, int64_t time_ns)
{
    int64_t next_ns = INT64_MAX;

    check_requirements_expire(call);
    for (Transaction **link = &call->transactions; *link != NULL;) {
        int64_t expiry_ns = get_transaction_expiry_ns(*link);

        if (expiry_ns < time_ns) {
            check_transaction_remove(call, link);
        } else {
            next_ns = MIN(next_ns, expiry_ns);
            link = &(*link)->next;
        }
    }
    /* Keep dialogs while a transaction exists, since its responses could create them again. */
    for (Dialog **link = &call->dialogs; call->transactions == NULL && *link != NULL;) {
        Dialog *dialog = *link;

        if (get_dialog_expiry_ns(dialog) < time_ns) {
            *link = dialog->next;
            check_requirements_clear(&dialog->subject);
            check_block_release(call->checker, BLOCK_DIALOG, dialog);
        } else {
            next_ns = MIN(next_ns, get_dialog_expiry_ns(dialog));
            link = &dialog->next;
        }
    }
    return next_ns;
}

static uint64_t get_slot(const Checker *checker, int64_t time_ns)
{
    return (uint64_t)(time_ns - checker->start_ns) / SLOT_NS;
}

/* The first slot after `time_ns`, or the last slot of the wheel. */
static uint64_t get_slot_after(const Checker *checker, int64_t time_ns)
{
    return get_slot(checker, MIN(time_ns, checker->now_ns + (CHECK_SLOT_COUNT - 2) * SLOT_NS)) + 1;
}

static void schedule_scan(Checker *checker, HostCallState *call, uint64_t slot)
{
    call->slot = slot;
    call->node = (GList){.data = call};
    g_queue_push_tail_link(&checker->wheel[slot % CHECK_SLOT_COUNT], &call->node);
}

void check_call_schedule_expiry(HostCallState *call, const Pair *pair)
{
    Checker *checker = call->checker;
    uint64_t slot = get_slot_after(checker, checker->now_ns + check_get_max_timeout_ns(pair) +
                                                LINGER_NS + SLOT_NS);

    if (call->slot != 0 && call->slot <= slot) {
        return;
    }
    if (call->slot != 0) {
        g_queue_unlink(&checker->wheel[call->slot % CHECK_SLOT_COUNT], &call->node);
    }
    schedule_scan(checker, call, slot);
}

/* Prefetches the records of `next` while the current call is scanned. */
static void prefetch_call(const HostCallState *next)
{
    __builtin_prefetch(next->node.next);
    check_block_prefetch(next->dialogs, BLOCK_DIALOG);
    check_block_prefetch(next->transactions, BLOCK_TRANSACTION);
}

static void scan_call(Checker *checker, HostCallState *call)
{
    int64_t next_ns = check_call_prune(call, checker->now_ns);

    if (call->transactions != NULL || call->dialogs != NULL) {
        schedule_scan(checker, call, get_slot_after(checker, next_ns));
    } else {
        call->host->latest_call = NULL;
        g_hash_table_remove(checker->index, call);
        check_block_release(checker, BLOCK_CALL, call);
    }
}

/* Removes the calls of the next `slot_count` slots from the wheel, and returns them in order. */
static GList *pop_slots(Checker *checker, uint64_t slot_count)
{
    GList *first = NULL;
    GList **end = &first;

    for (uint64_t i = 1; i <= MIN(slot_count, CHECK_SLOT_COUNT); i++) {
        GQueue *calls = &checker->wheel[(checker->slot + i) % CHECK_SLOT_COUNT];

        if (calls->head != NULL) {
            *end = calls->head;
            end = &calls->tail->next;
            g_queue_init(calls);
        }
    }
    checker->slot += slot_count;
    return first;
}

static HostCallState *pop_call(GList **nodes)
{
    HostCallState *call = (*nodes)->data;

    *nodes = (*nodes)->next;
    if (*nodes != NULL) {
        prefetch_call((*nodes)->data);
    }
    return call;
}

void check_expire_calls(Checker *checker)
{
    uint64_t due_count = get_slot(checker, checker->now_ns) - checker->slot;

    for (GList *nodes = pop_slots(checker, due_count); nodes != NULL;) {
        scan_call(checker, pop_call(&nodes));
    }
}

void check_close_calls(Checker *checker)
{
    for (GList *nodes = pop_slots(checker, CHECK_SLOT_COUNT); nodes != NULL;) {
        check_call_prune(pop_call(&nodes), INT64_MAX);
    }
}
