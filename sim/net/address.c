/* Uses no GLib, because the preload library also compiles this file. */
#include "sim/net/address.h"

#include <arpa/inet.h>
#include <endian.h>
#include <stdio.h>
#include <string.h>

bool sim_address_parse(const char *text, SimAddress *address)
{
    SimAddress parsed = {.is_ipv6 = strchr(text, ':') != NULL};

    if (inet_pton(parsed.is_ipv6 ? AF_INET6 : AF_INET, text, parsed.bytes) != 1) {
        return false;
    }
    *address = parsed;
    return true;
}

const char *sim_address_format(const SimAddress *address, char buffer[SIM_ADDRESS_TEXT_SIZE])
{
    char host[INET6_ADDRSTRLEN];

    inet_ntop(address->is_ipv6 ? AF_INET6 : AF_INET, address->bytes, host, sizeof host);
    if (address->port == 0) {
        snprintf(buffer, SIM_ADDRESS_TEXT_SIZE, "%s", host);
    } else {
        snprintf(buffer, SIM_ADDRESS_TEXT_SIZE, address->is_ipv6 ? "[%s]:%u" : "%s:%u", host,
                 address->port);
    }
    return buffer;
}

const char *sim_address_format_host(const SimAddress *address, char buffer[SIM_ADDRESS_TEXT_SIZE])
{
    SimAddress host = *address;

    host.port = 0;
    return sim_address_format(&host, buffer);
}

/* ff00::/8 (RFC 4291 2.7) and 224.0.0.0/4 (RFC 1112 4). */
bool sim_address_is_multicast(const SimAddress *address)
{
    return address->is_ipv6 ? address->bytes[0] == 0xff : address->bytes[0] >> 4 == 0xe;
}

bool sim_address_is_same_host(const SimAddress *a, const SimAddress *b)
{
    return a->is_ipv6 == b->is_ipv6 && memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

bool sim_address_equal(const SimAddress *a, const SimAddress *b)
{
    return a->port == b->port && sim_address_is_same_host(a, b);
}

unsigned sim_address_hash_host(const SimAddress *address)
{
    uint64_t halves[2];

    memcpy(halves, address->bytes, sizeof halves);

    uint64_t hash = be64toh(halves[0]) * 31 + be64toh(halves[1]);

    return (unsigned)((hash ^ hash >> 32) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}
