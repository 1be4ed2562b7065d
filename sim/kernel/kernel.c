/*
 * The queue is a radix heap of 64 buckets a level. A key is a time with one more bit, which puts
 * deliveries before timers. It is stored at the level of the highest digit that differs from
 * `base`, in the bucket of that digit, so the first bucket of the lowest level holds the next
 * event. That bucket is sorted if it is small, and otherwise redistributed to the lower levels.
 *
 * Equal keys share a bucket and every move is stable, so they need no sequence number.
 */
#include "sim/kernel/kernel.h"

#include <glib.h>
#include <string.h>

constexpr int DIGIT_BITS = 6;
constexpr int DIGITS = 1 << DIGIT_BITS;
constexpr int LEVELS = (64 + DIGIT_BITS - 1) / DIGIT_BITS;
constexpr int SORT_LIMIT = 24;         /* a bucket with more entries is redistributed */
constexpr int INITIAL_CAPACITY = 8;    /* of a bucket, and of `slots` */
constexpr int RETAINED_CAPACITY = 256; /* a larger bucket frees its memory when it is empty */
constexpr int PURGE_MARGIN = 1024;     /* allowed excess of cancelled entries over pending ones */

#define NO_SLOT UINT32_MAX
#define LAST_GENERATION UINT32_MAX

typedef enum {
    ORIGIN_FOREGROUND,
    ORIGIN_PERIODIC,
    ORIGIN_DERIVED, /* caused by a periodic event, directly or indirectly */
    ORIGIN_COUNT,
} Origin;

/* An event id is a slot's generation and index. Running or cancelling increments `generation`. */
typedef struct {
    SimEventFunc func;
    void *data;
    uint32_t generation;
    union {
        uint32_t origin;
        uint32_t next_free;
    };
} Slot;

typedef struct {
    uint64_t key;
    SimEventId id;
} Entry;

/* The entries in [first, end) are queued; those before `sorted_end` are sorted. */
typedef struct {
    Entry *entries;
    uint64_t lower_bound; /* of the keys in the bucket */
    uint32_t first;
    uint32_t sorted_end;
    uint32_t end;
    uint32_t capacity;
} Bucket;

struct SimKernel {
    int64_t now_ns;
    uint64_t base; /* between calls, at most the lowest key of `now_ns` */
    size_t pending_count;
    size_t pending_by_origin[ORIGIN_COUNT];
    Origin current_origin; /* inherited from the running event */
    bool skips_periodic;
    size_t cancelled_count; /* cancelled entries that are still in a bucket */

    Slot *slots;
    uint32_t slot_count;
    uint32_t slot_capacity;
    uint32_t free_slot;

    uint32_t used_levels;
    uint64_t used_digits[LEVELS];
    Bucket buckets[LEVELS * DIGITS];
};

SimKernel *sim_kernel_new(void)
{
    SimKernel *kernel = g_new0(SimKernel, 1);

    kernel->free_slot = NO_SLOT;
    return kernel;
}

void sim_kernel_free(SimKernel *kernel)
{
    if (kernel == NULL) {
        return;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(kernel->buckets); i++) {
        if (kernel->buckets[i].entries != NULL) {
            g_free(kernel->buckets[i].entries);
        }
    }
    g_free(kernel->slots);
    g_free(kernel);
}

static uint32_t double_capacity(uint32_t capacity)
{
    if (capacity > UINT32_MAX / 2) {
        g_error("more than %u events are pending", capacity);
    }
    return MAX(2 * capacity, INITIAL_CAPACITY);
}

G_GNUC_NO_INLINE static uint32_t add_slot(SimKernel *kernel)
{
    if (kernel->slot_count == kernel->slot_capacity) {
        kernel->slot_capacity = double_capacity(kernel->slot_capacity);
        kernel->slots = g_renew(Slot, kernel->slots, kernel->slot_capacity);
    }
    kernel->slots[kernel->slot_count].generation = 1;
    return kernel->slot_count++;
}

