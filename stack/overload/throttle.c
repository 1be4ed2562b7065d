#include "stack/overload/throttle.h"

#include "stack/overload/feedback.h"

#include <glib.h>

#define DEFAULT_INITIAL_FRACTION 0.8

constexpr int AVERAGING_WINDOW = 256; /* requests over which `initial_fraction` is averaged */
constexpr int BURST_TOLERANCE = 5; /* the leaky bucket's TAU, in intervals between two requests */
constexpr int BUCKET_SIZE = 10;

typedef struct {
    SipAddress address; /* must be first: it is the hash key */
    int64_t retry_ns;
    bool has_feedback;
    SipFeedback feedback;
    int64_t expiry_ns;
    double initial_fraction;
    double bucket; /* in requests, so that it is independent of the rate */
    int64_t last_leak_ns;
} Server;

struct SipThrottle {
    SipEnv *env;
    GHashTable *servers; /* those that have ever reported overload */
    uint64_t throttled_count;
};

static guint hash_address(const void *key)
{
    return (guint)sip_address_hash(key);
}

static gboolean address_equal(const void *a, const void *b)
{
    return sip_address_equal(a, b);
}

SipThrottle *sip_throttle_new(SipEnv *env)
{
    SipThrottle *throttle = g_new0(SipThrottle, 1);

    throttle->env = env;
    throttle->servers = g_hash_table_new_full(hash_address, address_equal, g_free, NULL);
    return throttle;
}

void sip_throttle_free(SipThrottle *throttle)
{
    g_hash_table_unref(throttle->servers);
    g_free(throttle);
}

static Server *ensure_server(SipThrottle *throttle, const SipAddress *address)
{
    Server *server = g_hash_table_lookup(throttle->servers, address);

    if (server == NULL) {
        server = g_new(Server, 1);
        *server = (Server){.address = *address, .initial_fraction = DEFAULT_INITIAL_FRACTION};
        g_hash_table_add(throttle->servers, server);
    }
    return server;
}

void sip_throttle_on_response(SipThrottle *throttle, const SipAddress *address,
                              const SipMessage *response)
{
    int64_t now_ns = throttle->env->get_time_ns(throttle->env);
    SipFeedback feedback;
    uint32_t seconds;

    if (response->status == SIP_STATUS_SERVICE_UNAVAILABLE &&
        sip_message_get_number(response, SIP_HEADER_RETRY_AFTER, &seconds)) {
        ensure_server(throttle, address)->retry_ns = now_ns + seconds * SIP_SECOND;
    }
    if (!sip_feedback_read(&response->via, &feedback)) {
        return;
    }
    Server *server = ensure_server(throttle, address);

    /* Responses can be reordered, so only the highest oc-seq counts. */
    if (!server->has_feedback || feedback.sequence > server->feedback.sequence) {
        server->has_feedback = true;
        server->feedback = feedback;
        server->expiry_ns = now_ns + feedback.validity_ms * SIP_MILLISECOND;
    }
}

/* RFC 7339 7.2: the percentage refers to all requests, but only initial ones are dropped. */
static bool admit_by_loss(SipEnv *env, const Server *server)
{
    double random_value = (double)(env->get_random(env) >> 11) * 0x1p-53;

    return random_value * server->initial_fraction >= server->feedback.value / 100.0;
}

/* RFC 7415 3.5: a leaky bucket. Priority requests are admitted even when it is full. */
static bool admit_by_rate(Server *server, bool is_initial, int64_t now_ns)
{
    double leak = (double)(now_ns - server->last_leak_ns) * server->feedback.value / SIP_SECOND;

    server->bucket = MAX(server->bucket - leak, 0);
    server->last_leak_ns = now_ns;
    if (is_initial && (server->feedback.value == 0 || server->bucket > BURST_TOLERANCE)) {
        return false;
    }
    server->bucket = MIN(server->bucket + 1, BUCKET_SIZE);
    return true;
}

static bool admit_request(SipEnv *env, Server *server, bool is_initial)
{
    int64_t now_ns = env->get_time_ns(env);

    server->initial_fraction += (is_initial - server->initial_fraction) / AVERAGING_WINDOW;
    if (is_initial && now_ns < server->retry_ns) {
        return false;
    }
    if (now_ns >= server->expiry_ns) {
        return true;
    }
    return server->feedback.scheme == SIP_FEEDBACK_RATE ? admit_by_rate(server, is_initial, now_ns)
                                                        : !is_initial || admit_by_loss(env, server);
}

bool sip_throttle_admit_request(SipThrottle *throttle, const SipAddress *address, bool is_initial)
{
    Server *server = g_hash_table_lookup(throttle->servers, address);
    bool is_admitted = server == NULL || admit_request(throttle->env, server, is_initial);

    throttle->throttled_count += !is_admitted;
    return is_admitted;
}

uint64_t sip_throttle_get_throttled_count(const SipThrottle *throttle)
{
    return throttle->throttled_count;
}
