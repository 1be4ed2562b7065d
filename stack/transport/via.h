/* Writes the local Via, and the Vias of a received request (RFC 3261 18, RFC 3581). */
#pragma once

#include "stack/message/writer.h"
#include "stack/transport/transport.h"

void sip_write_own_via(SipWriter *writer, const SipTransport *transport, const SipFlow *flow,
                       SipText branch, bool requests_rport, SipText extra_params);

/* Writes all Vias of `request`, with `received` and `rport` filled in on the top one. */
void sip_write_received_vias(SipWriter *writer, const SipMessage *request, const SipFlow *source);

/* Whether the sent-by of `via` is this host (RFC 3261 18.1.2). */
bool sip_via_has_own_host(const SipTransport *transport, const SipVia *via);
