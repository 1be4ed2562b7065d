/* The state of a tester in a run, and the functions that the files of this directory share. */
#pragma once

#include "models/nodes/tester/draft.h"
#include "models/world/sip_address.h"
#include "stack/auth/sec_agree.h"

/* The last challenge of one kind, 401 or 407. */
typedef struct {
    const TesterChallenge *settings; /* NULL before the first */
    char nonce[SIP_AKA_NONCE_TEXT_SIZE];
    SipAkaSecrets secrets;
    uint32_t nonce_count;
} TesterNonce;

/* Four security associations with one peer. */
typedef struct {
    SipSecAgree local;
    SipSecAgree peer;
    SimAddress peer_host;
    uint8_t key[SIP_ESP_KEY_SIZE];
    bool is_used; /* by the peer */
} TesterAgreement;

typedef struct {
    ModelNode *node;
    const TesterSettings *settings;
    uint64_t tag_seed;
    const TesterAction *action; /* of the step in progress */
    ModelScript *script;

    GPtrArray *log; /* of ModelMessage, sent and received, in chronological order */
    unsigned received_count;
    GArray *connections;

    SipAkaSubscriber aka;
    TesterNonce www_nonce;
    TesterNonce proxy_nonce;
    GArray *agreements; /* of TesterAgreement, in chronological order */
    unsigned agreement_count;
} Tester;

/* The transport, destination and ports of a message. */
typedef struct {
    SipProtocol protocol;
    SimAddress remote;
    bool is_protected;
    uint16_t source_port;
    uint16_t server_port; /* for Via and Contact */
} TesterPath;

#define TESTER_FAIL(error, ...) g_set_error((error), MODEL_ACTION_ERROR, 0, __VA_ARGS__)

/* log.c */

typedef bool (*TesterFilter)(const SipMessage *message, const void *data);

void tester_log_add(Tester *tester, const ModelMessage *message);
bool tester_has_sent(const Tester *tester, const ModelMessage *message);

/* Returns the latest sent or received message that `filter` accepts, or NULL. */
const ModelMessage *tester_log_find(const Tester *tester, bool is_sent, TesterFilter filter,
                                    const void *data);

/* Filters whose data is another SipMessage of the same transaction. */
bool tester_is_request_of(const SipMessage *message, const void *response);
bool tester_is_tagged_response_to(const SipMessage *message, const void *request);

/* Returns the message of the step with `label`; this tester must have sent or received it. */
const ModelMessage *tester_get_step_message(const Tester *tester, const char *label,
                                            GError **error);

/* Returns the action's "request", or else the latest received one that `filter` accepts. */
const ModelMessage *tester_find_request(const Tester *tester, TesterFilter filter, GError **error);

/* transport.c */

void tester_transport_start(Tester *tester);
void tester_transport_receive(ModelNode *node, const SimInput *input);
bool tester_transport_disconnect(Tester *tester, bool is_reset, GError **error);

/* Returns the source address of `request`, with the port of its Via. */
SimAddress tester_get_sender(const ModelMessage *request);

TesterPath tester_route_request(const Tester *tester, SipProtocol protocol, SimAddress next_hop);
TesterPath tester_route_response(const Tester *tester, const ModelMessage *request);

/* Sends the bytes, and adds them to the log. */
bool tester_transmit(Tester *tester, const TesterPath *path, SipText bytes, GError **error);

/* compose.c */

constexpr int TESTER_TOKEN_SIZE = sizeof "0123456789abcdef";

/* Both return `buffer`. The second is deterministic for a given request. */
const char *tester_draw_token(Tester *tester, char buffer[TESTER_TOKEN_SIZE]);
const char *tester_derive_tag(const Tester *tester, const SipMessage *request,
                              char buffer[TESTER_TOKEN_SIZE]);

SimAddress tester_get_address(const Tester *tester, uint16_t port);

/* Whether the method sets a dialog's remote target, and so carries a Contact. */
bool tester_is_target_refresh(SipMethod method);
void tester_add_contact(const Tester *tester, TesterDraft *draft, const TesterPath *path);

/* Finishes the draft and sends it. Without a draft, sends the action's "raw" or "base64". */
bool tester_send_draft(Tester *tester, TesterDraft *draft, const TesterPath *path, GError **error);

static inline bool tester_is_literal(const TesterAction *action)
{
    return action->raw != NULL || action->bytes.data != NULL;
}

/* request.c and response.c */

bool tester_send_request(Tester *tester, GError **error);
bool tester_send_response(Tester *tester, GError **error);

/* security.c */

void tester_add_challenge(Tester *tester, const ModelMessage *request, TesterDraft *draft);
bool tester_verify(Tester *tester, GError **error);
bool tester_resynchronise(Tester *tester, GError **error);

/* Returns the agreement that protected `message`, or NULL. */
TesterAgreement *tester_find_agreement(const Tester *tester, const ModelMessage *message);

/* Returns the agreement for requests to `host`, or NULL. */
const TesterAgreement *tester_choose_agreement(const Tester *tester, const SimAddress *host);
