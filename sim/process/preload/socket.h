/* UDP and TCP sockets: socket.c manages their state, and transfer.c their data. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "sim/process/preload/descriptor.h"

constexpr int LOOPBACK_INTERFACE = 1;
constexpr int NETWORK_INTERFACE = 2;

/* A datagram, a chunk of a stream, or a connection that has not been accepted. */
typedef struct QueueEntry QueueEntry;
typedef struct Socket Socket;

struct QueueEntry {
    QueueEntry *next;
    Socket *connection;
    SimAddress source;
    size_t length;
    size_t read_offset;
    uint8_t bytes[];
};

struct Socket {
    Descriptor base;
    Socket *next;
    int family;
    bool is_stream;
    SimAddress local;  /* port 0 until it is bound */
    SimAddress remote; /* port 0 until it is connected */
    bool is_listening;
    bool holds_port;   /* the port is open on the network */
    bool has_received; /* data or a SYN was received from the peer */
    bool has_ended;    /* the connection is closed or reset */
    int error;
    SimAddress icmp_source; /* source of the queued ICMP error; port 0 for none */

    QueueEntry *first;
    QueueEntry *last;
    size_t queued_bytes;

    bool is_ipv6_only;
    bool has_error_queue;
    bool has_packet_info;
    struct timespec receive_timeout;
};

extern const DescriptorType socket_type;

/* Newest first. */
extern Socket *sockets;

Socket *socket_new(int family, bool is_stream);

/* Binds `socket` to a free port if it has none. */
bool socket_bind_ephemeral(Socket *socket);

/* Returns whether `socket` supports the address family of `address`. */
bool socket_has_family(const Socket *socket, const SimAddress *address);

/* Returns whether `address` is the wildcard, a loopback or this host's address. */
bool address_is_local(const SimAddress *address);

/* IPv4-mapped addresses are read as IPv4, and IPv4 addresses are mapped for AF_INET6. */
bool socket_read_address(const struct sockaddr *from, socklen_t length, SimAddress *address);
void socket_write_address(int family, const SimAddress *address, void *to, socklen_t *length);

/* Copies at most `*length` bytes, and then sets `*length` to `size`. */
void socket_copy_out(const void *value, size_t size, void *to, socklen_t *length);

/* transfer.c */

void socket_deliver(const SimIpcMessage *message, const void *bytes, size_t length);
QueueEntry *socket_pop_entry(Socket *socket);
ssize_t socket_read(int fd, const struct iovec *parts, int count);
ssize_t socket_write(int fd, const struct iovec *parts, int count);