static inline Slot *get_slot(const SimKernel *kernel, SimEventId id)
{
    return &kernel->slots[(uint32_t)id];
}

static inline bool is_pending(const SimKernel *kernel, SimEventId id)
{
    return get_slot(kernel, id)->generation == id >> 32;
}

static inline void release_slot(SimKernel *kernel, SimEventId id)
{
    Slot *slot = get_slot(kernel, id);

    kernel->pending_count--;
    kernel->pending_by_origin[slot->origin]--;
    /* A slot that reaches LAST_GENERATION is not reused, so that ids are unique. */
    if (++slot->generation != LAST_GENERATION) {
        slot->next_free = kernel->free_slot;
        kernel->free_slot = (uint32_t)id;
    }
}

G_GNUC_NO_INLINE static void reserve_entry(Bucket *bucket)
{
    if (bucket->first <= bucket->capacity / 2) {
        bucket->capacity = double_capacity(bucket->capacity);
        bucket->entries = g_renew(Entry, bucket->entries, bucket->capacity);
        return;
    }
    bucket->end -= bucket->first;
    bucket->sorted_end -= bucket->first;
    memmove(bucket->entries, bucket->entries + bucket->first, bucket->end * sizeof(Entry));
    bucket->first = 0;
}

static inline void insert_entry(SimKernel *kernel, Entry entry)
{
    unsigned level = (63 - (unsigned)__builtin_clzll((entry.key ^ kernel->base) | 1)) / DIGIT_BITS;
    unsigned digit = (entry.key >> (level * DIGIT_BITS)) % DIGITS;
    Bucket *bucket = &kernel->buckets[level * DIGITS + digit];

    if (G_UNLIKELY(bucket->end == bucket->capacity)) {
        reserve_entry(bucket);
    }
    bucket->entries[bucket->end++] = entry;
    bucket->lower_bound = MIN(bucket->lower_bound, entry.key);
    kernel->used_digits[level] |= UINT64_C(1) << digit;
    kernel->used_levels |= 1U << level;
}

static inline void clear_bucket(SimKernel *kernel, Bucket *bucket)
{
    size_t index = (size_t)(bucket - kernel->buckets);
    size_t level = index / DIGITS;

    if (G_UNLIKELY(bucket->capacity > RETAINED_CAPACITY)) {
        g_clear_pointer(&bucket->entries, g_free);
        bucket->capacity = 0;
    }
    bucket->first = bucket->sorted_end = bucket->end = 0;
    kernel->used_digits[level] &= ~(UINT64_C(1) << (index % DIGITS));
    kernel->used_levels &= ~((uint32_t)(kernel->used_digits[level] == 0) << level);
}

/* The loop is branchless, because is_pending() is unpredictable. */
static void remove_cancelled(SimKernel *kernel, Bucket *bucket)
{
    Entry *entries = bucket->entries;
    uint32_t kept_count = 0;

    for (uint32_t i = bucket->first, end = bucket->end; i < end; i++) {
        Entry entry = entries[i];

        entries[kept_count] = entry;
        kept_count += is_pending(kernel, entry.id);
    }
    kernel->cancelled_count -= bucket->end - bucket->first - kept_count;
    bucket->first = bucket->sorted_end = 0;
    bucket->end = kept_count;
    if (kept_count == 0) {
        clear_bucket(kernel, bucket);
    } else if (bucket->capacity > RETAINED_CAPACITY && kept_count < bucket->capacity / 8) {
        bucket->capacity = 2 * kept_count;
        bucket->entries = g_renew(Entry, entries, bucket->capacity);
    }
}

G_GNUC_NO_INLINE static void purge_cancelled(SimKernel *kernel)
{
    for (size_t level = 0; level < LEVELS; level++) {
        for (uint64_t used = kernel->used_digits[level]; used != 0; used &= used - 1) {
            remove_cancelled(kernel, &kernel->buckets[level * DIGITS + __builtin_ctzll(used)]);
        }
    }
}

