/*
 * The interface between the runner and all node types. Loading produces constant specs, which the
 * scenario's document owns. Each run creates its own nodes from them.
 */
#pragma once

#include "models/config/config.h"
#include "models/world/event.h"
#include "sim/net/net.h"
#include "stack/env.h"

typedef struct ModelGroup ModelGroup;
typedef struct ModelHss ModelHss;
typedef struct ModelLinks ModelLinks;
typedef struct ModelNodeTable ModelNodeTable;
typedef struct ModelServerSettings ModelServerSettings;
typedef struct ModelUserAgentInterface ModelUserAgentInterface;
typedef struct ModelUserInterface ModelUserInterface;
typedef struct ModelWorld ModelWorld;
typedef struct ModelNodeType ModelNodeType;

/* The configuration that nodes of all types have. */
typedef struct {
    const char *name;
    unsigned index;           /* in the order of the scenario */
    bool has_explicit_timers; /* the node has its own "timers" key */
    const ModelGroup *group;
    const ModelNodeType *type;
    SimAddress address;    /* with the SIP port */
    const char *host_name; /* its entry in the host table, or NULL */
    GSList *aliases;       /* DNS names that resolve to it; added by each `dns` node's load() */
    SipTimers timers;
    int64_t tolerance_ns;              /* the permitted timing error of its messages */
    const ModelServerSettings *server; /* NULL unless it has a processing queue */
    const void *settings;              /* the result of load(); shared by a population */
} ModelNodeSpec;

/* An entry of "nodes": one node, or a population, whose members are adjacent in the table. */
struct ModelGroup {
    const char *name;
    ModelNodeSpec *first;
    unsigned count;
    bool is_population;
    ModelNodeTable *table;
};

struct ModelNodeTable {
    ModelNodeSpec *specs;
    unsigned count;
    ModelGroup *groups;
    unsigned group_count;
    uint64_t member_entry_count; /* see model_population_count_entries() */
    const ModelLinks *links;
    const ModelHss *hss;        /* NULL without CSCFs, and while the nodes load */
    ModelNodeSpec *substituted; /* the node that has ModelTypeSelection.substitute, or NULL */
};

/* Returns NULL if no node has that name. */
const ModelNodeSpec *model_node_table_find(const ModelNodeTable *node_table, const char *name);

/* Returns the node that `value` names; NULL if it is absent, or after reporting an error. */
const ModelNodeSpec *model_read_node(const ModelNodeTable *node_table, ModelConfig value);

/* As model_read_node(), but accepts a population. `first` is NULL if there is no node. */
ModelGroup model_read_node_group(const ModelNodeTable *node_table, ModelConfig value);

/* Both return NULL if there is no match. The port of `address` is ignored. */
const ModelGroup *model_node_table_find_population(const ModelNodeTable *node_table,
                                                   const char *name);
const ModelNodeSpec *model_node_table_find_by_address(const ModelNodeTable *node_table,
                                                      const SimAddress *address);

/* Finds a node by its host name, ignoring case. Returns NULL if there is none. */
const ModelNodeSpec *model_node_table_resolve(const ModelNodeTable *node_table, SipText host_name);

/* Reports an error at `value` if `to` is not NULL and `from` has no route to it. */
void model_require_path(ModelConfig value, const ModelNodeSpec *from, const ModelNodeSpec *to);

/* A node in a run. The world owns it. */
struct ModelNode {
    const ModelNodeSpec *spec;
    ModelWorld *world;
    SimKernel *kernel;
    SimHost *host;
    SimRandom random;
    void *state;  /* set by start(); the world calls g_free() on it after stop() */
    bool is_down; /* it has crashed and has no state: call no callback of its type */
};

/* Sets a MODEL_ACTION_ERROR if the node is down. */
bool model_node_require_up(const ModelNode *node, GError **error);

/* Gives an action access to the messages of earlier steps. */
typedef struct ModelScript ModelScript;
struct ModelScript {
    /* Replaces each ${label.field} in `text`. The caller frees the result with g_free(). */
    char *(*expand)(ModelScript *script, const char *text, GError **error);

    /* Returns the message of the step with `label`, or NULL. Labels are validated at load. */
    const ModelMessage *(*find_message)(ModelScript *script, const char *label);
};

/* The output and exit status of a hosted program. */
typedef struct {
    char *output;        /* the caller frees it with g_free() */
    const char *failure; /* such as "exited with status 1", or NULL */
    int64_t end_ns;
} ModelProgramReport;

/* The protocol that a node serves. */
typedef enum {
    MODEL_SERVICE_SIP,
    MODEL_SERVICE_DNS,
    MODEL_SERVICE_DHCP,
    MODEL_SERVICE_NONE,
} ModelService;

/* Which later requests still pass through a server that a UE uses as its first hop. */
typedef enum {
    MODEL_ROUTING_BYPASSABLE,   /* none: it redirects, or adds no Record-Route */
    MODEL_ROUTING_CORE,         /* each dialog passes through it or through another server */
    MODEL_ROUTING_RECORD_ROUTE, /* those of the dialog, and those to the bindings that it stores */
    MODEL_ROUTING_PATH,         /* those of the dialog, and those to any binding (RFC 3327) */
} ModelRouting;

/* A SIP server in the core network, as opposed to an endpoint. */
typedef struct {
    /* Reads the key "server", which gives the node a processing queue. NULL if it is absent. */
    const ModelServerSettings *(*load_queue)(ModelConfig node, const SipTimers *timers);

    /* Optional. Whether `user` has static contacts; if `user` is NULL, whether any user has. */
    bool (*has_user)(const ModelNodeSpec *spec, const char *user);

    /* Required with has_user(). Returns the host part of the URIs of those users. */
    SipText (*get_domain)(const ModelNodeSpec *spec);

    /* Optional; the default is MODEL_ROUTING_CORE. */
    ModelRouting (*get_routing)(const ModelNodeSpec *spec);
} ModelServerInterface;

