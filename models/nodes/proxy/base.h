/* What the proxy and the three CSCFs share. The state of each starts with a ModelProxyBase. */
#pragma once

#include "models/host/server.h"
#include "models/host/sip_host.h"
#include "stack/auth/challenger.h"
#include "stack/proxy/proxy.h"
#include "stack/registrar/registrar.h"

typedef struct {
    ModelSipHost host;
    SipProxy proxy;
    ModelServer *server; /* NULL if processing takes no time */
} ModelProxyBase;

SipProxyConfig model_proxy_config_load(ModelConfig node, const ModelNodeSpec *spec);

/* The keys of a node that forks, registers and challenges. */
typedef struct {
    SipRegistrarConfig registrar;
    SipChallengerConfig challenger;
} ModelHomeConfig;

ModelHomeConfig model_home_config_load(ModelConfig node, const ModelNodeSpec *spec,
                                       SipProxyConfig *proxy);

/* Reads a URI, or a node as a URI (with its name as the user if `has_user`). Empty if absent. */
SipText model_hop_read(ModelConfig value, const ModelNodeTable *node_table, bool has_user);

/* Reads "next_hop" with model_hop_read(). A node must be reachable from `spec`. */
SipText model_next_hop_read(ModelConfig node, const ModelNodeSpec *spec);

void model_proxy_start(ModelProxyBase *base, ModelNode *node, const SipProxyConfig *config,
                       const SipProxyPolicy *policy);

/* Members of a ModelNodeType. */
extern const ModelServerInterface model_proxy_server_interface;
void model_proxy_stop(ModelNode *node);
void model_proxy_report(const ModelNode *node, cJSON *object);
#define MODEL_PROXY_PATHS                                                                          \
    MODEL_COUNTERS_PATHS, "held_back: 0 or more, absent", "server.served: 0 or more, absent",      \
        "server.dropped: 0 or more, absent", "server.rejected: 0 or more, absent"

/* Adds "bindings": the current number of bindings. */
void model_registrar_report(const SipRegistrar *registrar, cJSON *object);

/* Adds each binding of `record`, which may be NULL, as a target. False if there is none. */
bool model_relay_add_bindings(SipRelay *relay, const SipRecord *record);

static inline void *model_relay_get_state(const SipRelay *relay)
{
    return SIP_CONTAINER_OF(relay->proxy, ModelProxyBase, proxy);
}
