/* The receive queues of sockets, and the send and receive calls. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "sim/process/preload/socket.h"

/* Needs struct timespec from the headers above. */
#include <linux/errqueue.h>

constexpr int MAX_DATAGRAM_SIZE = 65507;
constexpr int MAX_QUEUED_DATAGRAM_BYTES = 4 * 1024 * 1024;
constexpr int ICMP_UNREACHABLE = 3; /* both the type and the "port unreachable" code */
constexpr int ICMP6_UNREACHABLE = 1;
constexpr int ICMP6_PORT_UNREACHABLE = 4;

ssize_t __recv_chk(int fd, void *buffer, size_t length, size_t size, int flags);
ssize_t __recvfrom_chk(int fd, void *buffer, size_t length, size_t size, int flags,
                       struct sockaddr *from, socklen_t *from_length);

static QueueEntry *add_queue_entry(Socket *socket, const SimAddress *source, const void *bytes,
                                   size_t length)
{
    QueueEntry *entry = allocate_zeroed(sizeof *entry + length);

    entry->source = *source;
    entry->length = length;
    memcpy(entry->bytes, bytes, length);
    *(socket->first == NULL ? &socket->first : &socket->last->next) = entry;
    socket->last = entry;
    socket->queued_bytes += length;
    return entry;
}

QueueEntry *socket_pop_entry(Socket *socket)
{
    QueueEntry *entry = socket->first;

    socket->first = entry->next;
    socket->queued_bytes -= entry->length - entry->read_offset;
    return entry;
}

static bool is_recipient(const Socket *socket, const SimIpcMessage *ipc_message)
{
    bool is_from_peer = sim_address_equal(&socket->remote, &ipc_message->remote);
    bool is_reachable =
        socket_has_family(socket, &ipc_message->remote) &&
        (!address_is_loopback(&socket->local) || address_is_local(&ipc_message->remote));

    if (socket->local.port != ipc_message->local_port) {
        return false;
    }
    if (ipc_message->kind == SIM_IPC_DATAGRAM || ipc_message->kind == SIM_IPC_UNREACHABLE) {
        return !socket->is_stream && (socket->remote.port != 0 ? is_from_peer : is_reachable);
    }
    if (ipc_message->kind == SIM_IPC_ACCEPTED) {
        return socket->is_listening && is_reachable;
    }
    return socket->is_stream && is_from_peer && !socket->has_ended;
}

static void add_connection(Socket *listener, const SimIpcMessage *ipc_message)
{
    Socket *connection = socket_new(listener->family, true);

    connection->local = *ipc_get_address();
    connection->local.port = ipc_message->local_port;
    connection->remote = ipc_message->remote;
    connection->has_received = true;
    add_queue_entry(listener, &ipc_message->remote, "", 0)->connection = connection;
}

void socket_deliver(const SimIpcMessage *ipc_message, const void *bytes, size_t length)
{
    Socket *socket = sockets;

    while (socket != NULL && !is_recipient(socket, ipc_message)) {
        socket = socket->next;
    }
    if (socket == NULL) {
        if (ipc_message->kind == SIM_IPC_ACCEPTED) {
            ipc_send(SIM_IPC_RESET, ipc_message->local_port, &ipc_message->remote, NULL, 0);
        }
        return;
    }
    socket->base.edge_count++;
    if (ipc_message->kind == SIM_IPC_ACCEPTED) {
        add_connection(socket, ipc_message);
    } else if (ipc_message->kind == SIM_IPC_CLOSE) {
        socket->has_ended = true;
    } else if (ipc_message->kind == SIM_IPC_RESET) {
        socket->has_ended = true;
        socket->error = socket->has_received ? ECONNRESET : ECONNREFUSED;
    } else if (ipc_message->kind == SIM_IPC_UNREACHABLE) {
        /* udp(7): only a connected socket, or one with IP_RECVERR, receives ICMP errors. */
        socket->error = socket->has_error_queue || socket->remote.port != 0 ? ECONNREFUSED : 0;
        socket->icmp_source = socket->has_error_queue ? ipc_message->remote : (SimAddress){};
    } else if (socket->is_stream || socket->queued_bytes < MAX_QUEUED_DATAGRAM_BYTES) {
        socket->has_received = true;
        add_queue_entry(socket, &ipc_message->remote, bytes, length);
    }
}

