/* Reads and formats the SIP values in a node's settings. The document owns every string. */
#pragma once

#include "models/world/node.h"
#include "stack/auth/aka.h"
#include "stack/auth/digest.h"

/* Returns the host part of the node's URIs: its host name, or else its address. */
const char *model_get_uri_host(ModelConfig owner, const ModelNodeSpec *spec);

/* Returns "sip:user@host:port" for the node. `user` is unescaped, or NULL. */
const char *model_format_node_uri(ModelConfig owner, const ModelNodeSpec *spec, const char *user);

/* Reads a SIP or tel URI. Returns NULL if it is absent, or after reporting an invalid one. */
const char *model_uri_read(ModelConfig value);

/* Reads text for a header value, and rejects control characters. */
const char *model_header_text_read(ModelConfig value, const char *fallback);

/* Reads a duration in whole seconds, for headers such as Expires. */
uint32_t model_seconds_read(ModelConfig value, const SipTimers *timers, uint32_t minimum,
                            uint32_t fallback);

/* Escapes `text` for the user part of a URI. */
const char *model_escape_user(ModelConfig owner, const char *text);

const char *model_text_new(ModelConfig owner, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Reads "k", "op" or "opc", and "sqn"; with `is_network`, also "amf". */
void model_aka_read(ModelConfig object, bool is_network, SipAkaSubscriber *subscriber);

/* Reads one digest algorithm or a list of them (default MD5). Returns their number. */
unsigned model_algorithms_read(ModelConfig value,
                               SipDigestAlgorithm algorithms[SIP_DIGEST_ALGORITHM_COUNT]);
