#include "sim/net/loss.h"

#include <glib.h>

char *sim_loss_format(const SimLoss *loss)
{
    static const char *const prefixes[] = {
        [SIM_LOSS_DROPPED_BY_FAULT] = "dropped by a fault",
        [SIM_LOSS_REFUSED_BY_FAULT] = "refused by a fault",
        [SIM_LOSS_OVERSIZED_BY_FAULT] = "made too large by a fault",
        [SIM_LOSS_LINK] = "lost on link ",
        [SIM_LOSS_FRAGMENT] = "fragment lost on link ",
        [SIM_LOSS_QUEUE_FULL] = "queue full on link ",
        [SIM_LOSS_CORRUPTED] = "corrupted on link ",
        [SIM_LOSS_LINK_DOWN] = "link down: ",
        [SIM_LOSS_HOST_DOWN] = "host down: ",
        [SIM_LOSS_CRASH] = "connection lost in a crash",
        [SIM_LOSS_NO_GROUP_MEMBER] = "no member of the group is in reach",
        [SIM_LOSS_PORT_CLOSED] = "port closed",
        [SIM_LOSS_ESP_UNKNOWN_SPI] = "ESP: unknown SPI",
        [SIM_LOSS_ESP_WRONG_KEY] = "ESP: wrong key",
        [SIM_LOSS_ESP_WRONG_PORT] = "ESP: wrong port for the SPI",
        [SIM_LOSS_ESP_UNPROTECTED] = "ESP: unprotected packet to a protected port",
        [SIM_LOSS_CONNECTION_REFUSED] = "connection refused",
        [SIM_LOSS_CONNECTION_RESET] = "connection reset",
        [SIM_LOSS_CONNECTION_TIMEOUT] = "connection timed out",
        [SIM_LOSS_CONNECTION_CLOSED] = "connection closed",
    };

    return g_strconcat(prefixes[loss->cause], loss->location, NULL);
}
