/* A tester's loaded settings and steps. The document owns them. */
#pragma once

#include "models/tracker/message_name.h"
#include "models/world/node.h"
#include "stack/auth/aka.h"
#include "stack/auth/digest.h"
#include "stack/message/protocol.h"

typedef struct {
    const char *username; /* NULL if the tester has no subscriber */
    const char *realm;
    const char *password; /* NULL with AKA */
    SipAkaSubscriber aka;
    bool has_fixed_rand;
    uint8_t rand[SIP_MILENAGE_BLOCK_SIZE];
} TesterSubscriber;

typedef struct {
    TesterSubscriber subscriber;
    uint16_t protected_client_port;
    uint16_t protected_server_port;
    bool refuses_tcp;
} TesterSettings;

typedef struct {
    SipDigestAlgorithm algorithms[SIP_DIGEST_ALGORITHM_COUNT]; /* one header each */
    unsigned algorithm_count;
    unsigned qops;
    const char *opaque;
    bool is_stale;
    bool has_bad_mac;
    bool has_stale_sqn;
} TesterChallenge;

typedef struct TesterHeader TesterHeader;
struct TesterHeader {
    const char *name;
    const GPtrArray *values; /* one line each; an empty array removes the header */
    const TesterHeader *next;
};

typedef enum {
    TESTER_VERIFY,
    TESTER_RESYNCHRONISE,
    TESTER_CLOSE_CONNECTIONS,
    TESTER_RESET_CONNECTIONS,
    TESTER_SEND,
    TESTER_RESPOND,
} TesterVerb;

/* Members that the step omits are NULL or 0. Strings may contain ${LABEL.FIELD}. */
typedef struct {
    TesterVerb verb;
    ModelMessageName name;
    SipMethod method;

    /* Labels. */
    const char *request;
    const char *response;
    const char *dialog;
    const char *repeat;

    const ModelNodeSpec *to;
    uint16_t port;
    bool has_protocol;
    SipProtocol protocol;
    bool is_unprotected;

    const char *raw;
    SipText bytes; /* of "base64" */

    const char *uri;
    const char *reason;
    const char *to_tag;
    const char *body;
    const TesterHeader *headers;
    bool is_reliable;
    const TesterChallenge *challenge;
} TesterAction;

const void *tester_load(ModelConfig node, const ModelNodeSpec *spec);
const void *tester_load_action(ModelConfig step, ModelConfig verb, const ModelNodeSpec *spec);
