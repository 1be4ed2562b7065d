/* Creation, binding, connection and closing of sockets. */
#include "sim/process/preload/socket.h"

#include <stdlib.h>
#include <string.h>

constexpr int FIRST_EPHEMERAL_PORT = 32768;
constexpr int EPHEMERAL_PORT_COUNT = 28000;
constexpr int IPV4_SIZE = 4;
constexpr int MAPPED_PREFIX_SIZE = 12;

static const uint8_t mapped_prefix[MAPPED_PREFIX_SIZE] = {[10] = 0xff, [11] = 0xff};

Socket *sockets;

bool socket_read_address(const struct sockaddr *from, socklen_t length, SimAddress *address)
{
    const struct sockaddr_in *ipv4 = (const void *)from;
    const struct sockaddr_in6 *ipv6 = (const void *)from;

    if (length >= sizeof *ipv4 && from->sa_family == AF_INET) {
        *address = (SimAddress){.port = ntohs(ipv4->sin_port)};
        memcpy(address->bytes, &ipv4->sin_addr, IPV4_SIZE);
        return true;
    }
    if (length < sizeof *ipv6 || from->sa_family != AF_INET6) {
        errno = EAFNOSUPPORT;
        return false;
    }
    size_t prefix_size = IN6_IS_ADDR_V4MAPPED(&ipv6->sin6_addr) ? MAPPED_PREFIX_SIZE : 0;

    *address = (SimAddress){.port = ntohs(ipv6->sin6_port), .is_ipv6 = prefix_size == 0};
    memcpy(address->bytes, ipv6->sin6_addr.s6_addr + prefix_size,
           sizeof address->bytes - prefix_size);
    return true;
}

void socket_copy_out(const void *value, size_t size, void *to, socklen_t *length)
{
    if (to != NULL && length != NULL) {
        memcpy(to, value, MIN(size, *length));
        *length = (socklen_t)size;
    }
}

void socket_write_address(int family, const SimAddress *address, void *to, socklen_t *length)
{
    struct sockaddr_in ipv4 = {.sin_family = AF_INET, .sin_port = htons(address->port)};
    struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6, .sin6_port = htons(address->port)};
    size_t prefix_size = address->is_ipv6 ? 0 : MAPPED_PREFIX_SIZE;

    if (family == AF_INET) {
        memcpy(&ipv4.sin_addr, address->bytes, IPV4_SIZE);
        socket_copy_out(&ipv4, sizeof ipv4, to, length);
        return;
    }
    memcpy(ipv6.sin6_addr.s6_addr, mapped_prefix, prefix_size);
    memcpy(ipv6.sin6_addr.s6_addr + prefix_size, address->bytes,
           sizeof address->bytes - prefix_size);
    socket_copy_out(&ipv6, sizeof ipv6, to, length);
}

bool address_is_local(const SimAddress *address)
{
    return address_is_any(address) || address_is_loopback(address) ||
           sim_address_is_same_host(address, ipc_get_address());
}

bool socket_has_family(const Socket *socket, const SimAddress *address)
{
    return socket->local.is_ipv6 == address->is_ipv6 ||
           (socket->local.is_ipv6 && address_is_any(&socket->local) && !socket->is_ipv6_only);
}

static int get_socket_events(Descriptor *descriptor)
{
    const Socket *socket = (Socket *)descriptor;
    bool is_writable = !socket->is_stream || socket->remote.port != 0;
    bool has_error = socket->error != 0 || socket->icmp_source.port != 0;

    return (socket->first != NULL ? POLLIN : 0) | (is_writable ? POLLOUT : 0) |
           (socket->has_ended ? POLLIN | POLLRDHUP : 0) | (has_error ? POLLERR : 0) |
           (socket->has_ended && has_error ? POLLHUP : 0);
}

static size_t count_readable(const Descriptor *descriptor)
{
    const Socket *socket = (const Socket *)descriptor;

    return socket->is_stream || socket->first == NULL ? socket->queued_bytes
                                                      : socket->first->length;
}

