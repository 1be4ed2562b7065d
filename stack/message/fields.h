/* The values inside header fields (RFC 3261 25.1). Every part points into the parsed text. */
#pragma once

#include "stack/message/uri.h"

/* A value of From, To, Contact, Route and their like. */
typedef struct {
    SipText text;
    SipText display_name; /* as written, with any quotes */
    SipUri uri;
    SipText params; /* the header parameters, from the first ';' */
    SipText tag;
} SipNameAddr;

typedef struct {
    SipText text;
    SipText transport;
    SipText host;
    SipText params; /* from the first ';' */
    SipText branch;
    SipText received;
    SipText maddr;
    uint16_t port;  /* 0 when absent */
    uint16_t rport; /* 0 when absent or without a value */
    bool has_rport;
} SipVia;

typedef struct {
    SipText text; /* the whole parameter, without its separator */
    SipText name;
    SipText value; /* without the enclosing quotes; quoted pairs stay escaped */
} SipParam;

bool sip_name_addr_parse(SipText text, SipNameAddr *name_addr);
bool sip_via_parse(SipText text, SipVia *via);

/* Removes the next value from `list`. Commas in quotes or angle brackets do not separate. */
bool sip_list_next_value(SipText *list, SipText *value);

/* Whether the comma-separated `list` contains `token`, ignoring case and parameters. */
bool sip_list_has_token(SipText list, SipText token);

/* Removes the next parameter from `params`. `separator` is ';', or ',' for authentication. */
bool sip_param_next(SipText *params, char separator, SipParam *param);

/* Finds a parameter in ";a=1;b", ignoring case. `value` may be NULL. */
bool sip_param_find(SipText params, SipText name, SipText *value);

/* Splits "token;a=1" into the trimmed token, which it returns, and ";a=1". `params` may be NULL. */
SipText sip_value_split(SipText value, SipText *params);

constexpr int SIP_Q_ONE = 1000;

/* Reads the q parameter. Fails if it is malformed; if absent, `*thousandths` is unchanged. */
bool sip_param_read_q(SipText params, uint16_t *thousandths);

/* The same for a Contact, where an absent or malformed q counts as SIP_Q_ONE. */
unsigned sip_param_get_q(SipText params);
