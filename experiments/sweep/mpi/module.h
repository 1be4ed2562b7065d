/* The interface of the MPI module. Only the thread that called start() may use it. */
#pragma once

#include <glib.h>

#define MPI_MODULE_SYMBOL "sipsim_mpi_module"

typedef struct {
    int rank; /* the destination or the source */
    int tag;
    GBytes *bytes;
} ClusterMessage;

/* An MPI error aborts all ranks. */
typedef struct {
    void (*start)(int *rank, int *size);

    /* Non-blocking; takes a reference to `bytes`. Messages to one rank stay in order. */
    void (*send)(const ClusterMessage *message);

    /* Returns false if no message is pending. The caller owns `bytes`. */
    bool (*receive)(ClusterMessage *message);

    /* Blocks until all sends have completed. */
    void (*stop)(void);
} MpiModule;
