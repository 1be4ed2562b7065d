#include "models/tracker/tracker.h"

#include "models/tracker/message_name.h"
#include "stack/hash_table.h"
#include "stack/pool.h"

constexpr size_t CASELESS_CHUNK_SIZE = 32;

typedef struct Entry {
    SipHashLink link; /* the 64-bit key identifies the message; collisions are negligible */
    struct Entry *next;
    ModelTransmission latest;
} Entry;

/* The transmissions of one time interval. They expire together. */
typedef struct {
    int64_t start_ns;
    uint64_t first_id;
    GArray *transmissions; /* of ModelTransmission, indexed by id - first_id */
    Entry *entries;
    SipHashTable entries_by_key;
} Generation;

struct ModelTracker {
    int64_t retention_ns;
    SipPool *pool;
    Generation current;
    Generation previous;
};

static Generation start_generation(int64_t now_ns, uint64_t first_id)
{
    return (Generation){.start_ns = now_ns,
                        .first_id = first_id,
                        .transmissions = g_array_new(FALSE, TRUE, sizeof(ModelTransmission))};
}

static void clear_generation(Generation *generation, SipPool *pool)
{
    for (Entry *entry = generation->entries, *next = NULL; entry != NULL; entry = next) {
        next = entry->next;
        sip_pool_release(pool, entry, sizeof *entry);
    }
    sip_hash_table_clear(&generation->entries_by_key);
    g_array_unref(generation->transmissions);
}

ModelTracker *model_tracker_new(int64_t retention_ns)
{
    ModelTracker *tracker = g_new(ModelTracker, 1);

    *tracker = (ModelTracker){retention_ns, sip_pool_new(), start_generation(0, 1),
                              start_generation(0, 1)};
    return tracker;
}

void model_tracker_free(ModelTracker *tracker)
{
    clear_generation(&tracker->current, tracker->pool);
    clear_generation(&tracker->previous, tracker->pool);
    sip_pool_free(tracker->pool);
    g_free(tracker);
}

static uint64_t hash_texts(const SipText *texts, size_t count, uint64_t hash)
{
    for (size_t i = 0; i < count; i++) {
        hash = sip_text_hash(texts[i], hash);
    }
    return hash;
}

/* Setting bit 5 converts letters to lower case, and keeps the other token characters distinct. */
static uint64_t hash_token_caseless(SipText token, uint64_t hash)
{
    for (; token.length > 0; token = sip_text_skip(token, CASELESS_CHUNK_SIZE)) {
        char chunk[CASELESS_CHUNK_SIZE] = {};

        memcpy(chunk, token.data, MIN(token.length, sizeof chunk));
        for (size_t i = 0; i < sizeof chunk; i++) {
            chunk[i] |= 'a' - 'A';
        }
        hash = sip_text_hash((SipText){chunk, sizeof chunk}, hash);
    }
    return hash;
}

static uint64_t hash_request_identity(const SipMessage *message, SipText method)
{
    return sip_text_hash(message->call_id, sip_text_hash(method, message->cseq));
}

/* RFC 3261 17.1.3, 17.2.3 and 7.3.1. Call-ID and CSeq separate the requests of RFC 2543 clients. */
static uint64_t compute_transaction_id(const SipMessage *message, SipText method)
{
    const SipVia *via = &message->via;
    uint64_t hash = hash_request_identity(message, method) + via->port;

    return hash_token_caseless(via->branch, hash_token_caseless(via->host, hash));
}

static Entry *find_entry(const Generation *generation, uint64_t key)
{
    return (Entry *)sip_hash_table_find(&generation->entries_by_key, key);
}

/* `id` becomes the original_id of a new entry. */
static Entry *ensure_entry(ModelTracker *tracker, uint64_t key, uint64_t id)
{
    Generation *current = &tracker->current;
    Entry *entry = find_entry(current, key);

    if (entry == NULL) {
        const Entry *earlier = find_entry(&tracker->previous, key);

        entry = sip_pool_alloc(tracker->pool, sizeof *entry);
        entry->latest = earlier != NULL ? earlier->latest : (ModelTransmission){.original_id = id};
        entry->next = current->entries;
        current->entries = entry;
        sip_hash_table_add(&current->entries_by_key, &entry->link, key);
    }
    return entry;
}