struct ModelNodeType {
    const char *name;

    /* Capabilities. Other modules test these, and never compare types. */
    ModelService service;
    bool forwards_packets;     /* the network routes other nodes' packets through it */
    bool is_external;          /* it is a real device, outside the process of a live run */
    bool supports_live_runs;   /* it works on real sockets and the real clock */
    bool runs_foreign_code;    /* it runs third-party code, which requires --allow-programs */
    bool is_exempt_from_rules; /* the checker reports no violations against it */
    const ModelServerInterface *server;        /* NULL unless it is a SIP server */
    const ModelUserAgentInterface *user_agent; /* NULL unless it has a SIP identity */
    const ModelUserInterface *user;            /* NULL unless its user is simulated */

    /* Optional. Reads top-level keys such as "hss", after load(), even if no node has the type. */
    void (*load_scenario_keys)(ModelConfig scenario, ModelNodeTable *node_table,
                               const SipTimers *timers);

    /*
     * NULL-terminated lists of the JSON paths that report() and report_population() can write, with
     * "[]" for array items. An "inspect" step accepts only these. A path that is not a counter
     * ends with ": " and its possible values, in the notation of experiments/steps/domain.h.
     */
    const char *const *report_paths;
    const char *const *population_paths;

    /* Optional. Reads the type's own keys. The settings of other nodes may not be loaded yet. */
    const void *(*load)(ModelConfig node, const ModelNodeSpec *spec);

    /* Optional. Reads a step, after load(). `verb` is its "do", "send" or "respond" member. */
    const void *(*load_action)(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec);

    /* Optional. Returns the timers that apply to `peer`, if they can differ from spec->timers. */
    const SipTimers *(*get_peer_timers)(const ModelNodeSpec *spec, const ModelNodeSpec *peer);

    /* Optional; a type that opens a port needs receive(). Timers run on node->kernel. */
    void (*start)(ModelNode *node);
    void (*receive)(ModelNode *node, const SimInput *input);

    /* Performs a result of load_action(). An error fails the step. */
    bool (*act)(ModelNode *node, const void *action, ModelScript *script, GError **error);

    /* Optional. Appends a line for each open transaction; the caller frees it with g_free(). */
    void (*list_transactions)(const ModelNode *node, GPtrArray *lines);

    /* Optional. Adds the node's state and counters to its object in the result. */
    void (*report)(const ModelNode *node, cJSON *object);

    /* As report(), for a population. NULL if the type cannot form one. */
    void (*report_population)(const ModelNode *members, unsigned count, cJSON *object);

    /* Optional; for a node that hosts a program. */
    ModelProgramReport (*report_program)(const ModelNode *node);

    /* Optional. Also called at a crash, so it must cancel all timers and send nothing. */
    void (*stop)(ModelNode *node);
};

static inline const SipTimers *model_node_get_peer_timers(const ModelNodeSpec *spec,
                                                          const ModelNodeSpec *peer)
{
    return spec->type->get_peer_timers != NULL ? spec->type->get_peer_timers(spec, peer)
                                               : &spec->timers;
}

#define MODEL_ACTION_ERROR (model_action_error_quark())
GQuark model_action_error_quark(void);

/* Whether any observer receives events of `kind`. If not, callers skip building them. */
bool model_world_is_observed(const ModelWorld *world, ModelEventKind kind);

/* Sets event->time_ns and passes the event to the observers. */
void model_world_emit(ModelWorld *world, ModelEvent *event);

/* Returns `has_succeeded`, and emits MODEL_EVENT_SEND_BLOCKED if it is false. `peer` may be NULL.
 */
static inline bool model_node_check_send(const ModelNode *node, const SimAddress *peer,
                                         bool has_succeeded)
{
    if (!has_succeeded) {
        model_world_emit(
            node->world,
            &(ModelEvent){.kind = MODEL_EVENT_SEND_BLOCKED, .node = node, .peer = peer});
    }
    return has_succeeded;
}

/*
 * Emits MODEL_EVENT_UNDELIVERABLE. Either `cause` is set, or `peer` is the address to which the
 * network refused to send.
 */
void model_node_report_undeliverable(const ModelNode *node, SipText bytes, const SimAddress *peer,
                                     const char *cause);

/* Emits MODEL_EVENT_ACTION for an action that is not a step. */
static inline void model_node_emit_action(const ModelNode *node, ModelUserAction action)
{
    if (model_world_is_observed(node->world, MODEL_EVENT_ACTION)) {
        model_world_emit(node->world, &(ModelEvent){.kind = MODEL_EVENT_ACTION,
                                                    .action = action,
                                                    .node = node,
                                                    .text = model_user_action_names[action]});
    }
}

/* Emits MODEL_EVENT_ACTION_SCHEDULED. If a fault moves the action, sets its delay and returns true.
 */
bool model_node_announce_action(const ModelNode *node, ModelUserAction action, int64_t *after_ns);

/* The memory pool that the run's stacks share. */
SipPool *model_world_get_pool(const ModelWorld *world);

const ModelNodeTable *model_world_get_node_table(const ModelWorld *world);
uint64_t model_world_get_seed(const ModelWorld *world);

/* Returns zero-initialised memory for `key` that lasts for the run, even across crashes. */
void *model_world_get_storage(ModelWorld *world, const void *key, size_t size);
