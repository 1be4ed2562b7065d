/*
 * Three randomly configured UAs run random actions on concurrent calls, over a network that delays,
 * reorders, duplicates, forks and drops packets. The seed determines the whole run. SIPSIM_SEEDS=N
 * runs N seeds. SIPSIM_SEED=N runs that seed and prints its messages and actions.
 */
#include "stack/pool.h"
#include "tests/support/scripted_ua.h"

constexpr int DEFAULT_SEED_COUNT = 150;
constexpr int PHONE_COUNT = 3;
constexpr int FIRST_PORT = 5060; /* the phones share an address and an environment */
constexpr int MAX_CALLS = 6;
constexpr int ACTION_COUNT = 80;
constexpr int DRAIN_TIME_S =
    1000; /* exceeds several session intervals and any sequence of retries */

typedef struct World World;
typedef struct CallSide CallSide;

typedef struct {
    SipUaConfig config;
    SipUa *ua;
    char uri[32];
} Phone;

/* The user's view of one side of a call. */
struct CallSide {
    World *world;
    SipCall *call; /* NULL once it is released */
    char *call_id;
    bool is_caller;
    SipCallState state;
    bool has_answered;
    bool has_hung_up;
    SipDirection requested_direction;
    SimEventId bearer;
};

struct World {
    TestEnv env;
    SimRandom random;
    uint64_t seed;
    bool is_verbose;
    Phone phones[PHONE_COUNT];
    GPtrArray *sides;
    CallSide *starting_side; /* set while its INVITE is being sent */
    SipText current_message; /* the message that is being delivered */
    double loss;
    double duplication;
    int64_t jitter_ns;
    bool is_unreliable; /* packets are dropped and forked, and rejections request a retry */
    bool is_closing;    /* every incoming call is rejected */
};

typedef struct {
    World *world;
    SipAddress from;
    uint16_t to_port;
    char *text;
} Packet;

#define assert_in_world(world, condition)                                                          \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            g_error("SIPSIM_SEED=%" G_GUINT64_FORMAT ": assertion failed: %s", (world)->seed,      \
                    #condition);                                                                   \
        }                                                                                          \
    } while (0)

static uint64_t established_count;

static unsigned draw_below(World *world, unsigned bound)
{
    return sim_random_draw_below(&world->random, bound);
}

static int64_t draw_time_ns(World *world, int64_t bound_ns)
{
    return (int64_t)sim_random_draw_below(&world->random, bound_ns + 1);
}

static void log_event(const World *world, const char *event, const char *detail)
{
    if (world->is_verbose) {
        g_printerr("== %.6f %s %s\n",
                   (double)sim_kernel_get_time_ns(world->env.kernel) / SIM_SECOND, event, detail);
    }
}

static char *parse_call_id(SipText text)
{
    SipMessage message;

    g_assert_true(sip_message_parse(text, &message));
    return sip_text_dup(message.call_id);
}

static void on_arrival(void *data)
{
    Packet *packet = data;
    World *world = packet->world;
    SipStack *stack = sip_ua_get_stack(world->phones[packet->to_port - FIRST_PORT].ua);

    log_event(world, "arrives", packet->text);
    world->current_message = sip_text_from_string(packet->text);
    sip_transport_receive_datagram(&stack->transport, packet->to_port, &packet->from,
                                   world->current_message);
    g_free(packet->text);
    g_free(packet);
}

static void schedule_delivery(World *world, SipAddress from, uint16_t to_port, SipText bytes)
{
    unsigned delivery_count = !sim_random_draw_bool(&world->random, world->loss);

    for (delivery_count += sim_random_draw_bool(&world->random, world->duplication);
         delivery_count > 0; delivery_count--) {
        Packet *packet = g_new(Packet, 1);

        *packet = (Packet){world, from, to_port, sip_text_dup(bytes)};
        sim_kernel_schedule(world->env.kernel, SIM_EVENT_DELIVERY,
                            draw_time_ns(world, world->jitter_ns), on_arrival, packet);
    }
}

static bool is_outside_dialog(SipText text)
{
    SipMessage message;

    return sip_message_parse(text, &message) && message.is_request && message.to.tag.length == 0;
}

static void on_datagram(TestEnv *env, uint16_t local_port, const SipAddress *remote, SipText bytes)
{
    World *world = SIP_CONTAINER_OF(env, World, env);
    SipAddress from = *remote;

    from.port = local_port;
    if (world->starting_side != NULL) {
        world->starting_side->call_id = parse_call_id(bytes);
    }
    schedule_delivery(world, from, remote->port, bytes);
    if (world->is_unreliable && is_outside_dialog(bytes) && draw_below(world, 3) == 0) {
        schedule_delivery(world, from, FIRST_PORT + draw_below(world, PHONE_COUNT), bytes);
    }
}