/* UDP and TCP share a port on the network. It is open while any socket holds it. */
static void set_port_held(Socket *socket, bool is_held)
{
    is_held &= !address_is_loopback(&socket->local) && socket_has_family(socket, ipc_get_address());
    if (socket->holds_port == is_held) {
        return;
    }
    socket->holds_port = is_held;
    for (const Socket *other = sockets; other != NULL; other = other->next) {
        if (other != socket && other->holds_port && other->local.port == socket->local.port) {
            return;
        }
    }
    ipc_send(is_held ? SIM_IPC_OPEN_PORT : SIM_IPC_CLOSE_PORT, socket->local.port, NULL, NULL, 0);
}

static void end_connection(Socket *socket, SimIpcMessageKind kind)
{
    if (socket->is_stream && socket->remote.port != 0 && !socket->has_ended) {
        socket->has_ended = true;
        socket->base.edge_count++;
        ipc_send(kind, socket->local.port, &socket->remote, NULL, 0);
    }
}

static void unlink_socket(Socket *socket)
{
    Socket **link = &sockets;

    while (*link != socket) {
        link = &(*link)->next;
    }
    *link = socket->next;
    while (socket->first != NULL) {
        QueueEntry *entry = socket_pop_entry(socket);

        if (entry->connection != NULL) {
            end_connection(entry->connection, SIM_IPC_RESET);
            unlink_socket(entry->connection);
            free(entry->connection);
        }
        free(entry);
    }
}

static void close_socket(Descriptor *descriptor)
{
    Socket *socket = (Socket *)descriptor;

    end_connection(socket, SIM_IPC_CLOSE);
    set_port_held(socket, false);
    unlink_socket(socket);
}

const DescriptorType socket_type = {.get_events = get_socket_events,
                                    .read = socket_read,
                                    .write = socket_write,
                                    .count_readable = count_readable,
                                    .close = close_socket};

Socket *socket_new(int family, bool is_stream)
{
    Socket *socket = allocate_zeroed(sizeof *socket);

    *socket = (Socket){.next = sockets,
                       .family = family,
                       .is_stream = is_stream,
                       .local.is_ipv6 = family == AF_INET6};
    sockets = socket;
    return socket;
}

OVERRIDE int socket(int family, int type, int protocol)
{
    int kind = type & ~(SOCK_NONBLOCK | SOCK_CLOEXEC);

    if (family != AF_INET && family != AF_INET6) {
        return fail_with_errno(EAFNOSUPPORT);
    }
    if ((kind != SOCK_STREAM && kind != SOCK_DGRAM) ||
        (protocol != 0 && protocol != (kind == SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP))) {
        return fail_with_errno(EPROTONOSUPPORT);
    }
    return descriptor_open(type, &socket_new(family, kind == SOCK_STREAM)->base, &socket_type);
}

/* Stream sockets may share a port, as with SO_REUSEADDR, unless `is_exclusive` is set. */
static bool is_port_in_use(const Socket *socket, const SimAddress *address, bool is_exclusive)
{
    for (const Socket *other = sockets; other != NULL; other = other->next) {
        bool overlaps = other->local.is_ipv6 == address->is_ipv6 &&
                        (address_is_any(address) || address_is_any(&other->local) ||
                         sim_address_is_same_host(address, &other->local));

        if (other != socket && other->local.port == address->port &&
            other->is_stream == socket->is_stream &&
            (is_exclusive || (overlaps && (!other->is_stream || other->is_listening)))) {
            return true;
        }
    }
    return false;
}

bool socket_bind_ephemeral(Socket *socket)
{
    static unsigned next_port_index;
    SimAddress address = socket->local;

    for (unsigned attempt = 0; socket->local.port == 0; attempt++) {
        if (attempt == EPHEMERAL_PORT_COUNT) {
            errno = EADDRINUSE;
            return false;
        }
        address.port = (uint16_t)(FIRST_EPHEMERAL_PORT + next_port_index++ % EPHEMERAL_PORT_COUNT);
        socket->local.port = is_port_in_use(socket, &address, true) ? 0 : address.port;
    }
    set_port_held(socket, !socket->is_stream || socket->is_listening);
    return true;
}