/* Insertion sort. Prefetches the slots, because these events run next. */
static void sort_bucket(const SimKernel *kernel, Bucket *bucket)
{
    Entry *first = bucket->entries + bucket->first;
    const Entry *end = bucket->entries + bucket->end;

    for (Entry *next = bucket->entries + bucket->sorted_end; next < end; next++) {
        Entry entry = *next;
        Entry *position = next;

        __builtin_prefetch(get_slot(kernel, entry.id));
        for (; position > first && position[-1].key > entry.key; position--) {
            *position = position[-1];
        }
        *position = entry;
    }
    bucket->sorted_end = bucket->end;
}

/*
 * Redistributes the first bucket if an entry in it is due. `base` thus advances only to the time of
 * an event that the same step runs, and never exceeds the clock.
 */
static void redistribute_if_due(SimKernel *kernel, Bucket *bucket, uint64_t limit)
{
    uint64_t min_key = UINT64_MAX;

    if (kernel->cancelled_count > 0) {
        remove_cancelled(kernel, bucket);
        if (bucket->end <= SORT_LIMIT) {
            return;
        }
    }
    const Entry *first = bucket->entries + bucket->first;
    const Entry *end = bucket->entries + bucket->end;

    for (const Entry *entry = first; entry < end; entry++) {
        min_key = MIN(min_key, entry->key);
    }
    bucket->lower_bound = min_key;
    if (min_key > limit) {
        return;
    }
    kernel->base = min_key - min_key % DIGITS;
    for (const Entry *entry = first; entry < end; entry++) {
        insert_entry(kernel, *entry);
    }
    clear_bucket(kernel, bucket);
}

/* Sorts or redistributes the first bucket. Returns false if no entry in it is due. */
G_GNUC_NO_INLINE static bool order_bucket(SimKernel *kernel, Bucket *bucket, uint64_t limit)
{
    bool has_one_key = bucket < kernel->buckets + DIGITS;

    if (has_one_key || bucket->end - bucket->first <= SORT_LIMIT) {
        sort_bucket(kernel, bucket);
        return true;
    }
    if (bucket->lower_bound > limit) {
        return false;
    }
    redistribute_if_due(kernel, bucket, limit);
    return true;
}

/* Removes the next entry, pending or cancelled, if its key is at most `limit`. */
static inline bool pop_entry(SimKernel *kernel, uint64_t limit, Entry *entry)
{
    while (kernel->used_levels != 0) {
        size_t level = (size_t)__builtin_ctz(kernel->used_levels);
        size_t digit = (size_t)__builtin_ctzll(kernel->used_digits[level]);
        Bucket *bucket = &kernel->buckets[level * DIGITS + digit];

        if (bucket->sorted_end != bucket->end) {
            if (!order_bucket(kernel, bucket, limit)) {
                return false;
            }
            continue;
        }
        *entry = bucket->entries[bucket->first];
        if (entry->key > limit) {
            return false;
        }
        if (++bucket->first == bucket->end) {
            clear_bucket(kernel, bucket);
        } else {
            __builtin_prefetch(get_slot(kernel, bucket->entries[bucket->first].id)->data);
        }
        return true;
    }
    return false;
}

int64_t sim_kernel_get_time_ns(const SimKernel *kernel)
{
    return kernel->now_ns;
}

SimEventId sim_kernel_schedule(SimKernel *kernel, SimEventKind kind, int64_t delay_ns,
                               SimEventFunc func, void *data)
{
    g_assert(delay_ns >= 0);

    uint64_t time_ns = MIN((uint64_t)kernel->now_ns + (uint64_t)delay_ns, (uint64_t)INT64_MAX);
    uint32_t index = kernel->free_slot;

    if (G_LIKELY(index != NO_SLOT)) {
        kernel->free_slot = kernel->slots[index].next_free;
    } else {
        index = add_slot(kernel);
    }
    Slot *slot = &kernel->slots[index];
    SimEventId id = (uint64_t)slot->generation << 32 | index;

    slot->func = func;
    slot->data = data;
    slot->origin = kind == SIM_EVENT_PERIODIC ? ORIGIN_PERIODIC : kernel->current_origin;
    kernel->pending_by_origin[slot->origin]++;
    kernel->pending_count++;
    insert_entry(kernel, (Entry){.key = time_ns << 1 | (kind != SIM_EVENT_DELIVERY), .id = id});
    return id;
}

