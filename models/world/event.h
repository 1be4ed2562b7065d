/* The events that observers receive. An event and its strings are valid only during the call. */
#pragma once

#include "models/world/user_action.h"
#include "sim/net/tap.h"
#include "stack/message/message.h"
#include "stack/trace.h"

typedef struct ModelNode ModelNode;
typedef struct ModelSample ModelSample;

/* One transmission of a SIP message. */
typedef struct {
    uint64_t id; /* identical in its SENT, LOST and DELIVERED events */
    const ModelNode *from;
    const ModelNode *to;
    SimAddress source;
    SimAddress destination;
    SimProtocol protocol;
    bool is_protected;
    SipText bytes;
    SipText original_bytes;   /* SENT: the original bytes if a fault rewrote them */
    const SipMessage *parsed; /* its `error` is set if parsing failed */
    const char *name;         /* "INVITE", "200 CANCEL"; "?" if it is malformed */

    /* See ModelTransmission in models/tracker/tracker.h. */
    uint64_t transaction_id;
    uint64_t original_id;
    unsigned transmission_number;
} ModelMessage;

typedef enum {
    MODEL_EVENT_SENT,
    MODEL_EVENT_LOST,
    MODEL_EVENT_DELIVERED,
    MODEL_EVENT_UNDELIVERABLE, /* the network never got `message`, which has no `to` or `id` */
    MODEL_EVENT_PACKET,        /* a host transmits an IP packet */
    MODEL_EVENT_PACKET_LOST,   /* a packet that carries no SIP message is lost */
    MODEL_EVENT_SAMPLE,        /* a node records a value of a metric */
    MODEL_EVENT_STACK,
    MODEL_EVENT_ACTION,
    MODEL_EVENT_TRANSPORT_ERROR, /* an ICMP error, or a failed connection */
    MODEL_EVENT_CRASH,           /* the node loses its state and is down */
    MODEL_EVENT_RESTART,
    MODEL_EVENT_LINK_DOWN, /* `node` is the affected direction's sender; NULL for both */
    MODEL_EVENT_LINK_UP,
    MODEL_EVENT_SEND_BLOCKED,     /* a send failed, or the peer closed a connection */
    MODEL_EVENT_LOOKUP,           /* a node sends a DNS or DHCP datagram */
    MODEL_EVENT_ACTION_SCHEDULED, /* an action is scheduled, and a fault can move it */
} ModelEventKind;

typedef struct {
    ModelEventKind kind;
    ModelUserAction action; /* ACTION and PLAN */
    int64_t time_ns;
    const ModelNode *node;       /* NULL with `message` or `packet`; PACKET_LOST: sender */
    const ModelMessage *message; /* SENT, LOST, DELIVERED */
    const ModelSample *sample;   /* SAMPLE, with `node` */
    const SimLoss *loss;         /* LOST, PACKET_LOST */
    const SipTraceEvent *stack;  /* STACK */
    const char *text;            /* the cause of an error; an action's or link's name */
    SipText packet;              /* PACKET */
    const SimAddress *peer;      /* TRANSPORT_ERROR, and OBSTACLE if it has an address */
} ModelEvent;

#define MODEL_EVENT_BIT(kind) (1U << (kind))
#define MODEL_MESSAGE_EVENTS                                                                       \
    (MODEL_EVENT_BIT(MODEL_EVENT_SENT) | MODEL_EVENT_BIT(MODEL_EVENT_LOST) |                       \
     MODEL_EVENT_BIT(MODEL_EVENT_DELIVERED))

/* A flag for `kinds`: the observer reads no name or tracker field, so they are not computed. */
#define MODEL_UNTRACKED_MESSAGES (1U << 31)

typedef struct {
    unsigned kinds; /* the MODEL_EVENT_BIT of each kind that it receives */
    void (*on_event)(void *data, const ModelEvent *event);
    void *data;
} ModelObserver;
