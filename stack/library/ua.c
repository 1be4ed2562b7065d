/*
 * Implements <sipsim/ua.h>. Events are queued and calls are identified by number, so that user code
 * never runs inside the stack and holds no pointer into it.
 */
#include <stdckdint.h>

#include "stack/dialog/routing.h"
#include "stack/library/settings.h"
#include "stack/message/fields.h"
#include "stack/pool.h"

constexpr int MIN_REJECTION_STATUS = 400;
constexpr int MAX_REJECTION_STATUS = 699;

static_assert(SIPSIM_UA_ADDRESS_SIZE >= SIP_ADDRESS_TEXT_SIZE);

struct SipsimUa {
    SipEnv env;
    SipLibrarySettings settings;
    SipUa *core;
    GTree *deadlines; /* of Deadline, the earliest first */
    GTree *calls;     /* of Call, by number; only those that have not ended */
    uint64_t deadline_count;
    uint64_t call_count;
    SipRegistrationState registration_state; /* as last polled */
    GQueue events;
    SipsimUaEvent *current_event;
};

typedef struct {
    int64_t due_ns;
    uint64_t order; /* breaks ties of `due_ns` */
    SipTimer *timer;
} Deadline;

typedef struct {
    SipsimUaCall number;
    SipCall *core;
    char peer[];
} Call;

static SipsimUa *get_ua(SipEnv *env)
{
    return (SipsimUa *)env;
}

static int compare_numbers(const void *a, const void *b, void *)
{
    uint64_t first = *(const uint64_t *)a;
    uint64_t second = *(const uint64_t *)b;

    return (first > second) - (first < second);
}

static int compare_deadlines(const void *a, const void *b, void *data)
{
    const Deadline *first = a;
    const Deadline *second = b;

    if (first->due_ns != second->due_ns) {
        return first->due_ns < second->due_ns ? -1 : 1;
    }
    return compare_numbers(&first->order, &second->order, data);
}

static int64_t env_get_time_ns(SipEnv *env)
{
    const SipsimUaHost *host = &get_ua(env)->settings.host;

    return host->now_ns(host->user);
}

static uint64_t env_get_random(SipEnv *env)
{
    const SipsimUaHost *host = &get_ua(env)->settings.host;

    return host->random(host->user);
}

static uint64_t env_start_timer(SipEnv *env, SipTimer *timer, int64_t delay_ns, bool)
{
    SipsimUa *ua = get_ua(env);
    Deadline *deadline = g_new(Deadline, 1);

    *deadline = (Deadline){.order = ua->deadline_count++, .timer = timer};
    if (ckd_add(&deadline->due_ns, env_get_time_ns(env), delay_ns)) {
        deadline->due_ns = INT64_MAX;
    }
    g_tree_insert(ua->deadlines, deadline, deadline);
    return (uintptr_t)deadline;
}

static void env_stop_timer(SipEnv *env, uint64_t handle)
{
    g_tree_remove(get_ua(env)->deadlines, (Deadline *)(uintptr_t)handle);
}

static bool env_resolve(SipEnv *env, SipText name, SipAddress *address)
{
    const SipsimUaHost *host = &get_ua(env)->settings.host;
    g_autofree char *string = sip_text_dup(name);
    char text[SIPSIM_UA_ADDRESS_SIZE] = "";

    return host->resolve != NULL && host->resolve(host->user, string, text) &&
           sip_address_parse(sip_text_from_string(text), address);
}

/* The UA has a single port, which the host has opened. */
static void env_listen(SipEnv *, uint16_t, bool)
{
}

static bool env_send_datagram(SipEnv *env, uint16_t, const SipAddress *remote, SipText bytes)
{
    const SipsimUaHost *host = &get_ua(env)->settings.host;
    char text[SIP_ADDRESS_TEXT_SIZE];

    return host->udp_send(host->user, sip_address_format(remote, text).data, remote->port,
                          bytes.data, bytes.length);
}

/* The library supports only datagrams, so a URI with a stream transport gets a transport error. */
static SipConnectionId env_connect(SipEnv *, uint16_t, const SipAddress *)
{
    return 0;
}

/* The event and its `peer` string share one allocation. */
static void add_event(SipsimUa *ua, SipsimUaEvent event)
{
    size_t peer_size = strlen(event.peer) + 1;
    SipsimUaEvent *queued = g_malloc(sizeof *queued + peer_size);

    *queued = event;
    queued->peer = memcpy(queued + 1, event.peer, peer_size);
    g_queue_push_tail(&ua->events, queued);
}

