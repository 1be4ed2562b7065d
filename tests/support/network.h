/* A test network of two hosts and one link, with a log of all network events. */
#pragma once

#include "sim/net/tap.h"

#include <glib.h>

typedef struct TestNetwork TestNetwork;

constexpr int TEST_PORT = 7000; /* open on both hosts */
constexpr int TEST_CLOSED_PORT = 7001;

typedef struct {
    TestNetwork *network;
    const char *name;
    SimHost *host;
    SimAddress address; /* with TEST_PORT */
    SimInput last;      /* the last input, with `bytes` set to NULL */
    GByteArray *received;
    SimInputFunc on_input; /* optional; called with this host and each input */
} TestHost;

typedef struct {
    int64_t time_ns;
    GBytes *bytes;
} TestPacket;

struct TestNetwork {
    SimKernel *kernel;
    SimNet *net;
    TestHost a;
    TestHost b;

    int64_t delay_ns; /* initially 10 ms */
    int64_t jitter_ns;
    double loss;
    uint64_t loss_mask; /* bit N drops the packet that is N ahead, in either direction */
    SimFaultEffect effect;

    /* Inputs and losses with times in milliseconds: "10 b datagram 5; 10 lost: port closed; ". */
    GString *log;
    char *last_log;
    GArray *packets;      /* of TestPacket */
    GByteArray *outcomes; /* indexed by payload id - 1: 's'ent, 'l'ost or 'd'elivered */
};

/* The hosts are 192.0.2.1 and 192.0.2.2, or 2001:db8::1 and 2001:db8::2. */
TestNetwork *test_network_new(bool is_ipv6, unsigned mtu, uint64_t seed);
void test_network_free(TestNetwork *network);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TestNetwork, test_network_free)

/* Runs until no event is pending. Returns the log of this run, valid until the next run. */
const char *test_network_run(TestNetwork *network);

const TestPacket *test_network_get_packet(const TestNetwork *network, size_t index);

/* Security associations between the hosts' TEST_PORTs. Every byte of the key is `key`. */
SimAssociation test_make_association(const TestHost *remote, bool is_inbound, uint32_t spi,
                                     uint8_t key);
void test_add_associations(const TestHost *from, const TestHost *to, uint32_t spi, uint8_t key);

/* Returns bytes that depend on their offset, so that reordering is detectable. */
GByteArray *test_make_pattern(size_t length);
