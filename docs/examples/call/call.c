/*
 * A call over real UDP sockets on the loopback interface, with sipsim's stack as a library.
 *
 *     ./call        Alice calls Bob, and both are in this program
 *     ./call URI    Alice calls another program, such as sip:service@127.0.0.1:5060
 *
 * Alice hangs up as soon as the call is answered. The exit status is 0 if it was.
 */
#include <arpa/inet.h>
#include <poll.h>
#include <sipsim/ua.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

#define LOOPBACK "127.0.0.1"

enum {
    ALICE,
    BOB,
    PHONE_COUNT
};
enum {
    NS_PER_MS = 1000000,
    NS_PER_S = 1000000000,
    MAX_WAIT_MS = 60000
};

typedef struct {
    const char *name;
    int socket;
    uint16_t port;
    SipsimUa *ua;
    bool is_in_call;
    bool was_answered;
} Phone;

static void exit_with_error(const char *operation)
{
    perror(operation);
    exit(EXIT_FAILURE);
}

static int64_t get_time_ns(void *user)
{
    struct timespec now;

    (void)user;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * NS_PER_S + now.tv_nsec;
}

static uint64_t get_random(void *user)
{
    uint64_t bits;

    (void)user;
    if (getrandom(&bits, sizeof bits, 0) != sizeof bits) {
        exit_with_error("getrandom");
    }
    return bits;
}

static bool send_datagram(void *user, const char *address, uint16_t port, const void *bytes,
                          size_t length)
{
    const Phone *phone = user;
    struct sockaddr_in to = {.sin_family = AF_INET, .sin_port = htons(port)};

    return inet_pton(AF_INET, address, &to.sin_addr) == 1 &&
           sendto(phone->socket, bytes, length, 0, (struct sockaddr *)&to, sizeof to) >= 0;
}

/* The operating system selects the port. */
static void open_phone(Phone *phone, const char *identity)
{
    struct sockaddr_in own = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof own;

    phone->socket = socket(AF_INET, SOCK_DGRAM, 0);
    if (phone->socket < 0 || bind(phone->socket, (struct sockaddr *)&own, size) != 0 ||
        getsockname(phone->socket, (struct sockaddr *)&own, &size) != 0) {
        exit_with_error("socket");
    }
    phone->port = ntohs(own.sin_port);

    SipsimUaHost host = {.size = sizeof host,
                         .user = phone,
                         .now_ns = get_time_ns,
                         .random = get_random,
                         .udp_send = send_datagram};
    SipsimUaSettings settings = {
        .size = sizeof settings, .identity = identity, .address = LOOPBACK, .port = phone->port};
    const char *error;

    phone->ua = sipsim_ua_new(&host, &settings, &error);
    if (phone->ua == NULL) {
        fprintf(stderr, "%s: %s\n", phone->name, error);
        exit(EXIT_FAILURE);
    }
}

static void receive_datagram(Phone *phone)
{
    char bytes[UINT16_MAX];
    char address[INET_ADDRSTRLEN];
    struct sockaddr_in from = {0};
    socklen_t size = sizeof from;
    ssize_t length =
        recvfrom(phone->socket, bytes, sizeof bytes, MSG_DONTWAIT, (struct sockaddr *)&from, &size);

    if (length >= 0) {
        inet_ntop(AF_INET, &from.sin_addr, address, sizeof address);
        sipsim_ua_udp_receive(phone->ua, address, ntohs(from.sin_port), bytes, (size_t)length);
    }
}

static void handle_events(Phone *phone, bool is_caller)
{
    for (const SipsimUaEvent *event; (event = sipsim_ua_next_event(phone->ua)) != NULL;) {
        if (event->kind == SIPSIM_UA_CALL_INCOMING) {
            printf("%s: a call from %s\n", phone->name, event->peer);
            phone->is_in_call = true;
            sipsim_ua_ring(phone->ua, event->call);
            sipsim_ua_answer(phone->ua, event->call);
        } else if (event->kind == SIPSIM_UA_CALL_RINGING) {
            printf("%s: ringing\n", phone->name);
        } else if (event->kind == SIPSIM_UA_CALL_ESTABLISHED) {
            printf("%s: established\n", phone->name);
            phone->was_answered = true;
            if (is_caller) {
                sipsim_ua_hang_up(phone->ua, event->call);
            }
        } else if (event->kind == SIPSIM_UA_CALL_ENDED) {
            printf("%s: ended, %s\n", phone->name, event->cause);
            phone->is_in_call = false;
        }
    }
}

/* Waits until a datagram arrives or a timer is due. */
static void wait_for_input(const Phone phones[PHONE_COUNT])
{
    struct pollfd sockets[PHONE_COUNT];
    int64_t wait_ms = MAX_WAIT_MS;

    for (int i = 0; i < PHONE_COUNT; i++) {
        int64_t timer_ms =
            (sipsim_ua_next_timer_ns(phones[i].ua) - get_time_ns(NULL)) / NS_PER_MS + 1;

        wait_ms = timer_ms < wait_ms ? timer_ms : wait_ms;
        sockets[i] = (struct pollfd){.fd = phones[i].socket, .events = POLLIN};
    }
    poll(sockets, PHONE_COUNT, wait_ms > 0 ? (int)wait_ms : 0);
}

int main(int argc, char **argv)
{
    Phone phones[PHONE_COUNT] = {[ALICE] = {.name = "alice"}, [BOB] = {.name = "bob"}};
    char bob[sizeof "sip:bob@" LOOPBACK ":65535"];

    open_phone(&phones[ALICE], "sip:alice@example.com");
    open_phone(&phones[BOB], "sip:bob@example.com");
    snprintf(bob, sizeof bob, "sip:bob@" LOOPBACK ":%u", phones[BOB].port);

    phones[ALICE].is_in_call = sipsim_ua_call(phones[ALICE].ua, argc > 1 ? argv[1] : bob) != 0;
    if (!phones[ALICE].is_in_call) {
        fprintf(stderr, "usage: call [sip:USER@ADDRESS:PORT]\n");
    }
    while (phones[ALICE].is_in_call || phones[BOB].is_in_call) {
        wait_for_input(phones);
        for (int i = 0; i < PHONE_COUNT; i++) {
            receive_datagram(&phones[i]);
            sipsim_ua_expire_timers(phones[i].ua);
            handle_events(&phones[i], i == ALICE);
        }
    }
    for (int i = 0; i < PHONE_COUNT; i++) {
        sipsim_ua_free(phones[i].ua);
        close(phones[i].socket);
    }
    return phones[ALICE].was_answered ? EXIT_SUCCESS : EXIT_FAILURE;
}
