#include "sim/kernel/pages.h"

#include <glib.h>
#include <stdlib.h>
#include <sys/mman.h>

constexpr int HUGE_PAGE_SIZE = 2 * 1024 * 1024;
constexpr int MIN_HUGE_PAGES = 4; /* faulting in a huge page is too slow for small runs */

void *sim_pages_new(size_t size)
{
    void *block = NULL;

    if (size / HUGE_PAGE_SIZE < MIN_HUGE_PAGES ||
        posix_memalign(&block, HUGE_PAGE_SIZE, size) != 0) {
        return g_malloc(size);
    }
    /* The block is usable even if madvise() fails. */
    (void)madvise(block, size, MADV_HUGEPAGE);
    return block;
}