OVERRIDE int bind(int fd, const struct sockaddr *to, socklen_t length)
{
    Socket *socket = descriptor_find(fd, &socket_type);
    SimAddress address;

    if (socket == NULL) {
        return REAL(bind)(fd, to, length);
    }
    if (!socket_read_address(to, length, &address)) {
        return -1;
    }
    if (socket->local.port != 0 || to->sa_family != socket->family) {
        return fail_with_errno(EINVAL);
    }
    if (!address_is_local(&address)) {
        return fail_with_errno(EADDRNOTAVAIL);
    }
    if (address.port != 0 && is_port_in_use(socket, &address, false)) {
        return fail_with_errno(EADDRINUSE);
    }
    socket->local = address;
    return socket_bind_ephemeral(socket) ? 0 : -1;
}

OVERRIDE int listen(int fd, int backlog)
{
    Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL) {
        return REAL(listen)(fd, backlog);
    }
    if (!socket->is_stream || socket->remote.port != 0) {
        return fail_with_errno(socket->is_stream ? EINVAL : EOPNOTSUPP);
    }
    socket->is_listening = true;
    return socket_bind_ephemeral(socket) ? 0 : -1;
}

/* Succeeds immediately: the network queues data until the handshake completes. */
OVERRIDE int connect(int fd, const struct sockaddr *to, socklen_t length)
{
    Socket *socket = descriptor_find(fd, &socket_type);
    SimAddress remote;

    if (socket == NULL) {
        return fail_with_errno(EACCES);
    }
    if (!socket->is_stream && to->sa_family == AF_UNSPEC) {
        socket->remote = (SimAddress){};
        return 0;
    }
    if (socket->is_stream && (socket->remote.port != 0 || socket->is_listening)) {
        return fail_with_errno(EISCONN);
    }
    if (!socket_read_address(to, length, &remote) || !socket_bind_ephemeral(socket)) {
        return -1;
    }
    if (socket->is_stream && (address_is_local(&remote) || remote.port == 0)) {
        return fail_with_errno(ECONNREFUSED);
    }
    if (address_is_any(&socket->local) && !address_is_loopback(&remote) &&
        remote.is_ipv6 == ipc_get_address()->is_ipv6) {
        uint16_t port = socket->local.port;

        socket->local = *ipc_get_address();
        socket->local.port = port;
    }
    socket->remote = remote;
    socket->base.edge_count++;
    if (socket->is_stream) {
        ipc_send(SIM_IPC_CONNECT, socket->local.port, &remote, NULL, 0);
    }
    return 0;
}

OVERRIDE int accept4(int fd, struct sockaddr *from, socklen_t *length, int flags)
{
    Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL || !socket->is_listening) {
        return fail_with_errno(EINVAL);
    }
    if (!descriptor_wait(fd, POLLIN, true, NEVER)) {
        return -1;
    }
    QueueEntry *entry = socket_pop_entry(socket);
    Socket *connection = entry->connection;

    free(entry);
    socket_write_address(socket->family, &connection->remote, from, length);
    return descriptor_open(flags, &connection->base, &socket_type);
}

OVERRIDE int accept(int fd, struct sockaddr *from, socklen_t *length)
{
    return accept4(fd, from, length, 0);
}

/* The network has no half-closed connections, so SHUT_WR also ends reading. */
OVERRIDE int shutdown(int fd, int how)
{
    Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL) {
        return REAL(shutdown)(fd, how);
    }
    if (how != SHUT_RD) {
        end_connection(socket, SIM_IPC_CLOSE);
    }
    return socket->remote.port != 0 ? 0 : fail_with_errno(ENOTCONN);
}

OVERRIDE int getsockname(int fd, struct sockaddr *address, socklen_t *length)
{
    const Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL) {
        return REAL(getsockname)(fd, address, length);
    }
    socket_write_address(socket->family, &socket->local, address, length);
    return 0;
}

OVERRIDE int getpeername(int fd, struct sockaddr *address, socklen_t *length)
{
    const Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL) {
        return REAL(getpeername)(fd, address, length);
    }
    if (socket->remote.port == 0) {
        return fail_with_errno(ENOTCONN);
    }
    socket_write_address(socket->family, &socket->remote, address, length);
    return 0;
}
