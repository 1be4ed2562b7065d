/*
 * The checker's state, kept for each host separately: a message is a departure at its source and an
 * arrival at its destination. The checker owns all records.
 */
#pragma once

#include "experiments/check/rules.h"
#include "experiments/check/schedule.h"

typedef struct Pair Pair;
typedef struct HostCallState HostCallState;
typedef struct Transaction Transaction;
typedef struct Leg Leg;
typedef struct Dialog Dialog;
typedef struct RequiredMessage RequiredMessage;

/* Counts the checker's inputs, and so orders events with equal times. */
typedef uint64_t Tick;

typedef struct {
    Fingerprint key;
    SipAddress address;
    HostCallState *latest_call; /* caches the last lookup; may be NULL */
    Tick previous_restart_tick;
    Tick restart_tick;
    int64_t restart_ns;
    int64_t lookup_end_ns;
    Tick error_tick;     /* of its last transport error */
    bool is_stateful[2]; /* as a proxy; index 1 is for INVITE, 0 for other requests */
} Host;

/* The state of a host with respect to one peer. */
struct Pair {
    Fingerprint key;
    Pair *next;
    Host *host;
    SipAddress peer;
    CheckHost info;
    int64_t min_t1_ns; /* bounds on T1, which are equal if it is configured */
    int64_t max_t1_ns;
    Tick error_tick;
    bool has_gap; /* the effect of the peer's messages on the host is unknown */
    bool has_received_malformed;
    GArray *pending_series; /* of Series that wait for the estimate, or NULL */
    Estimate estimate;
};

/* The transaction or dialog that a finding concerns. Each rule is reported at most once for it. */
typedef struct {
    HostCallState *call;
    Pair *pair;
    Tick tick;
    uint64_t reported_rules[CHECK_RULE_SET_LENGTH(RULE_COUNT)];
} Subject;

typedef enum : uint8_t {
    OFFER_NONE,
    OFFER_IN_REQUEST,
    OFFER_IN_RESPONSE,
    OFFER_COMPLETE, /* answered, or in an unparsable body */
} OfferState;

/* The responses to an INVITE that have one To tag. */
struct Leg {
    Leg *next;
    Fingerprint tag;
    Series success;       /* the 2xx that the host sends */
    Series reliable;      /* the latest reliable provisional response */
    uint32_t lowest_rseq; /* 0, like the next two, until there is a reliable 1xx */
    uint32_t highest_rseq;
    uint32_t rseq;               /* the latest in order */
    uint32_t sdp_rseq;           /* of the response with the offer or the answer */
    uint32_t highest_acked_rseq; /* 0 before the first PRACK */
    Body offer;
    OfferState offer_state;
    bool is_answered_early; /* in a reliable provisional response */
    bool has_success;
    bool is_acknowledged;
};

/* The session timer parameters of a message (RFC 4028). */
typedef struct {
    uint32_t expires_s;
    uint32_t minimum_s;
    enum : uint8_t {
        REFRESHER_NONE,
        REFRESHER_UAC,
        REFRESHER_UAS
    } refresher;
    bool is_supported;
} SessionTimer;

struct Transaction {
    Subject subject;
    Transaction *next;   /* the next older one */
    Transaction *parent; /* of a proxy's client transaction, the server transaction */
    Leg *legs;
    Fingerprints request;
    SessionTimer session;
    Series series; /* of a client's request, or of a server's final response */

    int64_t start_ns;
    int64_t request_ns; /* of the latest transmission */
    int64_t active_ns;
    int64_t provisional_ns; /* of the latest; this and the next four start as CHECK_NEVER */
    int64_t final_ns;       /* of the first */
    int64_t cancel_ns;
    int64_t ack_ns;
    int64_t trying_ns; /* when a branch of a proxy last received 100 */

    Fingerprint final_tag; /* for a client, that of the 300-699 response, or 0 if several differ */
    Fingerprint reason;    /* of the CANCEL that a proxy has received */
    unsigned request_count;
    int unacknowledged_count; /* final responses minus ACKs */
    uint32_t rseq;            /* the latest sent on any leg; for a PRACK, the one it acknowledges */
    uint16_t peer_port;
    uint16_t provisional_status; /* the latest */
    uint16_t final_status;       /* the first */
    CheckRuleId cancel_rule;     /* the rule that requires a proxy to cancel its branches, or 0 */

    bool is_client;
    bool is_reliable;
    bool is_proxied;     /* the host forwards the request */
    bool is_start_known; /* the first transmission of the request was observed */
    bool is_ambiguous;   /* the host's state may differ from the checker's */
    bool has_failure;
    bool may_be_stateless;
    bool supports_100rel;
    bool requires_100rel;
    bool has_offer;
    bool is_stale;     /* its CSeq was below the dialog's remote CSeq */
    bool must_succeed; /* a BYE or CANCEL that matched its dialog or INVITE */
};

