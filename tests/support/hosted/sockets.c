/* OPTIONS over UDP and TCP, and a check that the sandbox blocks real sockets. */
#include <arpa/inet.h>
#include <ifaddrs.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/support/hosted/guest.h"

constexpr int TEXT_SIZE = 2000;

/* Volatile, so that the compiler cannot bound sizes and calls the _chk functions. */
static volatile size_t one = 1;

static int open_socket(int family, int type)
{
    int fd = socket(family, type, 0);

    if (fd < 0) {
        exit(EXIT_FAILURE);
    }
    return fd;
}

static int connect_to_host(const char *host_name, int type)
{
    struct addrinfo *found;

    if (getaddrinfo(host_name, "5060", &(struct addrinfo){.ai_socktype = type}, &found) != 0) {
        printf("no such host\n");
        exit(EXIT_SUCCESS);
    }
    int fd = open_socket(found->ai_family, type);

    if (connect(fd, found->ai_addr, found->ai_addrlen) != 0) {
        exit(EXIT_FAILURE);
    }
    return fd;
}

static size_t write_options(char text[TEXT_SIZE], int fd, const char *transport, int number)
{
    struct sockaddr_in local = {};

    getsockname(fd, (struct sockaddr *)&local, &(socklen_t){sizeof local});
    return (size_t)snprintf(
        text, TEXT_SIZE,
        "OPTIONS sip:bob@bob.example SIP/2.0\r\nVia: SIP/2.0/%s %s:%d;branch=z9hG4bK%d\r\n"
        "From: <sip:guest@guest.example>;tag=1\r\nTo: <sip:bob@bob.example>\r\nCall-ID: %d\r\n"
        "CSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n",
        transport, inet_ntoa(local.sin_addr), ntohs(local.sin_port), number, number);
}

static void print_response(int fd)
{
    struct pollfd entries[1] = {{.fd = fd, .events = POLLIN}};
    char text[TEXT_SIZE] = "";

    poll(entries, one, -1);
    if (recv(fd, text, one * (sizeof text - 1), 0) < 0) {
        snprintf(text, sizeof text, "%m");
    }
    *strchrnul(text, '\r') = '\0';
    guest_print_elapsed(text);
}

void guest_send_udp_options(const char *host_name)
{
    int fd = connect_to_host(host_name, SOCK_DGRAM);
    char text[TEXT_SIZE];
    struct ifaddrs *list;

    getifaddrs(&list);
    for (const struct ifaddrs *entry = list; entry != NULL; entry = entry->ifa_next) {
        printf("%s %s\n", entry->ifa_name,
               inet_ntoa(((struct sockaddr_in *)entry->ifa_addr)->sin_addr));
    }
    freeifaddrs(list);
    send(fd, text, write_options(text, fd, "UDP", 1), 0);
    print_response(fd);
}

/* Sends three messages, with write boundaries inside the first and the last. */
void guest_send_tcp_options(const char *host_name)
{
    int fd = connect_to_host(host_name, SOCK_STREAM);
    char text[3 * TEXT_SIZE];
    size_t length = 0;

    for (int number = 1; number <= 3; number++) {
        length += write_options(text + length, fd, "TCP", number);
    }
    send(fd, text, 10, 0);
    send(fd, text + 10, length - 20, 0);
    sleep(1);
    send(fd, text + length - 10, 10, 0);
    print_response(fd);
    sleep(1);
}

void guest_check_sandbox(const char *loopback_port)
{
    struct sockaddr_in listener = {.sin_family = AF_INET,
                                   .sin_port = htons((uint16_t)strtol(loopback_port, NULL, 10)),
                                   .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    const struct sockaddr *address = (const struct sockaddr *)&listener;
    long raw_fd = syscall(SYS_socket, AF_INET, SOCK_DGRAM, 0);
    char net_namespace[100] = "";

    syscall(SYS_sendto, raw_fd, "out", 3, 0, address, sizeof listener);
    printf("system call %ld\n", raw_fd);
    printf("udp %zd\n",
           sendto(open_socket(AF_INET, SOCK_DGRAM), "out", 3, 0, address, sizeof listener));
    printf("tcp %d\n", connect(open_socket(AF_INET, SOCK_STREAM), address, sizeof listener));
    printf("raw %d\n", socket(AF_INET, SOCK_RAW, IPPROTO_UDP));
    printf("unix %d\n", socket(AF_UNIX, SOCK_STREAM, 0));
    if (readlink("/proc/self/ns/net", net_namespace, sizeof net_namespace - 1) > 0) {
        printf("%s\n", net_namespace);
    }
}
