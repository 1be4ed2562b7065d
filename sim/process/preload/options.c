/* Socket options. Those that are not emulated are accepted, and read as 0. */
#include "sim/process/preload/socket.h"

constexpr int BUFFER_SIZE = 212992; /* Linux's default */

/* Returns NULL if the option is not an emulated boolean option. */
static bool *find_bool_option(Socket *socket, int level, int name)
{
    if ((level == SOL_IP && name == IP_RECVERR) || (level == SOL_IPV6 && name == IPV6_RECVERR)) {
        return &socket->has_error_queue;
    }
    if ((level == SOL_IP && name == IP_PKTINFO) ||
        (level == SOL_IPV6 && name == IPV6_RECVPKTINFO)) {
        return &socket->has_packet_info;
    }
    return level == SOL_IPV6 && name == IPV6_V6ONLY ? &socket->is_ipv6_only : NULL;
}

OVERRIDE int setsockopt(int fd, int level, int name, const void *value, socklen_t length)
{
    Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL) {
        return REAL(setsockopt)(fd, level, name, value, length);
    }
    bool *option = find_bool_option(socket, level, name);

    if (option != NULL && length >= sizeof(int)) {
        *option = *(const int *)value != 0;
    } else if (level == SOL_SOCKET && name == SO_RCVTIMEO && length >= sizeof(struct timeval)) {
        const struct timeval *timeout = value;

        socket->receive_timeout =
            (struct timespec){timeout->tv_sec, timeout->tv_usec * MICROSECOND};
    }
    return 0;
}

static int get_socket_level_option(Socket *socket, int name)
{
    int error = socket->error;

    switch (name) {
    case SO_ERROR:
        socket->error = 0;
        return error;
    case SO_TYPE:
        return socket->is_stream ? SOCK_STREAM : SOCK_DGRAM;
    case SO_PROTOCOL:
        return socket->is_stream ? IPPROTO_TCP : IPPROTO_UDP;
    case SO_DOMAIN:
        return socket->family;
    case SO_ACCEPTCONN:
        return socket->is_listening;
    case SO_RCVBUF:
    case SO_SNDBUF:
        return BUFFER_SIZE;
    default:
        return 0;
    }
}

OVERRIDE int getsockopt(int fd, int level, int name, void *value, socklen_t *length)
{
    Socket *socket = descriptor_find(fd, &socket_type);

    if (socket == NULL) {
        return REAL(getsockopt)(fd, level, name, value, length);
    }
    const bool *option = find_bool_option(socket, level, name);
    int number =
        level == SOL_SOCKET ? get_socket_level_option(socket, name) : option != NULL && *option;

    socket_copy_out(&number, sizeof number, value, length);
    return 0;
}
