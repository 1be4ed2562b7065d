/* Collects the transmissions of a message, and checks their times when the series is closed. */
#pragma once

#include "experiments/check/state.h"

/* The event's message is the first transmission. SERIES_NONE has no retransmission timer. */
void check_series_start(const Event *event, Transaction *transaction, Series *series,
                        SeriesKind kind);

void check_series_add_retransmission(const Event *event, Transaction *transaction, Series *series);

/* Makes further retransmissions optional. */
void check_series_release(const Event *event, Series *series);

/* Also forbids them, if the host has certainly received the event's message. */
void check_series_stop(const Event *event, const Transaction *transaction, Series *series);

/* Checks the series, or defers that until its sender's timers can be inferred. */
void check_series_close(Transaction *transaction, Series *series);

/* Checks the deferred series of `pair`. */
void check_series_flush(Checker *checker, Pair *pair);
