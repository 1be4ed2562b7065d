#include "experiments/sweep/cluster.h"

#include <gmodule.h>

#include "experiments/sweep/mpi/module.h"
#include "experiments/sweep/workers.h"
#include "models/config/secret.h"
#include "sim/process/child.h"

#define MODULE_FILE "sipsim-mpi.so"

typedef enum {
    TAG_EXECUTABLE_HASH, /* the hash of rank 0's executable; all other messages require that build
                          */
    TAG_ERROR,
    TAG_SHUTDOWN, /* also its acknowledgement, which is the last message of a rank */
    TAG_JOB_COUNT,
    TAG_SECRETS,
    TAG_PLAN,
    TAG_BLOCK,
    TAG_PART,
} Tag;

struct Cluster {
    const MpiModule *mpi; /* NULL for a single process */
    int rank;
    int size;
    unsigned *pending_counts;
};

typedef struct {
    unsigned job_count;
    SweepPlan *plan;
    SweepWorkers *workers;
} RankState;

/* Slurm sets SLURM_NTASKS in a batch script too, but SLURM_STEP_NUM_TASKS only under srun. */
static unsigned get_launched_process_count(void)
{
    static const char *const names[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"};

    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        if (g_getenv(names[i]) != NULL) {
            return (unsigned)g_ascii_strtoull(g_getenv(names[i]), NULL, 10);
        }
    }
    return 1;
}

static const MpiModule *load_module(unsigned process_count, GError **error)
{
    g_autofree char *path = sim_find_helper_file(MODULE_FILE);
    GModule *module = path != NULL ? g_module_open(path, 0) : NULL;
    void *symbol;

    if (module == NULL || !g_module_symbol(module, MPI_MODULE_SYMBOL, &symbol)) {
        g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_ENVIRONMENT,
                    "started as one of %u processes, but without MPI support (%s); install Open "
                    "MPI (on Debian or Ubuntu: apt install libopenmpi-dev), and build again if "
                    "there is no " MODULE_FILE "; or start one process",
                    process_count, path != NULL ? g_module_error() : MODULE_FILE " was not found");
        return NULL;
    }
    return symbol;
}

Cluster *cluster_join(GError **error)
{
    Cluster cluster = {.size = 1};
    unsigned process_count = get_launched_process_count();

    if (process_count > 1) {
        cluster.mpi = load_module(process_count, error);
        if (cluster.mpi == NULL) {
            return NULL;
        }
        cluster.mpi->start(&cluster.rank, &cluster.size);
        if (cluster.size == 1) {
            cluster.mpi->stop();
            g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_ENVIRONMENT,
                        "started as one of %u processes, but MPI finds no others; use the mpirun "
                        "of the MPI that sipsim was built with, or srun --mpi=pmix",
                        process_count);
            return NULL;
        }
    }
    cluster.pending_counts = g_new0(unsigned, cluster.size);
    return g_memdup2(&cluster, sizeof cluster);
}

static void send_data(Cluster *cluster, int rank, Tag tag, const void *data, size_t size)
{
    g_autoptr(GBytes) bytes = g_bytes_new(data, size);

    cluster->mpi->send(&(ClusterMessage){rank, tag, bytes});
}

static void send_text(Cluster *cluster, int rank, Tag tag, const char *text)
{
    send_data(cluster, rank, tag, text, strlen(text) + 1);
}

static void shut_down_ranks(Cluster *cluster)
{
    for (int rank = 1; rank < cluster->size; rank++) {
        send_text(cluster, rank, TAG_SHUTDOWN, "");
    }
    for (int active_count = cluster->size - 1; active_count > 0;) {
        ClusterMessage message;

        if (cluster->mpi->receive(&message)) {
            active_count -= message.tag == TAG_SHUTDOWN;
            g_bytes_unref(message.bytes);
        } else {
            g_usleep(CLUSTER_POLL_US);
        }
    }
}

void cluster_leave(Cluster *cluster)
{
    if (cluster->mpi != NULL) {
        if (cluster->rank == 0) {
            shut_down_ranks(cluster);
        } else {
            send_text(cluster, 0, TAG_SHUTDOWN, "");
        }
        cluster->mpi->stop();
    }
    g_free(cluster->pending_counts);
    g_free(cluster);
}

unsigned cluster_get_rank(const Cluster *cluster)
{
    return (unsigned)cluster->rank;
}

unsigned cluster_get_size(const Cluster *cluster)
{
    return (unsigned)cluster->size;
}

