/*
 * A 64-bit hash for each part of a message that a rule compares, so that the checker stores no
 * text. The fingerprint of an absent part is 0.
 */
#pragma once

#include "stack/message/message.h"

typedef uint64_t Fingerprint;

typedef enum : uint8_t {
    BODY_NONE,
    BODY_SDP,
    BODY_OTHER, /* may or may not contain a session description */
} BodyKind;

typedef struct {
    BodyKind kind;
    uint16_t media_count;
} Body;

/* Identifies a message in the text of a finding. */
typedef struct {
    uint32_t cseq;
    uint16_t status;
    uint8_t method; /* a SipMethod */
} Label;

typedef struct {
    Label label;
    Fingerprint branch;
    Fingerprint sent_by;
    Fingerprint vias;       /* the branch and sent-by of each, in order */
    Fingerprint lower_vias; /* the same without the top one */
    Fingerprint second_branch;
    Fingerprint uri;
    Fingerprint from; /* the URI */
    Fingerprint from_tag;
    Fingerprint to;
    Fingerprint to_tag;
    Fingerprint contact;
    Fingerprint routes;
    Fingerprint record_routes;
    Fingerprint nonces; /* of the credentials */
    Body body;
    int16_t max_forwards;
    bool has_strict_router; /* in the Record-Route */
} Fingerprints;

void check_fingerprints_compute(const SipMessage *message, Fingerprints *fingerprints);

/* Never 0 for a non-empty text. */
Fingerprint check_hash_text(SipText text);
Fingerprint check_hash_combine(Fingerprint first, Fingerprint second);

/* Ignores the parameters, most of which may differ between equal URIs (RFC 3261 19.1.4). */
Fingerprint check_hash_uri(const SipUri *uri);

/* The `routes` of a request whose Route is the reversed Record-Route of `message`. */
Fingerprint check_hash_reversed_record_route(const SipMessage *message);

/* Returns a parameter of Authorization or Proxy-Authorization; empty if absent. */
SipText check_find_credentials_param(SipText credentials, SipText name);
