/* The settings of a `ue` node. The document owns them. */
#pragma once

#include "models/world/user_agent.h"

typedef struct {
    unsigned status; /* 0 for none */
    SipText headers; /* complete lines */
} UeRejection;

/* Delays from the arrival of the INVITE; hang_up_after_ns is from the answer. */
typedef struct {
    int64_t progress_after_ns;
    int64_t ring_after_ns;
    int64_t answer_after_ns;
    UeRejection rejection; /* sent instead of the answer */
    int64_t hang_up_after_ns;
} UeOnCall;

typedef struct {
    SipUaConfig ua;
    const ModelNodeSpec *proxy; /* the first proxy, if it is a node */
    bool has_explicit_identity;
    UeOnCall on_call;
    int64_t bearer_setup_ns;
} UeSettings;

/* For a node type whose settings are, or start with, a UeSettings. */
extern const ModelUserAgentInterface ue_user_agent_interface;

/* Allocates `size` bytes that the document owns, and reads the UeSettings at their start. */
void *ue_settings_load(ModelConfig node, const ModelNodeSpec *spec, size_t size);

/* Reads the status, and "retry_after" and "contact" of `object`. */
UeRejection ue_rejection_read(ModelConfig object, ModelConfig status, const SipTimers *timers);
