/* The configuration of a UA, and the callbacks through which it reports to its user. */
#pragma once

#include "stack/auth/aka.h"
#include "stack/transaction/stack.h"
#include "stack/ua/media/media.h"

typedef struct SipUa SipUa;
typedef struct SipCall SipCall;

typedef enum {
    SIP_AUTH_DIGEST,
    SIP_AUTH_AKA,
    SIP_AUTH_GIBA,
} SipAuthScheme;

/* When a callee sends its provisional responses reliably (RFC 3262). */
typedef enum {
    SIP_100REL_WHEN_NEEDED, /* when the caller or preconditions require it */
    SIP_100REL_ALWAYS,      /* whenever the caller supports it */
    SIP_100REL_UNSUPPORTED,
} SipReliability;

constexpr int SIP_MIN_SESSION_INTERVAL_S = 90; /* RFC 4028 4 */

/* The configuration and its texts must outlive the UA. */
typedef struct {
    SipStackConfig stack;
    SipText identity; /* the address of record, a URI */
    SipText contact_user;
    SipText contact_host;
    const SipText *proxies; /* outbound proxies as URIs; the next is tried when one fails */
    unsigned proxy_count;
    bool discovers_proxies;   /* obtains the proxies from DHCPv6 at first use */
    bool rejects_other_users; /* answers 404 unless the Request-URI has `contact_user` */

    SipText registrar; /* a URI without a user */
    uint32_t register_expires_s;
    bool subscribes_to_reg;
    SipAuthScheme auth;
    SipText username;
    SipText password;
    bool sends_initial_authorization; /* an empty one in the initial REGISTER, as in IMS */
    SipAkaSubscriber usim;
    bool uses_ipsec;
    uint16_t protected_client_port; /* the first port; each new set of associations uses the next */
    uint16_t protected_server_port;

    SipText access_network; /* P-Access-Network-Info, if not empty */
    bool is_mmtel;
    SipMediaConfig media;
    SipReliability reliability;
    uint32_t session_expires_s; /* 0 requests no session timer */
    uint32_t min_session_expires_s;
} SipUaConfig;

/* A callback may call any function of the UA except sip_ua_free(). */
typedef struct {
    void (*on_incoming_call)(void *user, SipCall *call);
    void (*on_call_state)(void *user, SipCall *call);

    /* The call's preconditions are unmet until sip_call_set_bearer(). */
    void (*on_bearer_needed)(void *user, SipCall *call);

    /* The call has finished, or the UA is being freed. `call` is invalid afterwards. */
    void (*on_call_released)(void *user, SipCall *call);
} SipUaHandler;
