#include "experiments/capture/calls.h"

#include "plots/ladder.h"

static void clear_message(void *data)
{
    g_bytes_unref(((CaptureCallMessage *)data)->bytes);
}

static void free_call(void *data)
{
    CaptureCall *call = data;

    g_bytes_unref(call->id);
    g_clear_pointer(&call->messages, g_array_unref);
    g_ptr_array_unref(call->findings);
    g_free(call);
}

CaptureCalls *capture_calls_new(bool counts_all)
{
    CaptureCalls *calls = g_new0(CaptureCalls, 1);

    calls->calls = g_ptr_array_new_with_free_func(free_call);
    calls->by_id = g_hash_table_new(g_bytes_hash, g_bytes_equal);
    calls->by_frame = g_hash_table_new(NULL, NULL);
    calls->counts_all = counts_all;
    return calls;
}

void capture_calls_free(CaptureCalls *calls)
{
    g_hash_table_unref(calls->by_id);
    g_hash_table_unref(calls->by_frame);
    g_ptr_array_unref(calls->calls);
    g_free(calls);
}

/* Finds or creates the call. Returns NULL if it is not counted. */
static CaptureCall *get_call(CaptureCalls *calls, const CaptureMessage *message)
{
    SipText call_id = message->parsed->call_id;
    g_autoptr(GBytes) id = g_bytes_new(call_id.data, call_id.length);
    CaptureCall *call = g_hash_table_lookup(calls->by_id, id);

    calls->has_omitted_calls |= call == NULL && calls->calls->len >= CAPTURE_MAX_CALLS;
    if (call != NULL || (calls->has_omitted_calls && !calls->counts_all)) {
        return call;
    }
    call = g_new0(CaptureCall, 1);
    call->id = g_steal_pointer(&id);
    call->first_frame = message->packet->frame;
    call->first_ns = message->packet->time_ns;
    if (!calls->has_omitted_calls) {
        call->messages = g_array_new(FALSE, FALSE, sizeof(CaptureCallMessage));
        g_array_set_clear_func(call->messages, clear_message);
    }
    call->findings = g_ptr_array_new();
    g_ptr_array_add(calls->calls, call);
    g_hash_table_insert(calls->by_id, call->id, call);
    return call;
}

void capture_calls_add(CaptureCalls *calls, const CaptureMessage *message)
{
    CaptureCall *call = get_call(calls, message);

    if (call == NULL) {
        return;
    }
    call->last_ns = message->packet->time_ns;
    /* A TCP segment may carry several calls, and then maps to the one with a finding. */
    if (message->packet->frame != calls->finding_frame) {
        g_hash_table_insert(calls->by_frame, GSIZE_TO_POINTER(message->packet->frame), call);
    }
    if (call->message_count++ < LADDER_MAX_ROWS && call->messages != NULL) {
        CaptureCallMessage stored = {*message->packet, message->protocol,
                                     g_bytes_new(message->bytes.data, message->bytes.length)};

        stored.packet.bytes = (CaptureBytes){};
        g_array_append_val(call->messages, stored);
    }
}

void capture_calls_count_finding(CaptureCalls *calls, const CheckFinding *finding)
{
    CaptureCall *call = g_hash_table_lookup(calls->by_frame, GSIZE_TO_POINTER(finding->frame));

    calls->finding_frame = finding->frame;
    if (call != NULL) {
        call->has_error |= finding->rule->severity == CHECK_ERROR;
    }
}

void capture_calls_assign_findings(CaptureCalls *calls, const GArray *findings)
{
    for (unsigned i = 0; i < findings->len; i++) {
        CheckFinding *finding = &g_array_index(findings, CheckFinding, i);
        CaptureCall *call = g_hash_table_lookup(calls->by_frame, GSIZE_TO_POINTER(finding->frame));

        if (call != NULL) {
            g_ptr_array_add(call->findings, finding);
        }
    }
}
