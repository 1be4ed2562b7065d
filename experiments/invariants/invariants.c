#include "experiments/invariants/invariants.h"

#include "experiments/invariants/delivery_log.h"

struct Invariants {
    const ModelWorld *world;
    DeliveryLog *log;
    const ModelNode *ringing;        /* it rang without a caller or an explanation; may be NULL */
    const char *ringing_explanation; /* of a UAS that rang without a caller; may be NULL */
};

Invariants *invariants_new(ModelWorld *world)
{
    Invariants *invariants = g_new(Invariants, 1);

    *invariants = (Invariants){.world = world, .log = delivery_log_new(world)};
    return invariants;
}

void invariants_free(Invariants *invariants)
{
    delivery_log_free(invariants->log);
    g_free(invariants);
}

static const ModelNode *get_nodes_end(const ModelWorld *world)
{
    return model_world_get_nodes(world) + model_world_get_node_table(world)->count;
}

static GArray *list_calls(const ModelWorld *world)
{
    GArray *calls = g_array_new(FALSE, FALSE, sizeof(ModelCall));

    for (const ModelNode *node = model_world_get_nodes(world); node < get_nodes_end(world);
         node++) {
        if (node->spec->type->user != NULL && !node->is_down) {
            node->spec->type->user->list_calls(node, calls);
        }
    }
    return calls;
}

bool invariants_has_ringing_call(const ModelWorld *world)
{
    g_autoptr(GArray) calls = list_calls(world);

    for (unsigned i = 0; i < calls->len; i++) {
        if (g_array_index(calls, ModelCall, i).awaits_user) {
            return true;
        }
    }
    return false;
}

static bool is_unanswered(const ModelCall *call)
{
    return call->info.state < SIP_CALL_ESTABLISHED;
}

/* For two calls with one Call-ID: both are in one dialog, or one waits while the other rings. */
static bool are_consistent(const ModelCall *a, const ModelCall *b)
{
    if (a->info.is_caller == b->info.is_caller) {
        return false;
    }
    if (is_unanswered(a) && is_unanswered(b)) {
        return a->awaits_user || b->awaits_user;
    }
    return a->info.state == SIP_CALL_ESTABLISHED && b->info.state == SIP_CALL_ESTABLISHED &&
           sip_text_equal_caseless(a->identity.local_tag, b->identity.remote_tag) &&
           sip_text_equal_caseless(a->identity.remote_tag, b->identity.local_tag);
}

static int compare_call_ids(const void *first, const void *second)
{
    SipText a = (*(const ModelCall *const *)first)->identity.call_id;
    SipText b = (*(const ModelCall *const *)second)->identity.call_id;

    return a.length != b.length ? (a.length > b.length) - (a.length < b.length)
                                : memcmp(a.data, b.data, a.length);
}

/* Returns an array that says for each call whether another is consistent with it. */
static bool *find_partners(const GArray *calls)
{
    const ModelCall *first = (const ModelCall *)calls->data;
    g_autoptr(GPtrArray) sorted = g_ptr_array_sized_new(calls->len);
    bool *has_partner = g_new0(bool, calls->len + 1);

    for (unsigned i = 0; i < calls->len; i++) {
        g_ptr_array_add(sorted, (void *)&first[i]);
    }
    g_ptr_array_sort(sorted, compare_call_ids);
    for (unsigned i = 0; i < sorted->len; i++) {
        for (unsigned j = i + 1;
             j < sorted->len && compare_call_ids(&sorted->pdata[i], &sorted->pdata[j]) == 0; j++) {
            const ModelCall *a = sorted->pdata[i];
            const ModelCall *b = sorted->pdata[j];

            if (are_consistent(a, b)) {
                has_partner[a - first] = has_partner[b - first] = true;
            }
        }
    }
    return has_partner;
}

static bool is_orphaned(const Invariants *invariants, const ModelCall *call, bool has_partner)
{
    return !has_partner && !delivery_log_has_opaque_node(invariants->log, call);
}

void invariants_record_ringing(Invariants *invariants)
{
    g_autoptr(GArray) calls = list_calls(invariants->world);
    g_autofree bool *has_partner = find_partners(calls);

    for (unsigned i = 0; i < calls->len; i++) {
        const ModelCall *call = &g_array_index(calls, ModelCall, i);

        if (call->awaits_user && is_orphaned(invariants, call, has_partner[i])) {
            const char *explanation = delivery_log_explain_call(invariants->log, call);

            if (explanation != NULL) {
                invariants->ringing_explanation = explanation;
            } else {
                invariants->ringing = call->node;
            }
        }
    }
}

static void add_failure(Outcome *outcome, const ModelNode *node, const char *problem,
                        const char *detail)
{
    g_autofree char *headline = g_strconcat(node->spec->name, " ", problem, NULL);

    outcome_add_failure(outcome, 0, headline, detail);
}

static void add_orphan_failure(Outcome *outcome, const ModelNode *node, const char *problem)
{
    add_failure(outcome, node, problem, "no lost message and no crash accounts for that");
}

static void check_call(const Invariants *invariants, const ModelCall *call, bool has_partner,
                       Outcome *outcome)
{
    if (call->info.state == SIP_CALL_ENDED) {
        add_failure(outcome, call->node, "keeps a dialog of a call that has ended",
                    "no pending timer would free it");
        return;
    }
    if (!is_orphaned(invariants, call, has_partner)) {
        if (is_unanswered(call) && outcome->exemption_reason == NULL) {
            outcome->exemption_reason = "no user answers or cancels the call";
        }
        return;
    }
    const char *explanation = delivery_log_explain_call(invariants->log, call);

    if (explanation != NULL) {
        outcome->exemption_reason = explanation;
    } else if (!is_unanswered(call)) {
        add_orphan_failure(outcome, call->node, "is in a call that the other end is not in");
    } else if (call->info.is_caller) {
        add_orphan_failure(outcome, call->node, "waits for ever for a final response");
    } else if (call->node != invariants->ringing) {
        add_orphan_failure(outcome, call->node, "rings for ever");
    }
}

/* `expected_count` is the number of unanswered calls, each of which has one open transaction. */
static void check_transactions(const ModelNode *node, unsigned expected_count, Outcome *outcome)
{
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);

    node->spec->type->list_transactions(node, lines);
    if (lines->len > expected_count) {
        g_ptr_array_add(lines, NULL);

        g_autofree char *detail = g_strjoinv("\n", (char **)lines->pdata);

        add_failure(outcome, node, "keeps a transaction that nothing will end", detail);
    }
}

void invariants_check(const Invariants *invariants, Outcome *outcome)
{
    const ModelWorld *world = invariants->world;
    g_autoptr(GArray) calls = list_calls(world);
    g_autofree bool *has_partner = find_partners(calls);
    g_autofree unsigned *unanswered_counts =
        g_new0(unsigned, model_world_get_node_table(world)->count);

    outcome->exemption_reason = invariants->ringing_explanation;
    if (invariants->ringing != NULL) {
        add_orphan_failure(outcome, invariants->ringing, "rings for ever");
    }
    for (unsigned i = 0; i < calls->len; i++) {
        const ModelCall *call = &g_array_index(calls, ModelCall, i);

        check_call(invariants, call, has_partner[i], outcome);
        unanswered_counts[call->node->spec->index] += is_unanswered(call);
    }
    for (const ModelNode *node = model_world_get_nodes(world); node < get_nodes_end(world);
         node++) {
        if (!node->is_down && node->spec->type->list_transactions != NULL) {
            check_transactions(node, unanswered_counts[node->spec->index], outcome);
        }
    }
}