static int consume_error(Socket *socket)
{
    int error = socket->error;

    socket->error = 0;
    return fail_with_errno(error);
}

static size_t sum_iovec_lengths(const struct msghdr *message)
{
    size_t length = 0;

    for (size_t i = 0; i < message->msg_iovlen; i++) {
        length += message->msg_iov[i].iov_len;
    }
    return length;
}

/* Copies between `bytes` and the iovecs of `message` from `offset`. Returns the byte count. */
static size_t copy_iovecs(const struct msghdr *message, size_t offset, uint8_t *bytes,
                          size_t length, bool is_into_message)
{
    size_t copied = 0;

    for (size_t i = 0; i < message->msg_iovlen && copied < length; i++) {
        size_t skipped = MIN(offset, message->msg_iov[i].iov_len);
        size_t size = MIN(message->msg_iov[i].iov_len - skipped, length - copied);
        uint8_t *part = (uint8_t *)message->msg_iov[i].iov_base + skipped;

        memcpy(is_into_message ? part : bytes + copied, is_into_message ? bytes + copied : part,
               size);
        offset -= skipped;
        copied += size;
    }
    return copied;
}

static uint8_t send_buffer[SIM_IPC_MAX_BYTES];

static ssize_t send_stream(Socket *socket, const struct msghdr *message, int flags)
{
    size_t sent = 0;

    if (socket->remote.port == 0 || socket->has_ended) {
        if ((flags & MSG_NOSIGNAL) == 0) {
            raise(SIGPIPE);
        }
        return fail_with_errno(EPIPE);
    }
    for (size_t size;
         (size = copy_iovecs(message, sent, send_buffer, sizeof send_buffer, false)) > 0;
         sent += size) {
        ipc_send(SIM_IPC_STREAM, socket->local.port, &socket->remote, send_buffer, size);
    }
    return (ssize_t)sent;
}

static ssize_t send_datagram(Socket *socket, const struct msghdr *message)
{
    size_t length = copy_iovecs(message, 0, send_buffer, sizeof send_buffer, false);
    SimAddress remote = socket->remote;

    if ((message->msg_name != NULL &&
         !socket_read_address(message->msg_name, message->msg_namelen, &remote)) ||
        !socket_bind_ephemeral(socket)) {
        return -1;
    }
    if (remote.port == 0 || length > MAX_DATAGRAM_SIZE) {
        return fail_with_errno(remote.port == 0 ? EDESTADDRREQ : EMSGSIZE);
    }
    /* sipsim emulates a DNS server on the loopback address. */
    if (address_is_local(&remote) && remote.port != SIM_IPC_DNS_PORT) {
        SimIpcMessage ipc_message = {
            .kind = SIM_IPC_DATAGRAM, .local_port = remote.port, .remote = remote};

        ipc_message.remote.port = socket->local.port;
        socket_deliver(&ipc_message, send_buffer, length);
    } else {
        ipc_send(SIM_IPC_DATAGRAM, socket->local.port, &remote, send_buffer, length);
    }
    return (ssize_t)length;
}

OVERRIDE ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
    Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL) {
        /* A socket pair must not be able to address the sockets of other programs. */
        if (message->msg_name != NULL) {
            return fail_with_errno(EACCES);
        }
        return descriptor_wait(fd, POLLOUT, (flags & MSG_DONTWAIT) == 0, NEVER)
                   ? REAL(sendmsg)(fd, message, flags)
                   : -1;
    }
    if (socket->error != 0) {
        return consume_error(socket);
    }
    return socket->is_stream ? send_stream(socket, message, flags) : send_datagram(socket, message);
}

OVERRIDE ssize_t sendto(int fd, const void *bytes, size_t length, int flags,
                        const struct sockaddr *to, socklen_t to_length)
{
    struct iovec part = {(void *)bytes, length};
    struct msghdr message = {
        .msg_name = (void *)to, .msg_namelen = to_length, .msg_iov = &part, .msg_iovlen = 1};

    return sendmsg(fd, &message, flags);
}

