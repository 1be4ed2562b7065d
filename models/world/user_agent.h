/* The optional interfaces of a node type that is a SIP user agent. */
#pragma once

#include "models/world/node.h"
#include "stack/ua/ua.h"

/* The identities and credentials of a user agent. Valid once its settings are loaded. */
struct ModelUserAgentInterface {
    /* For a member of a population, the configuration of the first member (see population.h). */
    const SipUaConfig *(*get_config)(const ModelNodeSpec *spec);

    /* False if the identity was derived from the node's name. */
    bool (*has_explicit_identity)(const ModelNodeSpec *spec);
};

/* The parameters of an outgoing call. A delay of MODEL_NEVER disables its action. */
typedef struct {
    SipCallOptions options; /* options.uri is also the target of an OPTIONS request */
    int64_t give_up_after_ns;
    int64_t hang_up_after_ns;
} ModelCallParameters;

/* A call that a user agent has not released. Its strings are valid until the next event. */
typedef struct {
    const ModelNode *node;
    SipCallInfo info;
    SipCallIdentity identity;
    bool awaits_user; /* an incoming call that the user has neither answered nor rejected */
} ModelCall;

/*
 * A user agent whose user is simulated: traffic can drive it, faults can move its actions, and
 * observers can read its calls. A ModelNode argument must not be down.
 */
struct ModelUserInterface {
    /* Returns the URI by which `spec` reaches a node, user or URI. Reports errors at `value`. */
    const char *(*read_target)(ModelConfig value, const char *target, const ModelNodeSpec *spec);

    /* Reads "offer", "video" and "give_up_after". */
    void (*read_call)(ModelConfig step, const ModelNodeSpec *spec, ModelCallParameters *parameters);

    /* Performs one of the actions up to MODEL_ACTION_CALL, which need no existing call. */
    void (*start_request)(ModelNode *node, ModelUserAction action,
                          const ModelCallParameters *parameters);

    /* Appends a ModelCall for each call. */
    void (*list_calls)(const ModelNode *node, GArray *calls);

    /* Appends the state or end cause of each reported call, such as "hung_up after answer". */
    void (*describe_calls)(const ModelNode *node, GString *text);
};