void sim_kernel_cancel(SimKernel *kernel, SimEventId id)
{
    if (id == 0 || !is_pending(kernel, id)) {
        return;
    }
    release_slot(kernel, id);
    if (++kernel->cancelled_count > kernel->pending_count + PURGE_MARGIN) {
        purge_cancelled(kernel);
    }
}

bool sim_kernel_step(SimKernel *kernel, int64_t limit_ns)
{
    Entry entry;

    if (limit_ns < kernel->now_ns) {
        return false;
    }
    while (pop_entry(kernel, (uint64_t)limit_ns << 1 | 1, &entry)) {
        if (!is_pending(kernel, entry.id)) {
            kernel->cancelled_count--;
            continue;
        }
        const Slot *slot = get_slot(kernel, entry.id);
        Origin origin = slot->origin;

        release_slot(kernel, entry.id);
        if (G_UNLIKELY(origin == ORIGIN_PERIODIC && kernel->skips_periodic)) {
            continue;
        }
        kernel->now_ns = (int64_t)(entry.key >> 1);
        kernel->current_origin = origin == ORIGIN_FOREGROUND ? ORIGIN_FOREGROUND : ORIGIN_DERIVED;
        slot->func(slot->data);
        kernel->current_origin = ORIGIN_FOREGROUND;
        return true;
    }
    return false;
}

bool sim_kernel_is_due_by(const SimKernel *kernel, int64_t limit_ns)
{
    for (size_t level = 0; level < LEVELS; level++) {
        for (uint64_t used = kernel->used_digits[level]; used != 0; used &= used - 1) {
            const Bucket *bucket = &kernel->buckets[level * DIGITS + __builtin_ctzll(used)];
            bool has_later_entry = false;

            for (uint32_t i = bucket->first; i < bucket->end; i++) {
                if ((int64_t)(bucket->entries[i].key >> 1) > limit_ns) {
                    has_later_entry = true;
                } else if (is_pending(kernel, bucket->entries[i].id)) {
                    return true;
                }
            }
            if (has_later_entry) {
                return false;
            }
        }
    }
    return false;
}

int64_t sim_kernel_get_next_time_ns(const SimKernel *kernel)
{
    int64_t next_ns = INT64_MAX;

    for (size_t level = 0; level < LEVELS && next_ns == INT64_MAX; level++) {
        for (uint64_t used = kernel->used_digits[level]; used != 0 && next_ns == INT64_MAX;
             used &= used - 1) {
            const Bucket *bucket = &kernel->buckets[level * DIGITS + __builtin_ctzll(used)];

            for (uint32_t i = bucket->first; i < bucket->end; i++) {
                if (is_pending(kernel, bucket->entries[i].id)) {
                    next_ns = MIN(next_ns, (int64_t)(bucket->entries[i].key >> 1));
                }
            }
        }
    }
    return next_ns;
}

size_t sim_kernel_count_pending(const SimKernel *kernel)
{
    return kernel->pending_count;
}

size_t sim_kernel_count_non_periodic(const SimKernel *kernel)
{
    return kernel->pending_count - kernel->pending_by_origin[ORIGIN_PERIODIC];
}

bool sim_kernel_is_idle(const SimKernel *kernel)
{
    return sim_kernel_count_non_periodic(kernel) == 0;
}

bool sim_kernel_is_periodic_only(const SimKernel *kernel)
{
    return kernel->pending_by_origin[ORIGIN_FOREGROUND] == 0;
}

void sim_kernel_stop_periodic_events(SimKernel *kernel)
{
    kernel->skips_periodic |= sim_kernel_is_periodic_only(kernel);
}
