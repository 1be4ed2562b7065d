/*
 * sipsim's SIP user agent as a library: registration and calls over UDP. It does no I/O. The host
 * program supplies the time, random numbers and a send function, passes in received datagrams, and
 * polls for events. Use each UA from one thread at a time; UAs share no state. The library copies
 * its arguments. Later versions only add functions, event kinds, and members at the end of a
 * struct, so set members by name, leave the others zero, and ignore events of an unknown kind.
 */
#ifndef SIPSIM_UA_H
#define SIPSIM_UA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

typedef struct SipsimUa SipsimUa;

/* Identifies a call within one UA, and is never reused. 0 means no call. */
typedef uint64_t SipsimUaCall;

/* All addresses are IPv4 or IPv6 strings, without brackets. */
enum {
    SIPSIM_UA_ADDRESS_SIZE = 48, /* the maximum size, including the NUL */
};

/* None of these functions may call the library. */
typedef struct {
    size_t size; /* sizeof(SipsimUaHost) */
    void *user;  /* passed to each function */

    /* A monotonic, non-negative time with an arbitrary origin. */
    int64_t (*now_ns)(void *user);

    /* For tags, branches, Call-IDs and nonces. On a real network it must be unpredictable. */
    uint64_t (*random)(void *user);

    /* Sends from the UA's address and port. Returns false on a transport error. */
    bool (*udp_send)(void *user, const char *address, uint16_t port, const void *bytes,
                     size_t length);

    /* Writes the address of the host `name`, or returns false. If NULL, every lookup fails. */
    bool (*resolve)(void *user, const char *name, char address[SIPSIM_UA_ADDRESS_SIZE]);
} SipsimUaHost;

/* Only the first three members are required. The comments give the defaults. */
typedef struct {
    size_t size;                 /* sizeof(SipsimUaSettings) */
    const char *identity;        /* the address of record, such as "sip:alice@example.com" */
    const char *address;         /* on which the host receives for this UA */
    uint16_t port;               /* 5060 */
    const char *proxy;           /* an outbound proxy, such as "sip:192.0.2.10"; none */
    const char *registrar;       /* a URI; the domain of `identity` */
    const char *username;        /* for digest; the user part of `identity` */
    const char *password;        /* if NULL, challenges are not answered */
    uint32_t register_expires_s; /* 3600 */
    int64_t t1_ns;               /* 0.5 s; all three range from 1 ms to 1 h */
    int64_t t2_ns;               /* 4 s */
    int64_t t4_ns;               /* 5 s */
} SipsimUaSettings;

typedef enum {
    SIPSIM_UA_REGISTERED = 1, /* refreshes are automatic and cause no event */
    SIPSIM_UA_UNREGISTERED = 2,
    SIPSIM_UA_REGISTRATION_FAILED = 3,
    SIPSIM_UA_CALL_INCOMING = 4,
    SIPSIM_UA_CALL_RINGING = 5, /* this and the next two occur for caller and callee */
    SIPSIM_UA_CALL_ESTABLISHED = 6,
    SIPSIM_UA_CALL_ENDED = 7, /* the last event of every call */
} SipsimUaEventKind;

/*
 * Strings that do not apply are empty, never NULL. A timeout has status 408, and a transport error
 * 503 (RFC 3261 8.1.3.1).
 */
typedef struct {
    SipsimUaEventKind kind;
    SipsimUaCall call;
    const char *peer;  /* the called URI, or the From URI of the caller */
    unsigned status;   /* the final status of the INVITE or REGISTER; 0 until then */
    const char *cause; /* of an end or a failure: "peer_hung_up", "rejected", "timeout", ... */
} SipsimUaEvent;

/*
 * On invalid arguments returns NULL and sets `*error`, if `error` is not NULL, to a static string.
 */
SipsimUa *sipsim_ua_new(const SipsimUaHost *host, const SipsimUaSettings *settings,
                        const char **error);

/* Sends nothing, so hang up and unregister first. `ua` may be NULL. */
void sipsim_ua_free(SipsimUa *ua);

/* Passes in a datagram from `address` and `port`. Returns false only if `address` is malformed. */
bool sipsim_ua_udp_receive(SipsimUa *ua, const char *address, uint16_t port, const void *bytes,
                           size_t length);

/*
 * Returns the host time at which to call sipsim_ua_expire_timers(), or INT64_MAX if no timer is
 * running. Any call on `ua` may change it.
 */
int64_t sipsim_ua_next_timer_ns(const SipsimUa *ua);

/* Fires the timers that are due, if any. */
void sipsim_ua_expire_timers(SipsimUa *ua);

/*
 * Dequeues the oldest event, or returns NULL. The event is valid until the next call of this
 * function or of sipsim_ua_free(). Drain the queue before waiting for a datagram or a timer.
 */
const SipsimUaEvent *sipsim_ua_next_event(SipsimUa *ua);

void sipsim_ua_register(SipsimUa *ua);
void sipsim_ua_unregister(SipsimUa *ua);

/* Sends an INVITE that offers PCMU. Returns 0 unless `uri` is sip: or tel:, without headers. */
SipsimUaCall sipsim_ua_call(SipsimUa *ua, const char *uri);

/* Send 180, 200, or a 400-699 `status`. Return false unless the call is incoming and unanswered. */
bool sipsim_ua_ring(SipsimUa *ua, SipsimUaCall call);
bool sipsim_ua_answer(SipsimUa *ua, SipsimUaCall call);
bool sipsim_ua_reject(SipsimUa *ua, SipsimUaCall call, unsigned status);

/* Sends CANCEL, BYE or 603 as soon as the protocol allows. Returns false if the call has ended. */
bool sipsim_ua_hang_up(SipsimUa *ua, SipsimUaCall call);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
