/*
 * The processes that mpirun or srun has started. Rank 0 reads the files, assigns the blocks and
 * writes the results. The other ranks receive the plan from it and access no file.
 */
#pragma once

#include "experiments/sweep/part.h"

constexpr int CLUSTER_POLL_US = 500; /* MPI's blocking calls would busy-wait */

typedef struct Cluster Cluster;

/* Without a launcher, the cluster is only this process, and MPI is not loaded. */
Cluster *cluster_join(GError **error);

/* Frees `cluster`. Rank 0 first shuts down the other ranks. */
void cluster_leave(Cluster *cluster);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Cluster, cluster_leave)

unsigned cluster_get_rank(const Cluster *cluster);
unsigned cluster_get_size(const Cluster *cluster);

/* For ranks other than 0: runs blocks until shutdown, and sends errors to rank 0. */
void cluster_serve(Cluster *cluster);

/* For rank 0. Send the plan before any block. `job_count` is the number of threads per rank. */
bool cluster_send_plan(Cluster *cluster, const SweepPlan *plan, unsigned job_count, GError **error);
void cluster_submit(Cluster *cluster, unsigned rank, unsigned point, unsigned block);

/* The number of blocks submitted to `rank` whose results have not been received. */
unsigned cluster_count_pending(const Cluster *cluster, unsigned rank);

/* Non-blocking. Returns NULL if no result has arrived, or with `error` if a rank failed. */
SweepPart *cluster_poll_result(Cluster *cluster, GError **error);
