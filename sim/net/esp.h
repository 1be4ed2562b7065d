/* The internal interface of ESP to the IP layer. */
#pragma once

#include "sim/net/datagram.h"

/* Returns whether the sender has an outbound security association for `flow`. */
bool sim_esp_is_protected(const SimFlow *flow);

/* The caller must reset the `inbound_associations` of the host's ports. */
void sim_esp_remove_all(SimHost *host);

/* Returns the largest UDP or TCP size, including the header, whose ESP packet fits in `size`. */
size_t sim_esp_get_capacity(size_t size);

/* Sets `datagram->esp`, if its flow is protected. */
void sim_esp_encapsulate(SimDatagram *datagram);

/* Returns why the receiver drops `datagram`, protected or not, or SIM_LOSS_NONE. */
SimLossCause sim_esp_check_inbound(const SimDatagram *datagram);