static CallSide *add_side(World *world, bool is_caller)
{
    CallSide *side = g_new(CallSide, 1);

    *side = (CallSide){
        .world = world, .is_caller = is_caller, .requested_direction = SIP_DIRECTION_SENDRECV};
    g_ptr_array_add(world->sides, side);
    return side;
}

static void free_side(void *side)
{
    g_free(((CallSide *)side)->call_id);
    g_free(side);
}

static void request_change(CallSide *side, SipChange change)
{
    static const SipMethod methods[] = {SIP_METHOD_OTHER, SIP_METHOD_INVITE, SIP_METHOD_UPDATE};

    change.method = methods[draw_below(side->world, G_N_ELEMENTS(methods))];
    if (change.sets_direction && side->state == SIP_CALL_ESTABLISHED) {
        side->requested_direction = change.direction;
    }
    sip_call_change(side->call, &change);
}

static void end_call(CallSide *side)
{
    static const unsigned statuses[] = {302, 401, 486, 503, 603};
    const char *retry_headers = "Contact: <sip:moved@192.0.2.1:5061>\r\nRetry-After: 2\r\n"
                                "WWW-Authenticate: Digest realm=\"r\",nonce=\"n\"\r\n";
    unsigned choice = draw_below(side->world, 3);

    side->has_hung_up = true;
    if (choice == 0) {
        sip_call_hang_up_with_bye(side->call);
    } else if (choice == 1 && !side->is_caller && side->state < SIP_CALL_ESTABLISHED) {
        sip_call_reject(side->call, statuses[draw_below(side->world, G_N_ELEMENTS(statuses))],
                        sip_text_from_string(side->world->is_unreliable ? retry_headers : ""));
    } else {
        sip_call_hang_up(side->call, SIP_END_HUNG_UP);
    }
}

/* Runs a random action. An action that is invalid in the call's state must have no effect. */
static void run_random_action(CallSide *side)
{
    World *world = side->world;
    unsigned choice = draw_below(world, 32);

    if (choice < 4) {
        log_event(world, "ring", side->call_id);
        sip_call_ring(side->call);
    } else if (choice < 14) {
        log_event(world, "answer", side->call_id);
        side->has_answered = true;
        sip_call_answer(side->call);
    } else if (choice < 22) {
        log_event(world, "hold or resume", side->call_id);
        request_change(side,
                       (SipChange){.sets_direction = true, .direction = draw_below(world, 4)});
    } else if (choice < 26) {
        log_event(world, "video", side->call_id);
        request_change(side, (SipChange){.offer_flags = choice % 2 == 0 ? SIP_OFFER_ADD_VIDEO
                                                                        : SIP_OFFER_REMOVE_VIDEO});
    } else if (choice < 31) {
        log_event(world, "refresh", side->call_id);
        request_change(side, (SipChange){.omits_offer = choice % 2 == 0});
    } else {
        log_event(world, "hang up", side->call_id);
        end_call(side);
    }
}

static void on_incoming_call(void *user, SipCall *call)
{
    World *world = user;
    CallSide *side = add_side(world, false);

    side->call = call;
    side->call_id = parse_call_id(world->current_message);
    sip_call_set_user(call, side);
    if (world->is_closing) {
        end_call(side);
    } else if (draw_below(world, 2) == 0) {
        run_random_action(side);
    }
}

static void on_call_state(void *user, SipCall *call)
{
    World *world = user;
    CallSide *side = sip_call_get_user(call);
    const SipCallInfo *info = sip_call_get_info(call);

    log_event(world, sip_call_state_get_name(info->state), side->call_id);
    assert_in_world(world, info->state > side->state);
    side->state = info->state;
    established_count += info->state == SIP_CALL_ESTABLISHED;
    if (draw_below(world, 4) == 0) {
        run_random_action(side);
    }
}

static void on_bearer_up(void *side)
{
    sip_call_set_bearer(((CallSide *)side)->call);
}

static void on_bearer_needed(void *user, SipCall *call)
{
    World *world = user;
    CallSide *side = sip_call_get_user(call);

    if (draw_below(world, 3) == 0) {
        sip_call_set_bearer(call);
    } else {
        side->bearer = sim_kernel_schedule(world->env.kernel, SIM_EVENT_TIMER,
                                           draw_time_ns(world, SIM_SECOND), on_bearer_up, side);
    }
}

static void on_call_released(void *user, SipCall *call)
{
    World *world = user;
    CallSide *side = sip_call_get_user(call);

    assert_in_world(world, side->state == SIP_CALL_ENDED);
    sim_kernel_cancel(world->env.kernel, side->bearer);
    side->call = NULL;
}