/* An INVITE dialog at one of its two user agents. */
struct Dialog {
    Subject subject;
    Dialog *next;
    Fingerprint local_tag;
    Fingerprint remote_tag;
    Fingerprint target;         /* 0 if unknown */
    Fingerprint offered_target; /* of a request that is not accepted yet */
    Fingerprint routes;
    int64_t active_ns;
    int64_t request_ns;  /* when the host first sent `local_cseq` */
    int64_t accepted_ns; /* the earliest time at which a callee can have sent the 2xx */
    int64_t bye_ns;      /* when the host sent or accepted a BYE */
    int64_t glare_ns;    /* when it received a 491 that it has not retried yet */
    uint32_t invite_cseq;
    uint32_t local_cseq;
    uint32_t remote_cseq; /* the highest accepted */
    uint32_t highest_remote_cseq;
    uint8_t glare_method;
    bool is_caller;
    bool has_local_cseq;
    bool are_routes_known;
    bool is_confirmed;
    bool is_acknowledged;
    bool is_retrying; /* its latest INVITE or UPDATE followed a 491 */
    bool may_have_ended;
    bool is_ambiguous; /* its state may come from another INVITE */
};

/* A message that a host must send by a deadline. */
struct RequiredMessage {
    RequiredMessage *next;
    Subject *subject;
    CheckRuleId rule;
    Fingerprint key; /* distinguishes the requirements of one subject and rule */
    int64_t deadline_ns;
    Label cause;
    int64_t cause_ns;
    uint64_t frame;
    Tick tick;
    const char *description; /* static */
};

typedef struct {
    Fingerprint nonce;
    uint32_t count;
    uint32_t cseq;
} NonceUse;

/* The state of one host for one Call-ID. */
struct HostCallState {
    Fingerprint key;
    Checker *checker;
    Host *host;
    GList node;
    uint64_t slot; /* of its next expiry scan; 0 until one is scheduled */
    Tick tick;
    Transaction *transactions; /* the newest first */
    Dialog *dialogs;
    RequiredMessage *requirements;
    unsigned transaction_count;
    NonceUse nonces[2];    /* of Authorization and of Proxy-Authorization */
    Fingerprint malformed; /* of the last malformed message that it sent */
    bool is_strict;        /* everything that it has sent and received is known */
    bool has_overflowed;   /* it has exceeded the limit on transactions */
};

typedef enum {
    BLOCK_HOST,
    BLOCK_PAIR,
    BLOCK_CALL,
    BLOCK_TRANSACTION,
    BLOCK_LEG,
    BLOCK_DIALOG,
    BLOCK_REQUIREMENT,
    BLOCK_KIND_COUNT,
} BlockKind;

typedef struct {
    void *chunks; /* each starts with a pointer to the previous one */
    char *free_space;
    size_t free_size;
    size_t chunk_size;
    void *free_lists[BLOCK_KIND_COUNT];
} Blocks;

constexpr int CHECK_SLOT_COUNT = 64;

struct Checker {
    CheckOptions options;
    Tick tick;
    int64_t start_ns;
    int64_t now_ns;
    int64_t refresh_end_ns; /* when the periodic timers of all hosts stopped, or CHECK_NEVER */
    Blocks blocks;
    GHashTable *index; /* of hosts, pairs and parties, each of which starts with its key */
    Pair *first_pair;
    Pair *last_pair;
    uint64_t slot;                  /* the last slot that was scanned */
    GQueue wheel[CHECK_SLOT_COUNT]; /* of HostCallState */
    GArray *findings;               /* NULL while empty, like `inferences` */
    GArray *inferences;
    unsigned stored_warning_count;
    CheckReport report;
};

/* The departure or arrival of a message at one host. */
typedef struct {
    Checker *checker;
    const CheckMessage *observed;
    const SipMessage *message;
    const Fingerprints *fingerprints;
    Pair *pair;
    HostCallState *call;
    int64_t now_ns;
} Event;

/* Whether `method` refreshes the remote target and the session timer. */
static inline bool check_is_refresh(SipMethod method)
{
    return method == SIP_METHOD_INVITE || method == SIP_METHOD_UPDATE;
}

static inline bool check_is_invite(const Transaction *transaction)
{
    return transaction->request.label.method == SIP_METHOD_INVITE;
}

/* Whether more than the host's tolerance has elapsed since `time_ns`. */
static inline bool check_is_past(const Event *event, int64_t time_ns)
{
    return event->now_ns > time_ns + event->pair->info.tolerance_ns;
}

/* Whether the rules that need complete knowledge of the host's traffic apply. */
static inline bool check_is_strict(const Subject *subject)
{
    return subject->call->is_strict && !subject->pair->has_gap &&
           subject->pair->error_tick < subject->tick;
}

/* Whether, in addition, no DNS lookup can delay or reorder the host's requests. */
static inline bool check_is_ordered(const Event *event, const Subject *subject)
{
    return check_is_strict(subject) && event->now_ns > event->call->host->lookup_end_ns;
}

/* The minimum duration of Timers B, F, H, J, L and M. */
static inline int64_t check_get_min_timeout_ns(const Pair *pair)
{
    return CHECK_TIMEOUT_IN_T1 * pair->min_t1_ns;
}

static inline int64_t check_get_max_timeout_ns(const Pair *pair)
{
    return CHECK_TIMEOUT_IN_T1 * pair->max_t1_ns;
}

/* A stateless proxy forwards every message, and transaction rules do not apply to it. */
static inline bool check_is_stateful(const Transaction *transaction)
{
    return !transaction->is_proxied ||
           (transaction->request.label.method != SIP_METHOD_CANCEL &&
            transaction->subject.call->host->is_stateful[check_is_invite(transaction)]);
}