static Call *add_call(SipsimUa *ua, SipText peer)
{
    Call *call = g_malloc0(sizeof *call + peer.length + 1);

    call->number = ++ua->call_count;
    memcpy(call->peer, peer.data, peer.length);
    g_tree_insert(ua->calls, &call->number, call);
    return call;
}

static void on_incoming_call(void *user, SipCall *core)
{
    SipNameAddr from;
    Call *call = add_call(user, sip_name_addr_parse(sip_call_get_peer(core), &from) ? from.uri.text
                                                                                    : SIP_TEXT(""));

    call->core = core;
    sip_call_set_user(core, call);
    add_event(user, (SipsimUaEvent){SIPSIM_UA_CALL_INCOMING, call->number, call->peer, 0, ""});
}

static void on_call_state(void *user, SipCall *core)
{
    static const uint8_t kinds[] = {[SIP_CALL_RINGING] = SIPSIM_UA_CALL_RINGING,
                                    [SIP_CALL_ESTABLISHED] = SIPSIM_UA_CALL_ESTABLISHED,
                                    [SIP_CALL_ENDED] = SIPSIM_UA_CALL_ENDED};
    SipsimUa *ua = user;
    const Call *call = sip_call_get_user(core);
    const SipCallInfo *info = sip_call_get_info(core);
    bool has_ended = info->state == SIP_CALL_ENDED;

    add_event(ua, (SipsimUaEvent){kinds[info->state], call->number, call->peer, info->status,
                                  has_ended ? sip_call_end_get_name(info->end) : ""});
    if (has_ended) {
        g_tree_remove(ua->calls, &call->number);
    }
}

static void ignore_call(void *, SipCall *)
{
}

/* The registration has no callback, so this is called after everything that can change it. */
static void poll_registration(SipsimUa *ua)
{
    /* The SipsimUaEventKind of each state, or 0 for no event. */
    static const uint8_t kinds[] = {[SIP_REGISTRATION_REGISTERED] = SIPSIM_UA_REGISTERED,
                                    [SIP_REGISTRATION_UNREGISTERED] = SIPSIM_UA_UNREGISTERED,
                                    [SIP_REGISTRATION_FAILED] = SIPSIM_UA_REGISTRATION_FAILED};
    SipRegistrationInfo info = sip_ua_get_registration(ua->core);

    if (info.state != ua->registration_state && kinds[info.state] != 0) {
        add_event(ua, (SipsimUaEvent){kinds[info.state], 0, "", info.status,
                                      info.cause != NULL ? info.cause : ""});
    }
    ua->registration_state = info.state;
}

SipsimUa *sipsim_ua_new(const SipsimUaHost *host, const SipsimUaSettings *settings,
                        const char **error)
{
    static const SipUaHandler handler = {.on_incoming_call = on_incoming_call,
                                         .on_call_state = on_call_state,
                                         .on_bearer_needed = ignore_call,
                                         .on_call_released = ignore_call};
    SipsimUa *ua = g_new0(SipsimUa, 1);
    const char *message = sip_library_settings_init(&ua->settings, host, settings);

    if (message != NULL) {
        if (error != NULL) {
            *error = message;
        }
        sip_library_settings_clear(&ua->settings);
        g_free(ua);
        return NULL;
    }
    ua->env = (SipEnv){.get_time_ns = env_get_time_ns,
                       .get_random = env_get_random,
                       .start_timer = env_start_timer,
                       .stop_timer = env_stop_timer,
                       .resolve = env_resolve,
                       .listen = env_listen,
                       .send_datagram = env_send_datagram,
                       .connect = env_connect,
                       .pool = sip_pool_new()};
    ua->deadlines = g_tree_new_full(compare_deadlines, NULL, NULL, g_free);
    ua->calls = g_tree_new_full(compare_numbers, NULL, NULL, g_free);
    ua->core = sip_ua_new(&ua->env, &ua->settings.ua, &handler, ua);
    return ua;
}

void sipsim_ua_free(SipsimUa *ua)
{
    if (ua == NULL) {
        return;
    }
    sip_ua_free(ua->core);
    sip_pool_free(ua->env.pool);
    g_tree_unref(ua->deadlines);
    g_tree_unref(ua->calls);
    g_queue_clear_full(&ua->events, g_free);
    g_free(ua->current_event);
    sip_library_settings_clear(&ua->settings);
    g_free(ua);
}

