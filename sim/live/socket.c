#include <errno.h>
#include <glib-unix.h>
#include <string.h>
#include <unistd.h>

#include "sim/live/state.h"

SimNativeAddress sim_address_to_native(const SimAddress *address)
{
    SimNativeAddress native = {};

    /* The family and the port have the same offsets in both address families. */
    native.ipv4.sin_family = address->is_ipv6 ? AF_INET6 : AF_INET;
    native.ipv4.sin_port = htons(address->port);
    if (address->is_ipv6) {
        memcpy(&native.ipv6.sin6_addr, address->bytes, sizeof native.ipv6.sin6_addr);
    } else {
        memcpy(&native.ipv4.sin_addr, address->bytes, sizeof native.ipv4.sin_addr);
    }
    return native;
}

SimAddress sim_address_from_native(const SimNativeAddress *native)
{
    SimAddress address = {.port = ntohs(native->ipv4.sin_port),
                          .is_ipv6 = native->generic.sa_family == AF_INET6};

    if (address.is_ipv6) {
        memcpy(address.bytes, &native->ipv6.sin6_addr, sizeof native->ipv6.sin6_addr);
    } else {
        memcpy(address.bytes, &native->ipv4.sin_addr, sizeof native->ipv4.sin_addr);
    }
    return address;
}

/* SO_REUSEADDR lets TCP bind despite TIME-WAIT connections. With UDP it would share the port. */
static bool set_options(const SimSocket *sock, SimProtocol protocol)
{
    const int enabled = 1;

    if (protocol == SIM_PROTOCOL_TCP) {
        return setsockopt(sock->descriptor, SOL_SOCKET, SO_REUSEADDR, &enabled, sizeof enabled) ==
               0;
    }
    if (sock->host->address.is_ipv6) {
        return setsockopt(sock->descriptor, IPPROTO_IPV6, IPV6_RECVERR, &enabled, sizeof enabled) ==
               0;
    }
    return setsockopt(sock->descriptor, IPPROTO_IP, IP_RECVERR, &enabled, sizeof enabled) == 0;
}

bool sim_socket_open(SimSocket *sock, SimProtocol protocol)
{
    SimAddress local = sim_host_get_address(sock->host, sock->port);
    SimNativeAddress native = sim_address_to_native(&local);
    int type = protocol == SIM_PROTOCOL_TCP ? SOCK_STREAM : SOCK_DGRAM;

    sock->descriptor = socket(native.generic.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (sock->descriptor < 0) {
        return false;
    }
    if (!set_options(sock, protocol) ||
        bind(sock->descriptor, &native.generic, sizeof native) != 0 ||
        getsockname(sock->descriptor, &native.generic, &(socklen_t){sizeof native}) != 0) {
        int error_number = errno;

        close(sock->descriptor);
        errno = error_number;
        return false;
    }
    sock->port = sim_address_from_native(&native).port;
    return true;
}

static void on_event(void *data)
{
    SimSocket *sock = data;

    sock->event = 0;
    sock->handler(sock);
}

void sim_socket_wake(SimSocket *sock)
{
    SimKernel *kernel = sock->live->kernel;

    if (sock->event == 0) {
        int64_t delay_ns = sim_live_get_time_ns(sock->live) - sim_kernel_get_time_ns(kernel);

        sock->event = sim_kernel_schedule(kernel, SIM_EVENT_DELIVERY, delay_ns, on_event, sock);
    }
}

static gboolean on_ready(int, GIOCondition, void *sock)
{
    sim_socket_wake(sock);
    return G_SOURCE_CONTINUE;
}

void sim_socket_watch(SimSocket *sock, GIOCondition condition)
{
    if (sock->condition == condition) {
        return;
    }
    g_clear_pointer(&sock->source, sim_live_free_source);
    sock->condition = condition;
    sock->source = g_unix_fd_source_new(sock->descriptor, condition);
    g_source_set_callback(sock->source, G_SOURCE_FUNC(on_ready), sock, NULL);
    g_source_attach(sock->source, sock->live->context);
}

void sim_socket_close(SimSocket *sock)
{
    g_clear_pointer(&sock->source, sim_live_free_source);
    sim_kernel_cancel(sock->live->kernel, sock->event);
    close(sock->descriptor);
}
