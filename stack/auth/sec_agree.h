/*
 * The ipsec-3gpp mechanism of Security-Client, Security-Server and Security-Verify (RFC 3329, TS
 * 33.203 annex H). The writer writes a header value, without the name or the line end.
 */
#pragma once

#include "stack/env.h"
#include "stack/message/writer.h"

constexpr int SIP_SEC_AGREE_ASSOCIATION_COUNT = 4;

/* One side's parameters for ESP in transport mode, with hmac-sha-1-96 and null encryption. */
typedef struct {
    uint32_t spi_c; /* the SPI of inbound packets on port_c */
    uint32_t spi_s;
    uint16_t port_c; /* the protected client port, from which this side sends requests */
    uint16_t port_s;
    uint16_t q_thousandths; /* 0 when absent */
} SipSecAgree;

/* Parses one mechanism. Fails on a missing or invalid parameter and on unsupported protection. */
bool sip_sec_agree_parse(SipText value, SipSecAgree *mechanism);

/* Finds the first supported mechanism with the highest q in header `id`. */
bool sip_sec_agree_select(const SipMessage *message, SipHeaderId id, SipSecAgree *mechanism);

void sip_sec_agree_write(SipWriter *writer, const SipSecAgree *mechanism);

/* RFC 3329 2.3.1: whether header `id` equals `sent`, ignoring the order of parameters. */
bool sip_sec_agree_list_matches(const SipMessage *message, SipHeaderId id, SipText sent);

/* Builds one side's security associations (TS 33.203 7.1). Ignores the port of `peer_host`. */
void sip_sec_agree_build_associations(const SipSecAgree *own, const SipSecAgree *peer,
                                      const SipAddress *peer_host,
                                      const uint8_t key[SIP_ESP_KEY_SIZE],
                                      SipAssociation associations[SIP_SEC_AGREE_ASSOCIATION_COUNT]);