static void add_phone(World *world, unsigned index)
{
    static const SipUaHandler handler = {on_incoming_call, on_call_state, on_bearer_needed,
                                         on_call_released};
    static const char *const codecs[] = {"PCMU", "AMR PCMU telephone-event H264", "PCMU AMR H264"};
    static const uint32_t intervals_s[] = {0, 0, 90, 120, 400};
    Phone *phone = &world->phones[index];
    SipUaConfig *config = &phone->config;
    bool uses_preconditions = draw_below(world, 3) != 0;

    *config =
        test_ua_create_config(FIRST_PORT + index, codecs[draw_below(world, 3)], uses_preconditions);
    config->stack.timers = sip_timer_profiles[draw_below(world, SIP_TIMER_PROFILE_COUNT)].timers;
    config->username = SIP_TEXT("us");
    config->password = SIP_TEXT("secret");
    config->stack.requests_rport = draw_below(world, 2);
    config->reliability = draw_below(world, uses_preconditions ? 2 : 3);
    config->session_expires_s = intervals_s[draw_below(world, G_N_ELEMENTS(intervals_s))];
    if (draw_below(world, 3) == 0) {
        config->min_session_expires_s =
            config->session_expires_s != 0 ? config->session_expires_s : 300;
    }
    g_snprintf(phone->uri, sizeof phone->uri, "sip:us@192.0.2.1:%u", FIRST_PORT + index);
    phone->ua = sip_ua_new(&world->env.env, config, &handler, world);
}

static void start_call_or_options(World *world, bool is_call)
{
    unsigned from = draw_below(world, PHONE_COUNT);
    unsigned to = (from + 1 + draw_below(world, PHONE_COUNT - 1)) % PHONE_COUNT;
    SipCallOptions options = {.uri = sip_text_from_string(world->phones[to].uri)};

    if (!is_call) {
        sip_ua_send_options(world->phones[from].ua, options.uri);
        return;
    }
    CallSide *side = add_side(world, true);

    options.user = side;
    options.has_video = draw_below(world, 2);
    options.omits_offer = draw_below(world, 4) == 0;
    world->starting_side = side;
    side->call = sip_call_start(world->phones[from].ua, &options);
    world->starting_side = NULL;
}

static void run_for(World *world, int64_t duration_ns)
{
    test_env_run_until(&world->env,
                       (double)(sim_kernel_get_time_ns(world->env.kernel) + duration_ns) /
                           SIM_SECOND);
}

static void run_user_actions(World *world)
{
    static const int64_t pauses_ns[] = {50 * SIM_MILLISECOND, 500 * SIM_MILLISECOND,
                                        8 * SIM_SECOND};
    int64_t pause_ns = pauses_ns[draw_below(world, G_N_ELEMENTS(pauses_ns))];
    unsigned remaining_call_count = 1 + draw_below(world, MAX_CALLS);

    for (unsigned i = 0; i < ACTION_COUNT; i++) {
        if (world->sides->len == 0 || draw_below(world, 8) == 0) {
            start_call_or_options(world, remaining_call_count > 0);
            remaining_call_count -= remaining_call_count > 0;
        } else {
            CallSide *side = world->sides->pdata[draw_below(world, world->sides->len)];

            if (side->call != NULL) {
                run_random_action(side);
            }
        }
        run_for(world, draw_time_ns(world, pause_ns));
    }
}

static const CallSide *find_callee(const World *world, const CallSide *caller)
{
    const CallSide *callee = NULL;

    for (size_t i = 0; i < world->sides->len; i++) {
        const CallSide *side = world->sides->pdata[i];

        if (!side->is_caller && g_str_equal(side->call_id, caller->call_id)) {
            assert_in_world(world, callee == NULL);
            callee = side;
        }
    }
    return callee;
}

static void check_media(const World *world, const CallSide *caller, const CallSide *callee)
{
    const SipMedia *caller_media = sip_call_get_media(caller->call);
    const SipMedia *callee_media = sip_call_get_media(callee->call);

    for (SipMediaKind kind = 0; kind < SIP_MEDIA_KIND_COUNT; kind++) {
        assert_in_world(world, g_strcmp0(sip_media_get_codec_name(caller_media, kind),
                                         sip_media_get_codec_name(callee_media, kind)) == 0);
        assert_in_world(world,
                        sip_media_get_direction(caller_media, kind) ==
                            sip_direction_reverse(sip_media_get_direction(callee_media, kind)));
    }
    /* RFC 3264 6.1: media flows where one side requests to send and the other to receive. */
    assert_in_world(world, sip_media_get_direction(caller_media, SIP_MEDIA_AUDIO) ==
                               (caller->requested_direction &
                                sip_direction_reverse(callee->requested_direction)));
}