bool sipsim_ua_udp_receive(SipsimUa *ua, const char *address, uint16_t port, const void *bytes,
                           size_t length)
{
    SipAddress remote;

    if (address == NULL || !sip_address_parse(sip_text_from_string(address), &remote)) {
        return false;
    }
    remote.port = port;
    sip_transport_receive_datagram(&sip_ua_get_stack(ua->core)->transport,
                                   ua->settings.ua.stack.address.port, &remote,
                                   (SipText){length > 0 ? bytes : "", length});
    poll_registration(ua);
    return true;
}

static const Deadline *get_first_deadline(const SipsimUa *ua)
{
    GTreeNode *node = g_tree_node_first(ua->deadlines);

    return node != NULL ? g_tree_node_value(node) : NULL;
}

int64_t sipsim_ua_next_timer_ns(const SipsimUa *ua)
{
    const Deadline *first = get_first_deadline(ua);

    return first != NULL ? first->due_ns : INT64_MAX;
}

void sipsim_ua_expire_timers(SipsimUa *ua)
{
    int64_t now_ns = env_get_time_ns(&ua->env);

    for (const Deadline *first;
         (first = get_first_deadline(ua)) != NULL && first->due_ns <= now_ns;) {
        SipTimer *timer = first->timer;

        g_tree_remove(ua->deadlines, first);
        sip_timer_expire(timer);
        poll_registration(ua);
    }
}

const SipsimUaEvent *sipsim_ua_next_event(SipsimUa *ua)
{
    g_free(ua->current_event);
    ua->current_event = g_queue_pop_head(&ua->events);
    return ua->current_event;
}

void sipsim_ua_register(SipsimUa *ua)
{
    sip_ua_register(ua->core);
    poll_registration(ua);
}

void sipsim_ua_unregister(SipsimUa *ua)
{
    sip_ua_unregister(ua->core);
    poll_registration(ua);
}

SipsimUaCall sipsim_ua_call(SipsimUa *ua, const char *uri)
{
    SipUri target;

    if (uri == NULL || !sip_uri_parse(sip_text_from_string(uri), &target) ||
        target.headers.length > 0 || !sip_uri_is_sip_or_tel(&target)) {
        return 0;
    }
    Call *call = add_call(ua, sip_text_from_string(uri));

    /* Even a send failure is reported from a timer, so the call cannot end during this call. */
    call->core =
        sip_call_start(ua->core, &(SipCallOptions){.uri = sip_text_from_string(uri), .user = call});
    return call->number;
}

static SipCall *find_call(const SipsimUa *ua, SipsimUaCall number)
{
    const Call *call = g_tree_lookup(ua->calls, &number);

    return call != NULL ? call->core : NULL;
}

static SipCall *find_unanswered_call(const SipsimUa *ua, SipsimUaCall number)
{
    SipCall *call = find_call(ua, number);

    return call != NULL && !sip_call_get_info(call)->is_caller &&
                   sip_call_get_info(call)->status == 0
               ? call
               : NULL;
}

bool sipsim_ua_ring(SipsimUa *ua, SipsimUaCall call)
{
    SipCall *found = find_unanswered_call(ua, call);

    if (found != NULL) {
        sip_call_ring(found);
    }
    return found != NULL;
}

bool sipsim_ua_answer(SipsimUa *ua, SipsimUaCall call)
{
    SipCall *found = find_unanswered_call(ua, call);

    if (found != NULL) {
        sip_call_answer(found);
    }
    return found != NULL;
}

bool sipsim_ua_reject(SipsimUa *ua, SipsimUaCall call, unsigned status)
{
    SipCall *found = find_unanswered_call(ua, call);

    if (found == NULL || status < MIN_REJECTION_STATUS || status > MAX_REJECTION_STATUS) {
        return false;
    }
    sip_call_reject(found, status, SIP_TEXT(""));
    return true;
}

bool sipsim_ua_hang_up(SipsimUa *ua, SipsimUaCall call)
{
    SipCall *found = find_call(ua, call);

    if (found != NULL) {
        sip_call_hang_up(found, SIP_END_HUNG_UP);
    }
    return found != NULL;
}
