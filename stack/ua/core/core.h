/* The state that the parts of the UA share, and the headers common to their messages. */
#pragma once

#include "stack/auth/credentials.h"
#include "stack/dialog/dialog.h"
#include "stack/transaction/request.h"
#include "stack/transaction/server.h"
#include "stack/ua/core/config.h"

#define SIP_SDP_TYPE SIP_TEXT(SIP_SDP_CONTENT_TYPE)
#define SIP_REGINFO_TYPE SIP_TEXT("application/reginfo+xml")
#define SIP_NO_TEXT SIP_TEXT("")

typedef struct SipDiscovery SipDiscovery;
typedef struct SipRegistration SipRegistration;
typedef struct SipSecurity SipSecurity;
typedef struct SipSubscription SipSubscription;

/* The server used for registration, out of those that DNS returns for one name. */
typedef struct {
    SipText uri; /* empty if no server is pinned */
    SipAddress address;
    bool has_alternates;
} SipPinnedServer;

struct SipUa {
    SipStack stack;
    SipEnv *env;
    const SipUaConfig *config;
    const SipUaHandler *handler;
    void *user;

    SipList calls;
    SipHashTable legs;
    GQueue queries;                /* pending outgoing OPTIONS requests */
    SipRegistration *registration; /* this and the next three are NULL until first use */
    SipSubscription *subscription;
    SipSecurity *security;
    SipDiscovery *discovery;

    unsigned proxy_index;
    SipPinnedServer server;
    SipAddress failed_server; /* the last pinned server that became unreachable */
    SipText service_route;
    SipText default_identity; /* replaces an identity that is not listed (RFC 7315 4.1) */
};

/* One attempt of a request. */
typedef struct {
    SipDialog *dialog; /* its local CSeq is incremented */
    SipMethod method;
    SipText headers; /* complete lines */
    SipText sdp;
    SipCredentials *credentials;
    SipText *credential_lines; /* if not NULL, receives a pool copy of those sent, for the ACK */
} SipUaRequest;

SipRequest *sip_ua_send_request(SipUa *ua, const SipUaRequest *request, SipOutcomeFunc on_outcome,
                                void *user);

/* Selects the next hop and the fallback hops for the request `text` in `dialog`. */
SipOutgoingRequest sip_ua_build_outgoing(const SipUa *ua, const SipDialog *dialog, SipText text);

/* Sends later requests for the outbound proxy or registrar to the server of `outcome`. */
void sip_ua_pin_server(SipUa *ua, const SipOutcome *outcome);
void sip_ua_unpin_server(SipUa *ua);

/* Starts a Call-ID from the UA's identity to `uri`, via the outbound proxy and Service-Route. */
void sip_ua_init_dialog(SipUa *ua, SipDialog *dialog, SipText uri);
void sip_ua_set_route(SipUa *ua, SipDialog *dialog, SipText service_route);

SipText sip_ua_get_identity(const SipUa *ua);

/* Like sip_credentials_process_challenge(); without a password, challenges are unanswerable. */
SipChallengeResult sip_ua_process_challenge(SipUa *ua, SipCredentials *credentials,
                                            const SipOutcome *outcome, SipAuthAttempts *attempts);

/* The result points into `buffer`. */
SipUri sip_ua_get_contact_uri(const SipUa *ua, SipWriter *buffer);

/* Writes the Contact line, with any MMTel feature tags. */
void sip_ua_write_contact(const SipUa *ua, SipWriter *writer);
void sip_ua_write_allow(const SipUa *ua, SipWriter *writer);
void sip_ua_write_supported(const SipUa *ua, SipWriter *writer, SipMethod method);

/* Writes the INVITE headers that request the MMTel service, if it is configured. */
void sip_ua_write_service(const SipUa *ua, SipWriter *writer);

bool sip_ua_is_method_allowed(const SipUa *ua, SipMethod method);

/* The option tags that the UA accepts in Require, as a comma list. */
SipText sip_ua_get_option_tags(const SipUa *ua);

/* RFC 3261 8.2.1 to 8.2.3. Returns false if it has rejected the request. */
bool sip_ua_validate_request(const SipUa *ua, SipServer *server, const SipMessage *request);

/* Returns the body if it is unencoded SDP, otherwise an empty text. */
SipText sip_message_get_sdp(const SipMessage *message);

/* Whether Supported or Require lists `option_tag`. */
bool sip_message_has_option_tag(const SipMessage *message, SipText option_tag);

/* Whether header `id` has the parameter `name` with `value`, case-insensitive. */
bool sip_message_has_param(const SipMessage *message, SipHeaderId id, const char *name,
                           const char *value);
