/* The nodes, network and faults of one run, and the observers of their events. */
#pragma once

#include "models/world/fault_injector.h"
#include "models/world/links.h"
#include "models/world/node_table.h"

/* The loaded configuration. Runs only read it, so threads may share it. */
typedef struct {
    ModelNodeTable node_table;
    ModelFaults faults;
} ModelWorldSpec;

/* Reads "nodes", "links" and "faults". After an error the spec must not be used. */
void model_world_load(ModelWorldSpec *spec, ModelConfig scenario,
                      const ModelTypeSelection *selection, const SipTimers *timers);

/* The spec and the kernel outlive the world. */
ModelWorld *model_world_new(const ModelWorldSpec *spec, SimKernel *kernel, uint64_t seed);

/* Stops the nodes without emitting events, so the observers may already be freed. */
void model_world_free(ModelWorld *world);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ModelWorld, model_world_free)

/* Call it before model_world_start(). Observers are called in the order of registration. */
void model_world_observe(ModelWorld *world, ModelObserver observer);

void model_world_start(ModelWorld *world);

/* From now on no traffic attempt or outage begins. What is in progress may still finish. */
void model_world_end(ModelWorld *world);
bool model_world_has_ended(const ModelWorld *world);

void model_world_remove_observers(ModelWorld *world);

/*
 * Call the outage functions between kernel steps or from a kernel event, never from an observer or
 * a node. A crash discards the node's state, except for its random stream. With `answers`, the host
 * then rejects packets; otherwise it drops them. Restarting a running node crashes it first.
 */
void model_world_crash(ModelWorld *world, ModelNode *node, bool answers);
void model_world_restart(ModelWorld *world, ModelNode *node);

/* `from` is the sender of the affected direction, or NULL for both (as for the default link). */
void model_world_set_link_down(ModelWorld *world, unsigned link, const ModelNode *from,
                               bool is_down);

/* In the order of the node table. */
ModelNode *model_world_get_nodes(const ModelWorld *world);

const ModelInjector *model_world_get_injector(const ModelWorld *world);

/* Each stack adds its counts of sip_transitions to `counts` when it stops. NULL disables it. */
void model_world_count_transitions(ModelWorld *world, uint64_t *counts);
uint64_t *model_world_get_transition_counts(const ModelWorld *world);