static void check_executable_hash(const char *expected_hash, GError **error)
{
    g_autofree char *actual_hash = sweep_compute_executable_hash(error);

    if (actual_hash != NULL && strcmp(actual_hash, expected_hash) != 0) {
        g_set_error(
            error, SWEEP_ERROR, SWEEP_ERROR_ENVIRONMENT,
            "it runs another build of sipsim, not that of rank 0; copy one build to all machines");
    }
}

static void handle_message(RankState *state, const ClusterMessage *message, GError **error)
{
    const void *data = g_bytes_get_data(message->bytes, NULL);
    const unsigned *numbers = data;

    if (message->tag == TAG_EXECUTABLE_HASH) {
        check_executable_hash(data, error);
    } else if (message->tag == TAG_JOB_COUNT) {
        state->job_count = numbers[0];
    } else if (message->tag == TAG_SECRETS) {
        model_secrets_import(message->bytes);
    } else if (message->tag == TAG_PLAN) {
        state->plan = sweep_plan_from_text(data, error);
        state->workers =
            state->plan != NULL ? sweep_workers_new(state->plan, state->job_count, error) : NULL;
    } else if (message->tag == TAG_BLOCK) {
        sweep_workers_submit(state->workers, numbers[0], numbers[1], error);
    }
}

static void send_completed_part(Cluster *cluster, SweepWorkers *workers)
{
    g_autoptr(SweepPart) part = sweep_workers_pop_result(workers, CLUSTER_POLL_US);

    if (part != NULL) {
        g_autoptr(GBytes) bytes = sweep_part_serialize(part);

        cluster->mpi->send(&(ClusterMessage){0, TAG_PART, bytes});
    }
}

void cluster_serve(Cluster *cluster)
{
    RankState state = {};
    g_autoptr(GError) error = NULL;

    for (ClusterMessage message = {}; message.tag != TAG_SHUTDOWN;) {
        if (cluster->mpi->receive(&message)) {
            if (error == NULL) {
                handle_message(&state, &message, &error);
                if (error != NULL) {
                    send_text(cluster, 0, TAG_ERROR, error->message);
                }
            }
            g_bytes_unref(message.bytes);
        } else if (state.workers != NULL) {
            send_completed_part(cluster, state.workers);
        } else {
            g_usleep(CLUSTER_POLL_US);
        }
    }
    g_clear_pointer(&state.workers, sweep_workers_free);
    g_clear_pointer(&state.plan, sweep_plan_free);
}

bool cluster_send_plan(Cluster *cluster, const SweepPlan *plan, unsigned job_count, GError **error)
{
    if (cluster->mpi == NULL) {
        return true;
    }
    g_autofree char *hash = sweep_compute_executable_hash(error);
    g_autoptr(GBytes) text = g_bytes_new(plan->text, strlen(plan->text) + 1);
    g_autoptr(GBytes) secrets = model_secrets_export();

    for (int rank = 1; hash != NULL && rank < cluster->size; rank++) {
        send_text(cluster, rank, TAG_EXECUTABLE_HASH, hash);
        send_data(cluster, rank, TAG_JOB_COUNT, &job_count, sizeof job_count);
        cluster->mpi->send(&(ClusterMessage){rank, TAG_SECRETS, secrets});
        cluster->mpi->send(&(ClusterMessage){rank, TAG_PLAN, text});
    }
    return hash != NULL;
}

void cluster_submit(Cluster *cluster, unsigned rank, unsigned point, unsigned block)
{
    const unsigned numbers[] = {point, block};

    cluster->pending_counts[rank]++;
    send_data(cluster, (int)rank, TAG_BLOCK, numbers, sizeof numbers);
}

unsigned cluster_count_pending(const Cluster *cluster, unsigned rank)
{
    return cluster->pending_counts[rank];
}

SweepPart *cluster_poll_result(Cluster *cluster, GError **error)
{
    ClusterMessage message;

    if (cluster->mpi == NULL || !cluster->mpi->receive(&message)) {
        return NULL;
    }
    g_autoptr(GBytes) bytes = message.bytes;

    if (message.tag == TAG_ERROR) {
        g_set_error(error, SWEEP_ERROR, SWEEP_ERROR_ENVIRONMENT, "rank %d: %s", message.rank,
                    (const char *)g_bytes_get_data(bytes, NULL));
        return NULL;
    }
    cluster->pending_counts[message.rank]--;
    return sweep_part_deserialize(bytes);
}