/* A UAS may regenerate the omitted headers when it repeats a response. */
static uint64_t hash_response_content(const SipMessage *response, uint64_t hash)
{
    for (unsigned i = 0; i < response->header_count; i++) {
        const SipHeader *header = &response->headers[i];

        if (header->id != SIP_HEADER_VIA && header->id != SIP_HEADER_TIMESTAMP &&
            (header->id != SIP_HEADER_OTHER ||
             !sip_text_equal_caseless(header->name, SIP_TEXT("Date")))) {
            hash = sip_text_hash(header->value, hash);
        }
    }
    return sip_text_hash(response->body, sip_text_hash(response->reason, hash));
}

static uint64_t compute_key(const ModelTracker *tracker, const ModelTrackerInput *input,
                            uint64_t transaction_id)
{
    const SipMessage *message = input->parsed;
    SipText rseq = sip_message_get_header(message, SIP_HEADER_RSEQ);
    /* The ACK of a 2xx is in no transaction, so its branch may change (RFC 3261 13.2.2.4). */
    bool is_2xx_ack = message->method == SIP_METHOD_ACK &&
                      find_entry(&tracker->current, transaction_id) == NULL &&
                      find_entry(&tracker->previous, transaction_id) == NULL;
    uint64_t hash =
        is_2xx_ack ? hash_request_identity(message, message->method_name) : transaction_id;
    uint16_t numbers[] = {input->sender.port, input->receiver.port, (uint16_t)message->status,
                          (uint16_t)message->via_count};
    SipText texts[] = {
        {(const char *)numbers, sizeof numbers},
        {(const char *)input->sender.bytes, sizeof input->sender.bytes},
        {(const char *)input->receiver.bytes, sizeof input->receiver.bytes},
        model_message_has_name(message) ? message->uri.text : input->bytes,
        message->from.tag,
        message->to.tag,
        rseq,
    };

    /* A transaction may have several unreliable 101-199 responses with one status and To tag. */
    if (message->status > SIP_STATUS_TRYING && message->status < SIP_STATUS_OK &&
        rseq.length == 0) {
        hash = hash_response_content(message, hash);
    }
    return hash_texts(texts, G_N_ELEMENTS(texts), hash);
}

uint64_t model_tracker_compute_key(const ModelTracker *tracker, const ModelTrackerInput *input)
{
    return compute_key(tracker, input,
                       compute_transaction_id(input->parsed, input->parsed->method_name));
}

ModelTransmission model_tracker_add(ModelTracker *tracker, const ModelTrackerInput *input,
                                    uint64_t id, int64_t now_ns)
{
    Generation *current = &tracker->current;

    if (current->transmissions->len >= MODEL_TRACKER_MIN_RETAINED &&
        now_ns - current->start_ns > tracker->retention_ns) {
        clear_generation(&tracker->previous, tracker->pool);
        tracker->previous = *current;
        *current = start_generation(now_ns, id);
    }
    const SipMessage *message = input->parsed;
    uint64_t transaction_id = compute_transaction_id(message, message->method_name);
    Entry *entry = ensure_entry(tracker, compute_key(tracker, input, transaction_id), id);

    /* This entry tells compute_key() that an ACK with this branch is part of the transaction. */
    if (message->method == SIP_METHOD_INVITE && message->status >= SIP_STATUS_MULTIPLE_CHOICES) {
        ensure_entry(tracker, compute_transaction_id(message, SIP_TEXT("ACK")), id);
    }
    entry->latest.transaction_id = transaction_id;
    entry->latest.number++;
    g_array_set_size(current->transmissions, (unsigned)(id - current->first_id));
    g_array_append_val(current->transmissions, entry->latest);
    return entry->latest;
}

ModelTransmission model_tracker_find(const ModelTracker *tracker, uint64_t id)
{
    const Generation *generation =
        id >= tracker->current.first_id ? &tracker->current : &tracker->previous;
    uint64_t index = id - generation->first_id;

    return index < generation->transmissions->len
               ? g_array_index(generation->transmissions, ModelTransmission, index)
               : (ModelTransmission){.original_id = id, .number = 1};
}
