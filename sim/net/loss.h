/* The cause and the location of a packet loss. */
#pragma once

typedef enum {
    SIM_LOSS_NONE,
    SIM_LOSS_DROPPED_BY_FAULT,
    SIM_LOSS_REFUSED_BY_FAULT,
    SIM_LOSS_OVERSIZED_BY_FAULT,
    SIM_LOSS_LINK,     /* random loss of an unfragmented packet */
    SIM_LOSS_FRAGMENT, /* random loss of an IP fragment */
    SIM_LOSS_QUEUE_FULL,
    SIM_LOSS_CORRUPTED,
    SIM_LOSS_LINK_DOWN,
    SIM_LOSS_HOST_DOWN,
    SIM_LOSS_CRASH,
    SIM_LOSS_NO_GROUP_MEMBER,
    SIM_LOSS_PORT_CLOSED,
    SIM_LOSS_ESP_UNKNOWN_SPI,
    SIM_LOSS_ESP_WRONG_KEY,
    SIM_LOSS_ESP_WRONG_PORT,
    SIM_LOSS_ESP_UNPROTECTED,
    SIM_LOSS_CONNECTION_REFUSED,
    SIM_LOSS_CONNECTION_RESET,
    SIM_LOSS_CONNECTION_TIMEOUT,
    SIM_LOSS_CONNECTION_CLOSED,
} SimLossCause;

typedef struct {
    SimLossCause cause;
    const char *location; /* the link's name, the host's for SIM_LOSS_HOST_DOWN, or NULL */
} SimLoss;

/* Returns the "cause" text of trace.jsonl. The caller frees the result with g_free(). */
char *sim_loss_format(const SimLoss *loss);
