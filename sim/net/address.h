/* An IPv4 or IPv6 address with an optional port. */
#pragma once

#include <stdint.h>

constexpr int SIM_ADDRESS_TEXT_SIZE = 56;

typedef struct {
    uint8_t bytes[16]; /* IPv4 uses the first four; the rest are zero */
    uint16_t port;
    bool is_ipv6;
} SimAddress;

/* Parses an address without brackets or port. */
bool sim_address_parse(const char *text, SimAddress *address);

/* Returns `buffer` with "192.0.2.1:5060" or "[2001:db8::1]:5060"; omits a port of 0. */
const char *sim_address_format(const SimAddress *address, char buffer[SIM_ADDRESS_TEXT_SIZE]);

/* Formats the address without its port. */
const char *sim_address_format_host(const SimAddress *address, char buffer[SIM_ADDRESS_TEXT_SIZE]);

bool sim_address_is_multicast(const SimAddress *address);

bool sim_address_is_same_host(const SimAddress *a, const SimAddress *b);
bool sim_address_equal(const SimAddress *a, const SimAddress *b);

/* Ignores the port, consistently with sim_address_is_same_host(). */
unsigned sim_address_hash_host(const SimAddress *address);
