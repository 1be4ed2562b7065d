#include "stack/hash_table.h"
#include "stack/pool.h"
#include "tests/support/written.h"

constexpr int LINK_COUNT = 1000;
constexpr int KEY_COUNT = 37;
constexpr int LARGEST_BLOCK = 5000; /* larger than the pool's size classes */

/* Odd keys differ only in their high bits, and therefore share a group. */
static uint64_t hash_key(uint64_t key)
{
    return key % 2 == 0 ? key : key << 40;
}

static void assert_contents(const SipHashTable *table, const SipHashLink *links,
                            const bool *is_added)
{
    for (size_t key = 0; key < KEY_COUNT; key++) {
        const SipHashLink *link = sip_hash_table_find(table, hash_key(key));

        for (size_t i = LINK_COUNT; i-- > 0;) {
            if (is_added[i] && i % KEY_COUNT == key) {
                g_assert_true(link == &links[i]);
                link = link->next;
            }
        }
        g_assert_null(link);
    }
}

static void test_a_table_returns_the_newest_link_first(void)
{
    SipHashLink links[LINK_COUNT];
    bool is_added[LINK_COUNT] = {false};
    SipHashTable table = {};

    for (size_t i = 0; i < LINK_COUNT; i++) {
        if (i % 100 == 0) {
            assert_contents(&table, links, is_added);
        }
        sip_hash_table_add(&table, &links[i], hash_key(i % KEY_COUNT));
        is_added[i] = true;
    }
    for (size_t i = 1; i <= LINK_COUNT; i++) {
        size_t scattered = i * 7 % LINK_COUNT;

        sip_hash_table_remove(&table, &links[scattered]);
        is_added[scattered] = false;
        if (i % 100 == 0) {
            assert_contents(&table, links, is_added);
        }
    }
    g_assert_cmpuint(table.count, ==, 0);
    sip_hash_table_clear(&table);
}

/*
 * Hashes with equal low bits fill one group and overflow into the next ones, until the overflow
 * count saturates. Each lookup directly follows a change.
 */
static void test_a_table_matches_an_array_under_random_changes(void)
{
    constexpr int STEP_COUNT = 40000;
    SipHashLink links[LINK_COUNT];
    bool is_added[LINK_COUNT] = {false};
    g_autoptr(GRand) random = g_rand_new_with_seed(1);

    for (unsigned shift = 0; shift <= 40; shift += 8) {
        SipHashTable table = {};

        for (unsigned step = 0; step < STEP_COUNT; step++) {
            uint64_t i = g_rand_int_range(random, 0, MIN(2 + (int)step / 16, LINK_COUNT));
            uint64_t other = g_rand_int_range(random, 0, LINK_COUNT);

            if (is_added[i]) {
                sip_hash_table_remove(&table, &links[i]);
            } else {
                sip_hash_table_add(&table, &links[i], i << shift);
            }
            is_added[i] = !is_added[i];
            g_assert_true(sip_hash_table_find(&table, i << shift) ==
                          (is_added[i] ? &links[i] : NULL));
            g_assert_true(sip_hash_table_find(&table, other << shift) ==
                          (is_added[other] ? &links[other] : NULL));
        }
        sip_hash_table_clear(&table);
        memset(is_added, 0, sizeof is_added);
    }
}

static void test_a_block_of_any_size_is_zeroed(void)
{
    static const char zeros[LARGEST_BLOCK];
    SipPool *pool = sip_pool_new();

    for (size_t size = 1; size <= LARGEST_BLOCK; size++) {
        void *block = sip_pool_alloc(pool, size);

        g_assert_cmpmem(block, size, zeros, size);
        memset(block, 0xff, size);
        sip_pool_release(pool, block, size);
    }
    sip_pool_free(pool);
}

static void test_only_a_released_block_is_reused(void)
{
    SipPool *pool = sip_pool_new();
    void *first = sip_pool_alloc(pool, 100);
    void *second = sip_pool_alloc(pool, 100);

    g_assert_true(first != second);
    g_assert_cmpuint(sip_pool_count_used_blocks(pool), ==, 2);
    sip_pool_release(pool, first, 100);
    g_assert_cmpuint(sip_pool_count_used_blocks(pool), ==, 1);
    g_assert_true(sip_pool_alloc(pool, 100) == first);
    sip_pool_release(pool, first, 100);
    sip_pool_release(pool, second, 100);
    sip_pool_free(pool);
}

static void test_a_text_may_be_replaced_by_a_part_of_itself(void)
{
    SipPool *pool = sip_pool_new();
    SipText owned = {};

    sip_pool_set_text(pool, &owned, SIP_TEXT("one two"));
    sip_pool_set_text(pool, &owned, (SipText){owned.data + 4, 3});
    assert_text_is(owned, "two");
    g_assert_cmpuint(sip_pool_count_used_blocks(pool), ==, 1);
    sip_pool_set_text(pool, &owned, SIP_TEXT(""));
    g_assert_cmpuint(sip_pool_count_used_blocks(pool), ==, 0);
    sip_pool_clear_text(pool, &owned);
    sip_pool_free(pool);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/hash-table-and-pool/a-table-returns-the-newest-link-first",
                    test_a_table_returns_the_newest_link_first);
    g_test_add_func("/hash-table-and-pool/a-table-matches-an-array-under-random-changes",
                    test_a_table_matches_an_array_under_random_changes);
    g_test_add_func("/hash-table-and-pool/a-block-of-any-size-is-zeroed",
                    test_a_block_of_any_size_is_zeroed);
    g_test_add_func("/hash-table-and-pool/only-a-released-block-is-reused",
                    test_only_a_released_block_is_reused);
    g_test_add_func("/hash-table-and-pool/a-text-may-be-replaced-by-a-part-of-itself",
                    test_a_text_may_be_replaced_by_a_part_of_itself);
    return g_test_run();
}
