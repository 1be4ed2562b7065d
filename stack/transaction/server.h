/*
 * The core's interface to server transactions (RFC 3261 17.2). The stack owns each SipServer. The
 * pointer is valid during on_request; to keep it longer, call sip_server_watch().
 */
#pragma once

#include "stack/message/writer.h"
#include "stack/token.h"
#include "stack/transaction/stack.h"

/* Called once, after the transaction has been freed. */
typedef void (*SipServerEndFunc)(void *user);

/* `on_end` may be NULL. Pass NULL for both `on_end` and `user` to stop watching. */
void sip_server_watch(SipServer *server, SipServerEndFunc on_end, void *user);
void *sip_server_get_watcher(const SipServer *server);

/* The To tag of the responses, if the request had none. */
SipToken sip_server_get_tag(SipServer *server);

/* Writes the status line and the echoed headers. Invalid after the final response. */
void sip_server_begin_response(SipServer *server, SipWriter *writer, unsigned status,
                               const char *phrase);

/*
 * Sends a complete response. Returns false if the state or RFC 4320 forbids it, and on a transport
 * error, which does not terminate the transaction (RFC 6026 8.8).
 */
bool sip_server_send(SipServer *server, unsigned status, SipText response);

/* Sends a response without a body. `headers` consists of complete lines. */
bool sip_server_reply(SipServer *server, unsigned status, const char *phrase, SipText headers);

/* RFC 3261 16.7 step 5: a proxy forwards a 2xx even after it has sent a 300-699 response. */
void sip_server_send_late_success(SipServer *server, SipText response);

bool sip_server_is_pending(const SipServer *server);

/* RFC 3261 9.2: responds to a CANCEL. Returns the INVITE transaction to cancel, or NULL. */
SipServer *sip_server_answer_cancel(SipServer *cancel);

/* RFC 3261 8.2.2.2: whether the same request has already arrived by another path. */
bool sip_server_is_merged(const SipServer *server);
