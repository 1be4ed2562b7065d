/* A backend that replaces the simulated links and IP layer. The functions mirror net.h. */
#pragma once

#include "sim/net/datagram.h"

struct SimCarrier {
    bool (*udp_send)(SimCarrier *carrier, SimHost *host, uint16_t local_port,
                     const SimAddress *remote, const void *bytes, size_t length);
    SimConnectionId (*tcp_connect)(SimCarrier *carrier, SimHost *host, uint16_t local_port,
                                   const SimAddress *remote);
    bool (*tcp_send)(SimCarrier *carrier, SimConnectionId connection, const void *bytes,
                     size_t length);
    void (*tcp_close)(SimCarrier *carrier, SimConnectionId connection, bool is_reset);
};
