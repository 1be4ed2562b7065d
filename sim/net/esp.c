/* RFC 4303 in transport mode, with null encryption (RFC 2410) and HMAC-SHA-1-96 (RFC 2404). */
#include "sim/net/esp.h"

#include "sim/net/wire.h"

#include <nettle/hmac.h>
#include <nettle/macros.h>
#include <string.h>

constexpr int HEADER_SIZE = 8;  /* SPI and sequence number */
constexpr int TRAILER_SIZE = 2; /* pad length and next header */
constexpr int ICV_SIZE = 12;
constexpr int ALIGNMENT = 4;

typedef struct {
    SimAssociation association;
    uint32_t sequence_number;
} Entry;

/* The security associations of `host` with `peer`, newest first. The list is short. */
typedef struct {
    const SimHost *host;
    SimAddress peer;
    GSList *entries;
} PeerEntries;

static guint hash_peer(const void *data)
{
    const PeerEntries *peer_entries = data;

    return sim_address_hash_host(&peer_entries->peer) + peer_entries->host->number;
}

static gboolean is_same_peer(const void *a, const void *b)
{
    const PeerEntries *first = a;
    const PeerEntries *second = b;

    return first->host == second->host && sim_address_is_same_host(&first->peer, &second->peer);
}

static void free_peer(void *data)
{
    PeerEntries *peer_entries = data;

    g_slist_free_full(peer_entries->entries, g_free);
    g_free(peer_entries);
}

static PeerEntries *find_peer(const SimHost *host, const SimAddress *peer)
{
    GHashTable *table = host->net->associations;

    return table == NULL ? NULL
                         : g_hash_table_lookup(table, &(PeerEntries){.host = host, .peer = *peer});
}

static GSList *get_entries(const SimHost *host, const SimAddress *peer)
{
    const PeerEntries *peer_entries = find_peer(host, peer);

    return peer_entries == NULL ? NULL : peer_entries->entries;
}

static bool has_selectors(const SimAssociation *association, bool is_inbound, uint16_t local_port,
                          uint16_t remote_port)
{
    return association->is_inbound == is_inbound && association->local_port == local_port &&
           association->remote.port == remote_port;
}

static void update_port_count(SimHost *host, const SimAssociation *association, int change)
{
    if (association->is_inbound) {
        SimPort port = sim_host_get_port(host, association->local_port);

        port.inbound_associations += (unsigned)change;
        sim_host_set_port(host, port);
    }
}

void sim_esp_add(SimHost *host, const SimAssociation *association)
{
    SimNet *net = host->net;
    PeerEntries *peer_entries = find_peer(host, &association->remote);
    Entry *entry = g_new(Entry, 1);

    if (net->associations == NULL) {
        net->associations = g_hash_table_new_full(hash_peer, is_same_peer, free_peer, NULL);
    }
    if (peer_entries == NULL) {
        peer_entries = g_new(PeerEntries, 1);
        *peer_entries = (PeerEntries){.host = host, .peer = association->remote};
        g_hash_table_add(net->associations, peer_entries);
    }
    *entry = (Entry){.association = *association};
    peer_entries->entries = g_slist_prepend(peer_entries->entries, entry);
    update_port_count(host, association, +1);
}

/* Among entries with the same SPI, prefers the one with the same key, and otherwise the oldest. */
static Entry *find_entry(const PeerEntries *peer_entries, const SimAssociation *requested)
{
    Entry *found = NULL;

    for (const GSList *link = peer_entries->entries; link != NULL; link = link->next) {
        Entry *entry = link->data;
        const SimAssociation *candidate = &entry->association;

        if (candidate->spi == requested->spi &&
            has_selectors(candidate, requested->is_inbound, requested->local_port,
                          requested->remote.port)) {
            found = entry;
            if (memcmp(candidate->key, requested->key, SIM_ESP_KEY_SIZE) == 0) {
                break;
            }
        }
    }
    return found;
}

void sim_esp_remove(SimHost *host, const SimAssociation *association)
{
    PeerEntries *peer_entries = find_peer(host, &association->remote);
    g_autofree Entry *entry = peer_entries == NULL ? NULL : find_entry(peer_entries, association);

    if (entry == NULL) {
        return;
    }
    update_port_count(host, association, -1);
    peer_entries->entries = g_slist_remove(peer_entries->entries, entry);
    if (peer_entries->entries == NULL) {
        g_hash_table_remove(host->net->associations, peer_entries);
    }
}

