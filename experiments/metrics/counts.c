#include "experiments/metrics/counts.h"

typedef struct {
    uint64_t sent;
    uint64_t retransmitted;
    uint64_t lost;
    uint64_t delivered;
} Counts;

struct MessageCounts {
    Counts total;
    GTree *by_name;
};

static int compare_names(const void *a, const void *b, void *)
{
    return strcmp(a, b);
}

MessageCounts *message_counts_new(void)
{
    MessageCounts *message_counts = g_new0(MessageCounts, 1);

    message_counts->by_name = g_tree_new_full(compare_names, NULL, g_free, g_free);
    return message_counts;
}

void message_counts_free(MessageCounts *message_counts)
{
    g_tree_unref(message_counts->by_name);
    g_free(message_counts);
}

static void count_event(Counts *counts, const ModelEvent *event)
{
    counts->sent += event->kind == MODEL_EVENT_SENT;
    counts->retransmitted +=
        event->kind == MODEL_EVENT_SENT && event->message->transmission_number > 1;
    counts->lost += event->kind == MODEL_EVENT_LOST;
    counts->delivered += event->kind == MODEL_EVENT_DELIVERED;
}

static void on_event(void *data, const ModelEvent *event)
{
    MessageCounts *message_counts = data;
    Counts *counts = g_tree_lookup(message_counts->by_name, event->message->name);

    if (counts == NULL) {
        counts = g_new0(Counts, 1);
        g_tree_insert(message_counts->by_name, g_strdup(event->message->name), counts);
    }
    count_event(counts, event);
    count_event(&message_counts->total, event);
}

ModelObserver message_counts_get_observer(MessageCounts *message_counts)
{
    return (ModelObserver){
        .kinds = MODEL_MESSAGE_EVENTS, .on_event = on_event, .data = message_counts};
}

static void report_counts(cJSON *parent, const char *key, const Counts *counts)
{
    cJSON *object = cJSON_AddObjectToObject(parent, key);

    cJSON_AddNumberToObject(object, "sent", (double)counts->sent);
    cJSON_AddNumberToObject(object, "retransmitted", (double)counts->retransmitted);
    cJSON_AddNumberToObject(object, "lost", (double)counts->lost);
    cJSON_AddNumberToObject(object, "delivered", (double)counts->delivered);
}

void message_counts_report(const MessageCounts *message_counts, cJSON *object)
{
    report_counts(object, "messages", &message_counts->total);

    cJSON *by_name = cJSON_AddObjectToObject(object, "messages_by_name");

    for (GTreeNode *node = g_tree_node_first(message_counts->by_name); node != NULL;
         node = g_tree_node_next(node)) {
        report_counts(by_name, g_tree_node_key(node), g_tree_node_value(node));
    }
}
