/* The link layers, as tcpdump.org's list of link types describes them. */
#include "experiments/capture/headers.h"

#include <pcap/dlt.h>

constexpr int NO_TYPE_FIELD = -1; /* the version in the IP header decides */
constexpr int TYPE_IPV4 = 0x0800;
constexpr int TYPE_IPV6 = 0x86dd;
constexpr int TYPE_VLAN = 0x8100;
constexpr int TYPE_SERVICE_VLAN = 0x88a8;
constexpr int TYPE_EARLY_SERVICE_VLAN = 0x9100;
constexpr int VLAN_TAG_SIZE = 4;

typedef struct {
    int link_type;
    unsigned header_size;
    int type_offset; /* of the EtherType */
} Link;

static const Link links[] = {
    {DLT_EN10MB, 14, 12},         {DLT_LINUX_SLL, 16, 14},      {DLT_LINUX_SLL2, 20, 0},
    {DLT_NULL, 4, NO_TYPE_FIELD}, {DLT_LOOP, 4, NO_TYPE_FIELD}, {DLT_RAW, 0, NO_TYPE_FIELD},
    {DLT_IPV4, 0, NO_TYPE_FIELD}, {DLT_IPV6, 0, NO_TYPE_FIELD},
};

static const Link *find_link(int link_type)
{
    for (size_t i = 0; i < G_N_ELEMENTS(links); i++) {
        if (links[i].link_type == link_type) {
            return &links[i];
        }
    }
    return NULL;
}

bool capture_link_is_known(int link_type)
{
    return find_link(link_type) != NULL;
}

static bool skip_vlan_tags(CaptureBytes *bytes, uint16_t type)
{
    while (type == TYPE_VLAN || type == TYPE_SERVICE_VLAN || type == TYPE_EARLY_SERVICE_VLAN) {
        if (!capture_bytes_skip(bytes, VLAN_TAG_SIZE)) {
            return false;
        }
        type = capture_read_16(bytes->data - 2);
    }
    return type == TYPE_IPV4 || type == TYPE_IPV6;
}

bool capture_parse_link(CapturePacket *packet, int link_type)
{
    const Link *link = find_link(link_type);
    const uint8_t *header = packet->bytes.data;

    if (link == NULL || !capture_bytes_skip(&packet->bytes, link->header_size)) {
        return false;
    }
    if (link->type_offset != NO_TYPE_FIELD &&
        !skip_vlan_tags(&packet->bytes, capture_read_16(header + link->type_offset))) {
        return false;
    }
    packet->point_hash =
        sip_text_hash((SipText){(const char *)header, (size_t)(packet->bytes.data - header)}, 0);
    return true;
}
