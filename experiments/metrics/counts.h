/* Counts a run's messages, in total and by name. */
#pragma once

#include "models/world/node.h"

typedef struct MessageCounts MessageCounts;

MessageCounts *message_counts_new(void);
void message_counts_free(MessageCounts *message_counts);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(MessageCounts, message_counts_free)

ModelObserver message_counts_get_observer(MessageCounts *message_counts);

/* Adds "messages" and "messages_by_name" to the object. */
void message_counts_report(const MessageCounts *message_counts, cJSON *object);
