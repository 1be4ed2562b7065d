/*
 * Hooks that observe the network and inject faults. A payload is the data of one sim_udp_send() or
 * sim_tcp_send() call, regardless of its packet count. Arguments are valid only during a callback.
 */
#pragma once

#include "sim/net/net.h"

typedef struct {
    uint64_t id; /* from 1, in sending order */
    SimHost *from;
    SimHost *to;
    SimAddress source;
    SimAddress destination; /* the group for multicast, with one payload per member */
    SimProtocol protocol;
    bool is_protected;
    const uint8_t *bytes;
    size_t length;
} SimPayload;

/* The effect of faults on a payload; zero means none. On TCP, retransmissions are unaffected. */
typedef struct {
    bool drop;
    bool refuse; /* UDP only: the receiver acts as if its port were closed */
    unsigned duplicate_count;
    int64_t extra_delay_ns;
    int64_t duplicate_delay_ns; /* relative to the original */
    const uint8_t *bytes;       /* replacement data, or NULL; copied during the send call */
    size_t length;
} SimFaultEffect;

/* Any callback may be NULL. A callback must not send or modify the network. */
typedef struct {
    void *data;
    void (*apply_faults)(void *data, const SimPayload *payload, SimFaultEffect *effect);
    void (*sent)(void *data, const SimPayload *payload);

    /* Called at most once per instance of a datagram; on TCP, once per lost segment. */
    void (*lost)(void *data, const SimPayload *payload, const SimLoss *loss);

    /* Called immediately before the host receives the payload's last byte. */
    void (*delivered)(void *data, const SimPayload *payload);

    /* Called once per IP packet when its sender transmits it. The checksums are valid. */
    void (*packet)(void *data, const uint8_t *bytes, size_t length);

    /* Called when a packet without a payload (SYN, ICMP) is lost or refused. `to` may be NULL. */
    void (*packet_lost)(void *data, SimHost *from, SimHost *to, const SimLoss *loss);
} SimTap;

/* Must be called before the first send. */
void sim_net_set_tap(SimNet *net, const SimTap *tap);