/* Without loss, the state of each call follows from the actions of its two users. */
static void check_agreement(const World *world, const CallSide *caller)
{
    const CallSide *callee = find_callee(world, caller);

    log_event(world, "checking", caller->call_id);
    if (callee == NULL) {
        /* The caller hung up before it could retry after a 422. */
        assert_in_world(world, caller->has_hung_up && caller->state == SIP_CALL_ENDED);
        return;
    }
    assert_in_world(world, caller->state == callee->state);
    assert_in_world(world, (caller->state == SIP_CALL_ENDED) ==
                               (caller->has_hung_up || callee->has_hung_up));
    if (caller->state != SIP_CALL_ENDED) {
        assert_in_world(world, (caller->state == SIP_CALL_ESTABLISHED) == callee->has_answered);
    }
    if (caller->state == SIP_CALL_ESTABLISHED) {
        check_media(world, caller, callee);
    }
}

static void check_teardown(World *world, size_t idle_blocks)
{
    world->loss = 0;
    world->is_closing = true;
    for (size_t i = 0; i < world->sides->len; i++) {
        CallSide *side = world->sides->pdata[i];

        if (side->call != NULL) {
            end_call(side);
        }
    }
    run_for(world, DRAIN_TIME_S * SIM_SECOND);
    for (size_t i = 0; i < world->sides->len; i++) {
        assert_in_world(world, ((CallSide *)world->sides->pdata[i])->call == NULL);
    }
    for (size_t i = 0; i < PHONE_COUNT; i++) {
        const SipStack *stack = sip_ua_get_stack(world->phones[i].ua);

        assert_in_world(world, stack->transactions.first == NULL);
        assert_in_world(world, stack->counters.malformed == 0);
    }
    assert_in_world(world, sim_kernel_count_pending(world->env.kernel) == 0);
    assert_in_world(world, sip_pool_count_used_blocks(world->env.env.pool) == idle_blocks);
}

/* Unless `is_unreliable`, the network drops no packet and delays none by T4 or more. */
static void run_world(uint64_t seed, bool is_unreliable, bool is_verbose)
{
    static const int64_t jitters_ms[] = {0, 30, 300, 1000, 10000, 60000};
    World world = {.seed = seed, .is_verbose = is_verbose, .is_unreliable = is_unreliable};

    test_env_init(&world.env, seed);
    world.env.on_datagram = on_datagram;
    sim_random_init(&world.random, seed, "world");
    world.sides = g_ptr_array_new_with_free_func(free_side);
    world.jitter_ns = jitters_ms[draw_below(&world, is_unreliable ? 6 : 4)] * SIM_MILLISECOND;
    world.duplication = 0.15 * draw_below(&world, 3);
    world.loss = is_unreliable ? 0.1 * (1 + draw_below(&world, 7)) : 0;
    for (unsigned i = 0; i < PHONE_COUNT; i++) {
        add_phone(&world, i);
    }
    size_t idle_blocks = sip_pool_count_used_blocks(world.env.env.pool);

    run_user_actions(&world);
    run_for(&world,
            is_unreliable ? draw_time_ns(&world, 200 * SIM_SECOND) : DRAIN_TIME_S * SIM_SECOND);
    for (size_t i = 0; i < world.sides->len && !is_unreliable; i++) {
        const CallSide *side = world.sides->pdata[i];

        if (side->is_caller) {
            check_agreement(&world, side);
        }
    }
    check_teardown(&world, idle_blocks);
    for (size_t i = 0; i < PHONE_COUNT; i++) {
        sip_ua_free(world.phones[i].ua);
    }
    g_ptr_array_unref(world.sides);
    test_env_clear(&world.env);
}

static void run_seeds(bool is_unreliable)
{
    const char *seed_text = g_getenv("SIPSIM_SEED");
    const char *seeds_text = g_getenv("SIPSIM_SEEDS");
    uint64_t seed_count =
        seeds_text != NULL ? g_ascii_strtoull(seeds_text, NULL, 10) : DEFAULT_SEED_COUNT;

    if (seed_text != NULL) {
        run_world(g_ascii_strtoull(seed_text, NULL, 10), is_unreliable, true);
        return;
    }
    established_count = 0;
    for (uint64_t seed = 1; seed <= seed_count; seed++) {
        run_world(seed, is_unreliable, false);
    }
    /* Ensure that the runs exercise established calls. */
    g_assert_cmpuint(established_count, >, seed_count);
}

static void test_without_loss_both_ends_agree(void)
{
    run_seeds(false);
}

static void test_with_loss_everything_ends_and_nothing_leaks(void)
{
    run_seeds(true);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/user-agents/without-loss-both-ends-agree", test_without_loss_both_ends_agree);
    g_test_add_func("/user-agents/with-loss-everything-ends-and-nothing-leaks",
                    test_with_loss_everything_ends_and_nothing_leaks);
    return g_test_run();
}