OVERRIDE ssize_t send(int fd, const void *bytes, size_t length, int flags)
{
    return sendto(fd, bytes, length, flags, NULL, 0);
}

ssize_t socket_write(int fd, const struct iovec *parts, int count)
{
    return sendmsg(fd, &(struct msghdr){.msg_iov = (void *)parts, .msg_iovlen = count}, 0);
}

/* `capacity` is the size of the message's control buffer. */
static void write_control_message(struct msghdr *message, size_t capacity, int level, int type,
                                  const void *value, size_t size)
{
    struct cmsghdr *header = message->msg_control;

    if (capacity < CMSG_SPACE(size)) {
        message->msg_flags |= MSG_CTRUNC;
        return;
    }
    *header = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(header), value, size);
    message->msg_controllen = CMSG_SPACE(size);
}

static ssize_t receive_error(Socket *socket, struct msghdr *message, size_t capacity)
{
    bool is_ipv6 = socket->family == AF_INET6;
    struct {
        struct sock_extended_err error;
        struct sockaddr_in6 offender;
    } report = {.error = {.ee_errno = ECONNREFUSED,
                          .ee_origin = is_ipv6 ? SO_EE_ORIGIN_ICMP6 : SO_EE_ORIGIN_ICMP,
                          .ee_type = is_ipv6 ? ICMP6_UNREACHABLE : ICMP_UNREACHABLE,
                          .ee_code = is_ipv6 ? ICMP6_PORT_UNREACHABLE : ICMP_UNREACHABLE}};

    if (socket->icmp_source.port == 0) {
        return fail_with_errno(EAGAIN);
    }
    socket_write_address(socket->family, &socket->icmp_source, message->msg_name,
                         &message->msg_namelen);
    socket->icmp_source.port = 0;
    socket_write_address(socket->family, &socket->icmp_source, &report.offender,
                         &(socklen_t){sizeof report.offender});
    socket->error = 0;
    message->msg_flags = MSG_ERRQUEUE;
    write_control_message(message, capacity, is_ipv6 ? SOL_IPV6 : SOL_IP,
                          is_ipv6 ? IPV6_RECVERR : IP_RECVERR, &report, sizeof report);
    return 0;
}

static void write_packet_info(const Socket *socket, struct msghdr *message, size_t capacity)
{
    struct sockaddr_in6 local;
    struct in_pktinfo ipv4 = {.ipi_ifindex = NETWORK_INTERFACE};

    socket_write_address(AF_INET6, ipc_get_address(), &local, &(socklen_t){sizeof local});
    memcpy(&ipv4.ipi_addr, ipc_get_address()->bytes, sizeof ipv4.ipi_addr);
    ipv4.ipi_spec_dst = ipv4.ipi_addr;
    if (socket->family == AF_INET) {
        write_control_message(message, capacity, SOL_IP, IP_PKTINFO, &ipv4, sizeof ipv4);
    } else {
        struct in6_pktinfo ipv6 = {local.sin6_addr, NETWORK_INTERFACE};

        write_control_message(message, capacity, SOL_IPV6, IPV6_PKTINFO, &ipv6, sizeof ipv6);
    }
}

static ssize_t receive_datagram(Socket *socket, struct msghdr *message, int flags)
{
    QueueEntry *entry = socket->first;
    size_t length = entry->length;
    size_t copied = copy_iovecs(message, 0, entry->bytes, length, true);

    socket_write_address(socket->family, &entry->source, message->msg_name, &message->msg_namelen);
    message->msg_flags |= copied < length ? MSG_TRUNC : 0;
    if ((flags & MSG_PEEK) == 0) {
        free(socket_pop_entry(socket));
    }
    return (ssize_t)((flags & MSG_TRUNC) ? length : copied);
}

