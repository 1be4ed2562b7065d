#include "models/world/fault_injector.h"

#include "models/world/tracker_input.h"

typedef struct {
    uint64_t match_count;
    uint64_t hit_count;
    GHashTable *selected_keys; /* for "and_repeats": the selected tracker keys, or NULL */

    /* The arguments of an outage's kernel events. */
    const ModelFault *fault;
    ModelWorld *world;
} FaultState;

struct ModelInjector {
    const ModelFaults *faults;
    ModelParseCache *parses;
    GString *rewritten;
    FaultState states[];
};

ModelInjector *model_injector_new(const ModelFaults *faults, ModelParseCache *parses)
{
    ModelInjector *injector = g_malloc0(sizeof *injector + faults->count * sizeof(FaultState));

    injector->faults = faults;
    injector->parses = parses;
    injector->rewritten = g_string_new(NULL);
    return injector;
}

void model_injector_free(ModelInjector *injector)
{
    for (unsigned i = 0; i < injector->faults->count; i++) {
        g_clear_pointer(&injector->states[i].selected_keys, g_hash_table_unref);
    }
    g_string_free(injector->rewritten, TRUE);
    g_free(injector);
}

uint64_t model_injector_get_hit_count(const ModelInjector *injector, unsigned index)
{
    return injector->states[index].hit_count;
}

static void end_outage(void *data)
{
    const FaultState *state = data;

    model_outage_end(&state->fault->outage, state->world);
}

static void begin_outage(void *data)
{
    FaultState *state = data;

    state->hit_count++;
    model_outage_begin(&state->fault->outage, state->world);
    if (state->fault->end_ns == state->fault->begin_ns) {
        end_outage(state);
    }
}

/*
 * These are the first deliveries to be scheduled, so they precede all other events at their time.
 * Ends are scheduled first, so that one outage can begin when another ends.
 */
void model_injector_start(ModelInjector *injector, ModelWorld *world, SimKernel *kernel)
{
    const ModelFaults *faults = injector->faults;

    for (unsigned i = 0; i < faults->count; i++) {
        const ModelFault *fault = &faults->items[i];
        FaultState *state = &injector->states[i];

        *state = (FaultState){.fault = fault, .world = world};
        if (model_fault_is_outage(fault) && fault->end_ns > fault->begin_ns &&
            fault->end_ns != MODEL_NEVER) {
            sim_kernel_schedule(kernel, SIM_EVENT_DELIVERY, fault->end_ns, end_outage, state);
        }
    }
    for (FaultState *state = injector->states; state < injector->states + faults->count; state++) {
        if (model_fault_is_outage(state->fault) && state->fault->begin_ns == 0) {
            begin_outage(state);
        } else if (model_fault_is_outage(state->fault)) {
            sim_kernel_schedule(kernel, SIM_EVENT_DELIVERY, state->fault->begin_ns, begin_outage,
                                state);
        }
    }
}

static bool is_selected_number(const ModelFault *fault, uint64_t match_number)
{
    for (unsigned i = 0; i < fault->copy_count; i++) {
        if (fault->copies[i] == match_number) {
            return true;
        }
    }
    return fault->copy_count == 0;
}

static bool select_transmission(FaultState *state, const ModelTracker *tracker,
                                const SimPayload *payload, const SipMessage *message)
{
    bool is_selected = is_selected_number(state->fault, ++state->match_count);

    if (!state->fault->selects_repeats || state->fault->copy_count == 0) {
        return is_selected;
    }
    ModelTrackerInput input = model_make_tracker_input(payload, message);
    uint64_t key = model_tracker_compute_key(tracker, &input);

    if (state->selected_keys == NULL) {
        state->selected_keys = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
    }
    if (is_selected) {
        g_hash_table_add(state->selected_keys, g_memdup2(&key, sizeof key));
    }
    return g_hash_table_contains(state->selected_keys, &key);
}

