/* The host name, the network interfaces and name resolution. */
#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "sim/process/preload/socket.h"

constexpr int LOOPBACK_NETWORK = 127;
constexpr int IPV4_PREFIX_SIZE = 3;
constexpr int IPV6_PREFIX_SIZE = 8;

int __gethostname_chk(char *name, size_t length, size_t size);

static const SimAddress loopbacks[] = {{.bytes = {LOOPBACK_NETWORK, 0, 0, 1}},
                                       {.bytes = {[15] = 1}, .is_ipv6 = true}};
static const char *const interface_names[] = {[LOOPBACK_INTERFACE] = "lo",
                                              [NETWORK_INTERFACE] = "eth0"};

bool address_is_any(const SimAddress *address)
{
    return sim_address_is_same_host(address, &(SimAddress){.is_ipv6 = address->is_ipv6});
}

bool address_is_loopback(const SimAddress *address)
{
    return address->is_ipv6 ? sim_address_is_same_host(address, &loopbacks[true])
                            : address->bytes[0] == LOOPBACK_NETWORK;
}

OVERRIDE int gethostname(char *name, size_t length)
{
    int size = snprintf(name, length, "%s", ipc_get_variable(SIM_VARIABLE_HOST_NAME));

    return (size_t)size < length ? 0 : fail_with_errno(ENAMETOOLONG);
}

OVERRIDE int __gethostname_chk(char *name, size_t length, size_t size)
{
    return gethostname(name, MIN(length, size));
}

OVERRIDE int uname(struct utsname *system)
{
    int result = REAL(uname)(system);

    gethostname(system->nodename, sizeof system->nodename);
    return result;
}

typedef struct {
    struct ifaddrs entry;
    struct sockaddr_in6 address;
    struct sockaddr_in6 mask;
} Interface;

static void init_interface(Interface *interface, unsigned index, const SimAddress *address)
{
    int family = address->is_ipv6 ? AF_INET6 : AF_INET;
    SimAddress mask = {.is_ipv6 = address->is_ipv6};

    memset(mask.bytes, UINT8_MAX, address->is_ipv6 ? IPV6_PREFIX_SIZE : IPV4_PREFIX_SIZE);
    socket_write_address(family, address, &interface->address,
                         &(socklen_t){sizeof interface->address});
    socket_write_address(family, &mask, &interface->mask, &(socklen_t){sizeof interface->mask});
    interface->entry = (struct ifaddrs){
        .ifa_name = (char *)interface_names[index],
        .ifa_flags = IFF_UP | IFF_RUNNING | (index == LOOPBACK_INTERFACE ? IFF_LOOPBACK : 0),
        .ifa_addr = (struct sockaddr *)&interface->address,
        .ifa_netmask = (struct sockaddr *)&interface->mask,
    };
}

/* Allocates a single block, which glibc's freeifaddrs() frees. */
OVERRIDE int getifaddrs(struct ifaddrs **list)
{
    Interface *interfaces = allocate_zeroed(2 * sizeof *interfaces);

    init_interface(&interfaces[0], LOOPBACK_INTERFACE, &loopbacks[ipc_get_address()->is_ipv6]);
    init_interface(&interfaces[1], NETWORK_INTERFACE, ipc_get_address());
    interfaces[0].entry.ifa_next = &interfaces[1].entry;
    *list = &interfaces[0].entry;
    return 0;
}

OVERRIDE unsigned if_nametoindex(const char *name)
{
    for (unsigned index = LOOPBACK_INTERFACE; index <= NETWORK_INTERFACE; index++) {
        if (strcmp(name, interface_names[index]) == 0) {
            return index;
        }
    }
    errno = ENODEV;
    return 0;
}

OVERRIDE char *if_indextoname(unsigned index, char name[IF_NAMESIZE])
{
    if (index != LOOPBACK_INTERFACE && index != NETWORK_INTERFACE) {
        errno = ENXIO;
        return NULL;
    }
    snprintf(name, IF_NAMESIZE, "%s", interface_names[index]);
    return name;
}

/* Returns the address of `name` from the host table, or `name` itself if it is not listed. */
static const char *resolve_name(const char *name, int family, char buffer[SIM_ADDRESS_TEXT_SIZE])
{
    size_t length = strlen(name);

    length -= length > 0 && name[length - 1] == '.';
    if (strcasecmp(name, "localhost") == 0) {
        return family == AF_INET6 ? "::1" : "127.0.0.1";
    }
    for (const char *entry = ipc_get_variable(SIM_VARIABLE_HOSTS);
         (entry = strchr(entry, ' ')) != NULL;) {
        entry++;
        if (strncasecmp(entry, name, length) == 0 && entry[length] == '=') {
            entry += length + 1;
            snprintf(buffer, SIM_ADDRESS_TEXT_SIZE, "%.*s", (int)strcspn(entry, " "), entry);
            return buffer;
        }
    }
    return name;
}

OVERRIDE int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                         struct addrinfo **list)
{
    struct addrinfo numeric = hints != NULL ? *hints : (struct addrinfo){};
    char buffer[SIM_ADDRESS_TEXT_SIZE];

    if (name != NULL && (numeric.ai_flags & AI_NUMERICHOST) == 0) {
        name = resolve_name(name, numeric.ai_family, buffer);
    }
    numeric.ai_flags = (numeric.ai_flags & ~AI_ADDRCONFIG) | AI_NUMERICHOST;
    return REAL(getaddrinfo)(name, service, &numeric, list);
}

OVERRIDE int getnameinfo(const struct sockaddr *address, socklen_t length, char *name,
                         socklen_t name_size, char *service, socklen_t service_size, int flags)
{
    return REAL(getnameinfo)(address, length, name, name_size, service, service_size,
                             flags | NI_NUMERICHOST);
}

OVERRIDE struct hostent *gethostbyname2(const char *name, int family)
{
    static struct in6_addr address;
    static char *addresses[] = {(char *)&address, NULL};
    static char official_name[NI_MAXHOST];
    static struct hostent entry = {official_name, &addresses[1], 0, 0, addresses};
    char buffer[SIM_ADDRESS_TEXT_SIZE];

    if (inet_pton(family, resolve_name(name, family, buffer), &address) != 1) {
        h_errno = HOST_NOT_FOUND;
        return NULL;
    }
    snprintf(official_name, sizeof official_name, "%s", name);
    entry.h_addrtype = family;
    entry.h_length = family == AF_INET6 ? sizeof address : sizeof(struct in_addr);
    return &entry;
}

OVERRIDE struct hostent *gethostbyname(const char *name)
{
    return gethostbyname2(name, AF_INET);
}