static ssize_t receive_stream(Socket *socket, struct msghdr *message, int flags)
{
    size_t total = 0;

    message->msg_namelen = 0;
    for (QueueEntry *entry = socket->first, *next; entry != NULL; entry = next) {
        size_t remaining = entry->length - entry->read_offset;
        size_t copied =
            copy_iovecs(message, total, entry->bytes + entry->read_offset, remaining, true);

        total += copied;
        next = copied == remaining ? entry->next : NULL;
        if ((flags & MSG_PEEK) == 0 && copied == remaining) {
            free(socket_pop_entry(socket));
        } else if ((flags & MSG_PEEK) == 0) {
            entry->read_offset += copied;
            socket->queued_bytes -= copied;
        }
    }
    return (ssize_t)total;
}

typedef struct {
    int fd;
    size_t length;
} WaitAllRequest;

static bool has_enough_data(void *data)
{
    const WaitAllRequest *request = data;
    const Socket *socket = descriptor_find(request->fd, &socket_type);

    return socket == NULL || socket->has_ended || socket->queued_bytes >= request->length;
}

OVERRIDE ssize_t recvmsg(int fd, struct msghdr *message, int flags)
{
    bool may_block = (flags & (MSG_DONTWAIT | MSG_ERRQUEUE)) == 0;
    Socket *socket = descriptor_find(fd, &socket_type);

    if (socket != NULL && socket->is_stream && may_block && (flags & MSG_WAITALL)) {
        thread_wait(has_enough_data, &(WaitAllRequest){fd, sum_iovec_lengths(message)}, NEVER);
        socket = descriptor_find(fd, &socket_type);
    }
    if (socket == NULL) {
        return descriptor_wait(fd, POLLIN, may_block, NEVER) ? REAL(recvmsg)(fd, message, flags)
                                                             : -1;
    }
    const struct timespec *timeout = &socket->receive_timeout;
    bool has_timeout = timeout->tv_sec != 0 || timeout->tv_nsec != 0;
    size_t capacity = message->msg_controllen;

    message->msg_controllen = 0;
    message->msg_flags = 0;
    if (flags & MSG_ERRQUEUE) {
        return receive_error(socket, message, capacity);
    }
    if (socket->is_stream && socket->remote.port == 0) {
        return fail_with_errno(ENOTCONN);
    }
    if (!descriptor_wait(fd, POLLIN, may_block,
                         has_timeout ? clock_add_timespec(timeout) : NEVER)) {
        return -1;
    }
    if (socket->first == NULL && socket->error != 0) {
        return consume_error(socket);
    }
    if (socket->is_stream) {
        return receive_stream(socket, message, flags);
    }
    if (socket->has_packet_info) {
        write_packet_info(socket, message, capacity);
    }
    return socket->first != NULL ? receive_datagram(socket, message, flags)
                                 : fail_with_errno(EAGAIN);
}

OVERRIDE ssize_t recvfrom(int fd, void *buffer, size_t length, int flags, struct sockaddr *from,
                          socklen_t *from_length)
{
    struct iovec part = {buffer, length};
    struct msghdr message = {.msg_name = from,
                             .msg_namelen = from != NULL ? *from_length : 0,
                             .msg_iov = &part,
                             .msg_iovlen = 1};
    ssize_t received = recvmsg(fd, &message, flags);

    if (received >= 0 && from != NULL) {
        *from_length = message.msg_namelen;
    }
    return received;
}

OVERRIDE ssize_t recv(int fd, void *buffer, size_t length, int flags)
{
    return recvfrom(fd, buffer, length, flags, NULL, NULL);
}

OVERRIDE ssize_t __recvfrom_chk(int fd, void *buffer, size_t length, size_t size, int flags,
                                struct sockaddr *from, socklen_t *from_length)
{
    return length > size ? REAL(__recvfrom_chk)(fd, buffer, length, size, flags, from, from_length)
                         : recvfrom(fd, buffer, length, flags, from, from_length);
}

OVERRIDE ssize_t __recv_chk(int fd, void *buffer, size_t length, size_t size, int flags)
{
    return __recvfrom_chk(fd, buffer, length, size, flags, NULL, NULL);
}

ssize_t socket_read(int fd, const struct iovec *parts, int count)
{
    return recvmsg(fd, &(struct msghdr){.msg_iov = (void *)parts, .msg_iovlen = count}, 0);
}
