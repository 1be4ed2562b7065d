/* Reads the values that the `dns` and `dhcp` nodes have in common. */
#pragma once

#include "models/world/node.h"
#include "stack/dns/name.h"

/* Returns the root name if `value` is absent or invalid. */
SipDnsName discovery_name_read(ModelConfig value);

/* Reads an address of the given family, or the name of a node with one. The port is 0. */
SipAddress discovery_address_read(ModelConfig value, const ModelNodeTable *node_table,
                                  bool is_ipv6);
