/* The only code that links MPI. It is a loadable module, so other commands do not load MPI. */
#include <mpi.h>

#include "experiments/sweep/mpi/module.h"

typedef struct {
    MPI_Request request;
    GBytes *bytes;
} PendingSend;

static GQueue pending_sends;

static void initialize_mpi(int *rank, int *size)
{
    int provided;

    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, rank);
    MPI_Comm_size(MPI_COMM_WORLD, size);
}

static void send_message(const ClusterMessage *message)
{
    PendingSend *pending = g_new(PendingSend, 1);
    size_t size;
    const void *data = g_bytes_get_data(message->bytes, &size);

    pending->bytes = g_bytes_ref(message->bytes);
    g_queue_push_tail(&pending_sends, pending);
    MPI_Isend(data, (int)size, MPI_BYTE, message->rank, message->tag, MPI_COMM_WORLD,
              &pending->request);
    /* release_completed_sends() completes the request, which the analyzer does not track. */
    /* NOLINTNEXTLINE(clang-analyzer-optin.mpi.MPI-Checker) */
}

static void release_completed_sends(void)
{
    for (int is_sent = true; is_sent && !g_queue_is_empty(&pending_sends);) {
        PendingSend *oldest = g_queue_peek_head(&pending_sends);

        MPI_Test(&oldest->request, &is_sent, MPI_STATUS_IGNORE);
        if (is_sent) {
            g_bytes_unref(oldest->bytes);
            g_free(g_queue_pop_head(&pending_sends));
        }
    }
}

static bool receive_message(ClusterMessage *message)
{
    MPI_Status status;
    int has_message;
    int size;

    release_completed_sends();
    MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &has_message, &status);
    if (!has_message) {
        return false;
    }
    MPI_Get_count(&status, MPI_BYTE, &size);

    void *data = g_malloc((size_t)size);

    MPI_Recv(data, size, MPI_BYTE, status.MPI_SOURCE, status.MPI_TAG, MPI_COMM_WORLD,
             MPI_STATUS_IGNORE);
    *message =
        (ClusterMessage){status.MPI_SOURCE, status.MPI_TAG, g_bytes_new_take(data, (size_t)size)};
    return true;
}

static void finalize_mpi(void)
{
    while (!g_queue_is_empty(&pending_sends)) {
        release_completed_sends();
    }
    MPI_Finalize();
}

const MpiModule sipsim_mpi_module = {initialize_mpi, send_message, receive_message, finalize_mpi};
