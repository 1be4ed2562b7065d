/*
 * The handlers that track state and report the rules that depend on it. "Send" and "receive" refer
 * to the event's host. client.c and server.c track transactions and call the other handlers, before
 * a response updates its transaction.
 */
#pragma once

#include "experiments/check/hooks.h"
#include "experiments/check/records.h"
#include "experiments/check/series.h"

/* RFC 3261 16.6 step 11. */
#define CHECK_MIN_TIMER_C_NS (180 * CHECK_SECOND)

/* client.c and server.c */
void check_client_on_send_request(const Event *event);
void check_client_on_receive_response(const Event *event);
void check_server_on_receive_request(const Event *event);
void check_server_on_send_response(const Event *event);

/* ack.c */
void check_require_ack(const Event *event, Transaction *invite, Leg *leg);
void check_ack_on_send(const Event *event);
void check_ack_on_receive(const Event *event);

/* cancel.c. The first compares a CANCEL, or the ACK of a 300-699 response, with its INVITE. */
const char *check_find_invite_mismatch(const Event *event, const Transaction *invite);
void check_cancel_on_send(const Event *event, Transaction *cancel);
void check_cancel_on_receive(const Event *event, Transaction *cancel);
void check_cancel_on_send_response(const Event *event, Transaction *cancel);

/* sequence.c. `dialog` may be NULL. */
void check_cseq_order(const Event *event, Transaction *client, Dialog *dialog);

/* dialog.c */
Dialog *check_dialog_find(const HostCallState *call, Fingerprint local_tag, Fingerprint remote_tag);
Dialog *check_get_dialog(const Transaction *transaction, Fingerprint to_tag);
bool check_dialog_has_transaction(const Dialog *dialog, const Transaction *transaction);
void check_dialog_verify_routing(const Event *event, Dialog *dialog);
void check_dialog_on_send_request(const Event *event, Dialog *dialog);
void check_dialog_on_receive_request(const Event *event, Transaction *server, Dialog *dialog);
Dialog *check_dialog_on_receive_response(const Event *event, Transaction *client);
Dialog *check_dialog_on_send_response(const Event *event, Transaction *server);

/* session.c: BYE and the session timer. */
void check_session_on_send_request(const Event *event, Transaction *client, Dialog *dialog);
void check_session_on_receive_request(const Event *event, Transaction *server, Dialog *dialog);
void check_session_on_receive_response(const Event *event, const Transaction *client,
                                       Dialog *dialog);
void check_session_on_send_response(const Event *event, Transaction *server, Dialog *dialog);
void check_session_on_receive_ack(const Event *event, Dialog *dialog);
SessionTimer check_parse_session_timer(const SipMessage *message);

/* reliable.c. The first two return whether the response is reliable and new. */
bool check_reliable_on_send_1xx(const Event *event, Transaction *invite, Leg *leg);
bool check_reliable_on_receive_1xx(const Event *event, Transaction *invite, Leg *leg);
void check_reliable_on_send_2xx(const Event *event, Transaction *invite, const Leg *leg);
void check_prack_on_send(const Event *event, Transaction *prack);
void check_prack_on_receive(const Event *event, Transaction *prack);
void check_prack_on_send_2xx(const Event *event, const Transaction *prack);

/* offer.c. The first handles a new reliable 1xx or 2xx; `leg` is NULL except for an INVITE. */
void check_offer_on_response(const Event *event, Transaction *transaction, Leg *leg);
void check_offer_on_answer(const Event *event, Subject *subject, Leg *leg);
void check_offer_on_send_request(const Event *event, Transaction *client, Dialog *dialog);
void check_offer_on_send_final(const Event *event, Transaction *server, const Dialog *dialog);
void check_offer_on_receive_491(const Event *event, const Transaction *client, Dialog *dialog);

/* proxy.c */
void check_proxy_on_send_request(const Event *event, Transaction *client);
void check_proxy_on_receive_response(const Event *event, Transaction *client);
void check_proxy_on_stray_response(const Event *event);
void check_proxy_on_send_response(const Event *event, Transaction *server);
void check_proxy_on_receive_cancel(const Event *event, Transaction *invite);
void check_proxy_on_send_cancel(const Event *event, Transaction *invite);
