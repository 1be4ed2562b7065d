/*
 * The stack's interface to its host: time, timers, I/O, randomness and tracing. The host embeds a
 * SipEnv in its own struct and keeps it alive as long as the stack. No function in it may call back
 * into the stack before returning.
 */
#pragma once

#include "stack/message/address.h"
#include "stack/trace.h"

typedef struct SipEnv SipEnv;
typedef struct SipTimer SipTimer;
typedef struct SipPool SipPool;

/* The host's handle for a connection; 0 is invalid. */
typedef uint64_t SipConnectionId;

constexpr int SIP_ESP_KEY_SIZE = 20;

/* One direction of ESP in transport mode, with null encryption and HMAC-SHA-1-96. */
typedef struct {
    bool is_inbound;
    uint16_t local_port;
    SipAddress remote;
    uint32_t spi;
    uint8_t key[SIP_ESP_KEY_SIZE];
} SipAssociation;

/* Why a message was not passed to the network. */
typedef enum {
    SIP_UNSENT_SEND_FAILED,
    SIP_UNSENT_NO_TARGET,
    SIP_UNSENT_THROTTLED,
    SIP_UNSENT_OVERSIZED,
} SipUnsentCause;

struct SipEnv {
    int64_t (*get_time_ns)(SipEnv *env);
    uint64_t (*get_random)(SipEnv *env);

    /* Calls sip_timer_expire(timer) after `delay_ns`. Returns a nonzero handle. */
    uint64_t (*start_timer)(SipEnv *env, SipTimer *timer, int64_t delay_ns, bool is_periodic);
    void (*stop_timer)(SipEnv *env, uint64_t handle);

    /* Looks `name` up in the host table. Sets the port to 0. */
    bool (*resolve)(SipEnv *env, SipText name, SipAddress *address);

    /* Opens or closes a local port for both UDP and TCP. */
    void (*listen)(SipEnv *env, uint16_t port, bool is_open);

    /* Returns false on a transport error. */
    bool (*send_datagram)(SipEnv *env, uint16_t local_port, const SipAddress *remote,
                          SipText bytes);

    /* A `local_port` of 0 selects any. Bytes sent before the handshake completes are queued. */
    SipConnectionId (*connect)(SipEnv *env, uint16_t local_port, const SipAddress *remote);
    bool (*send_stream)(SipEnv *env, SipConnectionId connection, SipText bytes);
    void (*disconnect)(SipEnv *env, SipConnectionId connection);

    /* Adds or removes a security association. */
    void (*set_association)(SipEnv *env, const SipAssociation *association, bool is_added);

    /* May be NULL. `remote` is set only for SIP_UNSENT_SEND_FAILED; otherwise our Via is absent. */
    void (*on_unsent)(SipEnv *env, SipText message, const SipAddress *remote, SipUnsentCause cause);

    /* NULL when tracing is off. */
    void (*trace)(SipEnv *env, const SipTraceEvent *event);

    /* Memory for transactions and calls. The stacks of one thread may share it. */
    SipPool *pool;
};

void sip_timer_expire(SipTimer *timer);

static inline void sip_env_report_unsent(SipEnv *env, SipText message, const SipAddress *remote,
                                         SipUnsentCause cause)
{
    if (env->on_unsent != NULL) {
        env->on_unsent(env, message, remote, cause);
    }
}
