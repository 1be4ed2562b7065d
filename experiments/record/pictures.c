#include "experiments/record/pictures.h"

#include "models/tracker/message_name.h"
#include "plots/partial_file.h"
#include "plots/text.h"

constexpr int MAX_REASON_WIDTH = 32;

static guint hash_lane_key(const void *data)
{
    const PictureLaneKey *key = data;

    return g_str_hash(key->subject) + (guint)key->transaction_id * 31 + key->node;
}

static gboolean are_lane_keys_equal(const void *first, const void *second)
{
    const PictureLaneKey *a = first;
    const PictureLaneKey *b = second;

    return a->transaction_id == b->transaction_id && a->node == b->node &&
           strcmp(a->subject, b->subject) == 0;
}

Pictures *pictures_new(const char *title, bool with_plots)
{
    Pictures *pictures = g_new(Pictures, 1);

    *pictures = (Pictures){
        .ladder = ladder_new(title),
        .timing = with_plots ? timing_new(title) : NULL,
        .node_names = g_ptr_array_new_with_free_func(g_free),
        .lanes = g_hash_table_new_full(hash_lane_key, are_lane_keys_equal, g_free, NULL),
    };
    return pictures;
}

void pictures_free(Pictures *pictures)
{
    ladder_free(pictures->ladder);
    g_clear_pointer(&pictures->timing, timing_free);
    g_ptr_array_unref(pictures->node_names);
    g_hash_table_unref(pictures->lanes);
    g_free(pictures);
}

unsigned pictures_add_node(Pictures *pictures, const char *name, const char *address)
{
    g_ptr_array_add(pictures->node_names, g_strdup(name));
    return ladder_add_node(pictures->ladder, name, address);
}

static TimingLane *get_lane(Pictures *pictures, unsigned node, uint64_t transaction_id,
                            SipText method, const char *role)
{
    g_autofree char *name = method.length > 0 ? sip_text_dup(method) : g_strdup("?");
    size_t subject_size = strlen(name) + strlen(role) + sizeof " ";
    g_autofree PictureLaneKey *key = g_malloc(sizeof *key + subject_size);

    key->transaction_id = transaction_id;
    key->node = node;
    g_snprintf(key->subject, subject_size, "%s %s", name, role);

    TimingLane *lane = g_hash_table_lookup(pictures->lanes, key);

    if (lane == NULL && pictures->timing != NULL) {
        lane = timing_add_lane(pictures->timing, pictures->node_names->pdata[node], key->subject);
        if (lane != NULL) {
            g_hash_table_insert(pictures->lanes, g_steal_pointer(&key), lane);
        }
    }
    return lane;
}

TimingLane *pictures_get_transaction_lane(Pictures *pictures, unsigned node,
                                          const SipTraceSubject *transaction)
{
    return get_lane(pictures, node, transaction->id, transaction->method,
                    transaction->is_client ? "client" : "server");
}

char *pictures_format_timer(const SipTimerInfo *timer)
{
    return strlen(timer->name) == 1 ? g_strconcat("Timer ", timer->name, NULL)
                                    : g_strdup_printf("'%s' timer", timer->name);
}

/* "INVITE", or "180 Ringing (INVITE)". */
static char *format_label(const SipMessage *parsed, const char *name)
{
    if (parsed->error != NULL) {
        return g_strconcat(name, " (malformed)", NULL);
    }
    if (parsed->is_request || parsed->reason.length == 0) {
        return g_strdup(name);
    }
    g_autofree char *full_reason = sip_text_dup(parsed->reason);
    g_autofree char *reason = plot_sanitize_line(full_reason, MAX_REASON_WIDTH);
    g_autofree char *method = sip_text_dup(parsed->method_name);

    return g_strdup_printf("%u %s (%s)", parsed->status, reason, method);
}

/* A first transmission at the instant of a retransmission timer has another cause. */
static bool is_sent_by_timer(const PictureMessage *message)
{
    const SipTimerInfo *timer = message->origin.timer;

    return message->transmission.number > 1 && timer != NULL && timer->is_retransmission;
}

static void add_to_ladder(Ladder *ladder, const PictureMessage *message, const char *name)
{
    g_autofree char *label = format_label(message->parsed, name);
    g_autofree char *timer =
        is_sent_by_timer(message) ? pictures_format_timer(message->origin.timer) : NULL;
    LadderMessage row = {
        .id = message->frame != 0 ? message->frame : message->id,
        .time_ns = message->time_ns,
        .from = message->from,
        .to = message->to,
        .label = label,
        .transmission_number = message->transmission.number,
        .timer = timer,
        .transport = message->protocol != SIP_DEFAULT_PROTOCOL
                         ? sip_protocols[message->protocol].via_token
                         : NULL,
        .is_esp = message->is_protected,
        .content = message->bytes.data,
        .content_length = message->bytes.length,
    };

    ladder_add_message(ladder, &row);

    /* A captured packet has one timestamp, so arrival time equals send time. */
    if (message->frame != 0) {
        ladder_mark_delivered(ladder, row.id, row.time_ns);
    }
}

static void add_to_timing(Pictures *pictures, const PictureMessage *message, const char *name)
{
    const SipMessage *parsed = message->parsed;
    g_autofree char *status = g_strdup_printf("%u", parsed->status);
    TimingLane *lane =
        message->origin.transaction != NULL
            ? pictures_get_transaction_lane(pictures, message->from, message->origin.transaction)
            : get_lane(pictures, message->from, message->transmission.transaction_id,
                       parsed->method_name, parsed->status != 0 ? "responses" : "requests");
    TimingTransmission mark = {
        .id = message->id,
        .original_id = message->transmission.original_id,
        .time_ns = message->time_ns - pictures->start_ns,
        .label = parsed->status != 0 ? status : name,
        .has_due_time = is_sent_by_timer(message),
        .due_ns = message->origin.timer_due_ns,
    };

    timing_add_transmission(pictures->timing, lane, &mark);
    if (message->frame != 0) {
        timing_mark_delivered(pictures->timing, message->id);
    }
}

void pictures_add_message(Pictures *pictures, const PictureMessage *message)
{
    char name[MODEL_MESSAGE_NAME_SIZE];

    model_message_name_format(message->parsed, name);
    add_to_ladder(pictures->ladder, message, name);
    if (pictures->timing != NULL) {
        add_to_timing(pictures, message, name);
    }
}

/* Takes ownership of `text`. */
static bool write_text(const char *directory, const char *name, char *text, GError **error)
{
    g_autofree char *path = g_build_filename(directory, name, NULL);
    g_autofree char *content = text;

    return partial_file_set_contents(path, content, -1, error);
}

bool pictures_write(const Pictures *pictures, int64_t end_ns, const char *directory, GError **error)
{
    return write_text(directory, LADDER_TEXT_NAME, ladder_to_text(pictures->ladder), error) &&
           (pictures->timing == NULL ||
            (write_text(directory, LADDER_PICTURE_NAME, ladder_to_svg(pictures->ladder), error) &&
             timing_write(pictures->timing, end_ns - pictures->start_ns, directory, error)));
}
