/* The units of work that the threads of a search execute. Private to this directory. */
#pragma once

#include <stdatomic.h>

#include "experiments/explore/search.h"

/* A combination of faults: those of `parent`, and one more. The empty combination is NULL. */
typedef struct Branch Branch;
struct Branch {
    const Branch *parent;
    ExploreFault fault;
};

/* The state that all tasks share. */
typedef struct {
    const Scenario *scenario;
    const SearchScope *scope;
    atomic_bool is_stopped;
    atomic_uint_fast64_t runs; /* includes those of running tasks */
} Search;

typedef struct {
    uint64_t task_index;
    SearchStatistics *statistics;
    bool is_done;

    /* For the exhaustive search. */
    const Branch *branch;
    GArray *children;          /* of Branch: those that passed; NULL on the last level */
    uint64_t child_site_count; /* the transmissions on which `children` can get another fault */

    /* For random mixes. */
    uint64_t first_mix;
    uint64_t mix_count;
} Task;

static inline bool search_uses_kind(const Search *search, ExploreKind kind)
{
    return (search->scope->kinds & EXPLORE_KIND_BIT(kind)) != 0;
}

/* Returns the number of transmissions on which a fault can be injected. */
uint64_t search_run_without_faults(const Search *search, SearchStatistics *statistics);

/* Runs the task's branch with each fault that can follow its last one. */
void task_extend_branch(Search *search, Task *task);

void task_run_mixes(Search *search, Task *task);