bool model_injector_move_action(ModelInjector *injector, const ModelNodeSpec *node,
                                ModelUserAction action, int64_t *after_ns)
{
    bool is_moved = false;

    for (unsigned i = 0; i < injector->faults->count; i++) {
        const ModelFault *fault = &injector->faults->items[i];
        FaultState *state = &injector->states[i];

        if (fault->kind == MODEL_FAULT_MOVE && fault->from == node && fault->action == action &&
            is_selected_number(fault, ++state->match_count)) {
            state->hit_count++;
            *after_ns = fault->delay_ns;
            is_moved = true;
        }
    }
    return is_moved;
}

/* Returns whether the pattern occurs. Replacing stops beyond SIP_MESSAGE_MAX_SIZE. */
static bool rewrite_bytes(ModelInjector *injector, const ModelFault *fault, SipText bytes)
{
    g_autoptr(GString) result = g_string_sized_new(bytes.length);
    bool is_found = false;

    for (size_t offset = 0; offset < bytes.length;) {
        if (result->len <= SIP_MESSAGE_MAX_SIZE &&
            sip_text_has_prefix((SipText){bytes.data + offset, bytes.length - offset},
                                fault->pattern)) {
            g_string_append_len(result, fault->replacement.data, (gssize)fault->replacement.length);
            offset += fault->pattern.length;
            is_found = true;
        } else {
            g_string_append_c(result, bytes.data[offset++]);
        }
    }
    if (!is_found) {
        return false;
    }
    g_string_free(injector->rewritten, TRUE);
    injector->rewritten = g_steal_pointer(&result);
    return true;
}

static bool apply_fault(ModelInjector *injector, const ModelFault *fault, const SimPayload *payload,
                        SimFaultEffect *treatment)
{
    if (fault->kind == MODEL_FAULT_DROP) {
        treatment->drop = true;
    } else if (fault->kind == MODEL_FAULT_UNREACHABLE) {
        /* Only unprotected UDP causes an ICMP error. */
        treatment->refuse = payload->protocol == SIM_PROTOCOL_UDP && !payload->is_protected;
        return treatment->refuse;
    } else if (fault->kind == MODEL_FAULT_DUPLICATE) {
        treatment->duplicate_count++;
        treatment->duplicate_delay_ns =
            MAX(treatment->duplicate_delay_ns, MIN(fault->delay_ns, INT64_MAX / 2));
    } else if (fault->kind == MODEL_FAULT_DELAY) {
        treatment->extra_delay_ns +=
            MIN(fault->delay_ns, INT64_MAX / 2 - treatment->extra_delay_ns);
    } else {
        SipText bytes = {(const char *)payload->bytes, payload->length};

        if (treatment->bytes != NULL) {
            bytes = (SipText){(const char *)treatment->bytes, treatment->length};
        }
        if (!rewrite_bytes(injector, fault, bytes)) {
            return false;
        }
        treatment->bytes = (const uint8_t *)injector->rewritten->str;
        treatment->length = injector->rewritten->len;
    }
    return true;
}

void model_injector_apply(ModelInjector *injector, const ModelTracker *tracker,
                          const SimPayload *payload, SimFaultEffect *treatment)
{
    const ModelNode *from = sim_host_get_data(payload->from);
    const ModelNode *to = sim_host_get_data(payload->to);
    SipText bytes = {(const char *)payload->bytes, payload->length};
    const SipMessage *message = NULL;

    for (unsigned i = 0; i < injector->faults->count; i++) {
        const ModelFault *fault = &injector->faults->items[i];
        FaultState *state = &injector->states[i];

        if (fault->name.text == NULL || (fault->from != NULL && fault->from != from->spec) ||
            (fault->to != NULL && fault->to != to->spec)) {
            continue;
        }
        if (message == NULL) {
            message = model_parse_cache_get(injector->parses, &bytes);
        }
        if (model_message_name_matches(&fault->name, message) &&
            select_transmission(state, tracker, payload, message)) {
            state->hit_count += apply_fault(injector, fault, payload, treatment);
        }
    }
}