static gboolean has_host(void *peer_entries, void *, void *host)
{
    return ((const PeerEntries *)peer_entries)->host == host;
}

void sim_esp_remove_all(SimHost *host)
{
    if (host->net->associations != NULL) {
        g_hash_table_foreach_remove(host->net->associations, has_host, host);
    }
}

static Entry *find_outbound(const SimFlow *flow)
{
    for (GSList *link = get_entries(flow->from, &flow->to->address); link; link = link->next) {
        Entry *entry = link->data;

        if (has_selectors(&entry->association, false, flow->source_port, flow->destination_port)) {
            return entry;
        }
    }
    return NULL;
}

bool sim_esp_is_protected(const SimFlow *flow)
{
    return find_outbound(flow) != NULL;
}

size_t sim_esp_get_capacity(size_t size)
{
    return size - size % ALIGNMENT - HEADER_SIZE - TRAILER_SIZE - ICV_SIZE;
}

static void compute_icv(const SimAssociation *association, const uint8_t *bytes, size_t length,
                        uint8_t icv[ICV_SIZE])
{
    struct hmac_sha1_ctx hmac;

    hmac_sha1_set_key(&hmac, SIM_ESP_KEY_SIZE, association->key);
    hmac_sha1_update(&hmac, length, bytes);
    hmac_sha1_digest(&hmac, ICV_SIZE, icv);
}

/* RFC 4303 2 and 3.3. */
void sim_esp_encapsulate(SimDatagram *datagram)
{
    bool is_unicast_data = datagram->flow.group == NULL && datagram->quoted == NULL;
    Entry *entry = is_unicast_data ? find_outbound(&datagram->flow) : NULL;

    if (entry == NULL) {
        return;
    }
    size_t end = HEADER_SIZE + sim_wire_get_transport_size(datagram);
    size_t padding = (ALIGNMENT - (end + TRAILER_SIZE) % ALIGNMENT) % ALIGNMENT;
    size_t length = end + padding + TRAILER_SIZE + ICV_SIZE;
    uint8_t *out = sim_pool_allocate(&datagram->flow.from->net->pool, length);

    entry->sequence_number++;
    WRITE_UINT32(out, entry->association.spi);
    WRITE_UINT32(out + 4, entry->sequence_number);
    sim_wire_write_transport(datagram, out + HEADER_SIZE);
    for (size_t i = 1; i <= padding; i++) {
        out[end++] = (uint8_t)i;
    }
    out[end++] = (uint8_t)padding;
    out[end++] = sim_wire_get_protocol(datagram);
    compute_icv(&entry->association, out, end, out + end);
    datagram->esp = out;
    datagram->esp_length = length;
}

static bool is_authentic(const SimDatagram *datagram, const SimAssociation *association)
{
    size_t covered = datagram->esp_length - ICV_SIZE;
    uint8_t icv[ICV_SIZE];

    compute_icv(association, datagram->esp, covered, icv);
    return memcmp(icv, datagram->esp + covered, ICV_SIZE) == 0;
}

/* RFC 4303 3.4.2 and 3.4.4, then the selector check of RFC 4301 5.2. */
static SimLossCause verify_packet(const SimDatagram *datagram)
{
    const SimFlow *flow = &datagram->flow;
    uint32_t spi = READ_UINT32(datagram->esp);
    bool has_spi = false;
    bool has_key = false;

    for (GSList *link = get_entries(flow->to, &flow->from->address); link; link = link->next) {
        const SimAssociation *association = &((const Entry *)link->data)->association;

        if (!association->is_inbound || association->spi != spi) {
            continue;
        }
        has_spi = true;
        if (is_authentic(datagram, association)) {
            has_key = true;
            if (has_selectors(association, true, flow->destination_port, flow->source_port)) {
                return SIM_LOSS_NONE;
            }
        }
    }
    if (has_key) {
        return SIM_LOSS_ESP_WRONG_PORT;
    }
    return has_spi ? SIM_LOSS_ESP_WRONG_KEY : SIM_LOSS_ESP_UNKNOWN_SPI;
}

SimLossCause sim_esp_check_inbound(const SimDatagram *datagram)
{
    if (datagram->esp != NULL) {
        return verify_packet(datagram);
    }
    SimPort port = sim_host_get_port(datagram->flow.to, datagram->flow.destination_port);

    return port.inbound_associations > 0 ? SIM_LOSS_ESP_UNPROTECTED : SIM_LOSS_NONE;
}
