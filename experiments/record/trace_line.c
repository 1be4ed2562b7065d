/* cJSON is unsuitable here: its numbers are doubles, and its strings cannot contain NUL. */
#include "experiments/record/trace_line.h"

#include "models/world/sip_address.h"
#include "plots/text.h"

constexpr int MAX_ESCAPE_SIZE = 6; /* \uXXXX */

/*
 * Returns space for `size` more bytes; commit_bytes() then sets the length. With g_string_append(),
 * tracing would take longer than the run.
 */
static char *reserve_bytes(GString *line, size_t size)
{
    size_t length = line->len;

    if (line->allocated_len <= length + size) {
        g_string_set_size(line, length + size);
    }
    return line->str + length;
}

static void commit_bytes(GString *line, char *end)
{
    *end = '\0';
    line->len = (size_t)(end - line->str);
}

static char *put_text(char *cursor, SipText text)
{
    return (char *)memcpy(cursor, text.data, text.length) + text.length;
}

static void append_string(GString *line, const char *string)
{
    SipText text = sip_text_from_string(string);

    commit_bytes(line, put_text(reserve_bytes(line, text.length), text));
}

static void append_key(GString *line, const char *key)
{
    SipText name = sip_text_from_string(key);
    char *cursor = reserve_bytes(line, name.length + strlen(",\"\":"));

    commit_bytes(line,
                 put_text(put_text(put_text(cursor, SIP_TEXT(",\"")), name), SIP_TEXT("\":")));
}

static bool needs_no_escape(unsigned char byte)
{
    return byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\';
}

/* RFC 8259 section 7. */
static char *put_escape(char *cursor, unsigned char byte)
{
    static const char digits[] = "0123456789abcdef";

    *cursor++ = '\\';
    if (byte == '\r' || byte == '\n') {
        *cursor++ = byte == '\r' ? 'r' : 'n';
    } else if (byte == '"' || byte == '\\') {
        *cursor++ = (char)byte;
    } else {
        cursor = put_text(cursor, SIP_TEXT("u00"));
        *cursor++ = digits[byte / 16];
        *cursor++ = digits[byte % 16];
    }
    return cursor;
}

/* Returns false if a byte that is not UTF-8 had to be replaced. */
static bool add_text(GString *line, const char *key, SipText text)
{
    bool is_exact = true;

    append_key(line, key);

    char *cursor = reserve_bytes(line, MAX_ESCAPE_SIZE * text.length + strlen("\"\""));

    *cursor++ = '"';
    for (size_t offset = 0, length = 1; offset < text.length; offset += length, length = 1) {
        const char *character = text.data + offset;

        if (G_LIKELY(needs_no_escape(*character))) {
            *cursor++ = *character;
        } else if ((unsigned char)*character < 0x80) {
            cursor = put_escape(cursor, *character);
        } else if (g_unichar_validate(
                       g_utf8_get_char_validated(character, (gssize)(text.length - offset)))) {
            length = (size_t)(g_utf8_next_char(character) - character);
            cursor = put_text(cursor, (SipText){character, length});
        } else {
            cursor = put_text(cursor, SIP_TEXT("\\ufffd"));
            is_exact = false;
        }
    }
    *cursor++ = '"';
    commit_bytes(line, cursor);
    return is_exact;
}

/* Adds nothing if `string` is NULL. */
static void add_string(GString *line, const char *key, const char *string)
{
    if (string != NULL) {
        add_text(line, key, sip_text_from_string(string));
    }
}

static void add_number(GString *line, const char *key, uint64_t number)
{
    append_key(line, key);
    commit_bytes(line, plot_write_digits(reserve_bytes(line, PLOT_MAX_DIGITS), number, 1));
}

static void add_address(GString *line, const char *key, const SimAddress *address)
{
    char text[SIM_ADDRESS_TEXT_SIZE];

    add_string(line, key, sim_address_format(address, text));
}

static void add_bytes(GString *line, SipText bytes)
{
    if (!add_text(line, "text", bytes)) {
        g_autofree char *encoded = g_base64_encode((const guchar *)bytes.data, bytes.length);

        add_string(line, "base64", encoded);
    }
}

static void begin_line(GString *line, int64_t time_ns, const char *name, const ModelNode *node)
{
    char seconds[PLOT_SECONDS_SIZE];

    append_string(line, "{\"time_s\":");
    append_string(line, plot_format_seconds(time_ns, 0, seconds));
    add_string(line, "event", name);
    add_string(line, "node", node != NULL ? node->spec->name : NULL);
}

static void add_subject(GString *line, const SipTraceSubject *subject)
{
    if (subject->id == 0) {
        return;
    }
    add_string(line, "machine", subject->machine);
    add_number(line, subject->is_transaction ? "transaction" : "instance", subject->id);
    if (subject->is_transaction) {
        add_text(line, "method", subject->method);
    }
}

static void add_message(GString *line, const ModelMessage *message)
{
    add_string(line, "message", message->name);
    add_string(line, "from", message->from->spec->name);
    add_string(line, "to", message->to->spec->name);
    add_number(line, "id", message->id);
    add_number(line, "copy", message->transmission_number);
}

static void add_transmission(GString *line, const ModelMessage *message, const Origin *origin)
{
    add_number(line, "original_id", message->original_id);
    if (origin->transaction != NULL) {
        add_subject(line, origin->transaction);
    }
    add_string(line, "transport", sip_protocols[model_get_sip_protocol(message->protocol)].name);
    append_key(line, "esp");
    append_string(line, message->is_protected ? "true" : "false");
    add_address(line, "source", &message->source);
    add_address(line, "destination", &message->destination);
    add_string(line, "malformed", message->parsed->error);
    add_bytes(line, message->bytes);
}

static void add_loss(GString *line, const SimLoss *loss)
{
    g_autofree char *cause = sim_loss_format(loss);

    add_string(line, "cause", cause);
}

static void add_stack_event(GString *line, const ModelEvent *event)
{
    static const char *const names[] = {
        [SIP_TRACE_TIMER_SET] = "timer_set",
        [SIP_TRACE_TIMER_FIRED] = "timer_fired",
        [SIP_TRACE_TIMER_STOPPED] = "timer_stopped",
        [SIP_TRACE_STATE] = "state",
        [SIP_TRACE_DISCARD] = "discard",
    };
    const SipTraceEvent *stack = event->stack;
    char seconds[PLOT_SECONDS_SIZE];

    begin_line(line, event->time_ns, names[stack->kind], event->node);
    if (stack->kind == SIP_TRACE_STATE) {
        add_string(line, "state", stack->to);
        add_string(line, "previous", stack->from);
        add_string(line, "cause", stack->cause);
    } else if (stack->kind == SIP_TRACE_DISCARD) {
        add_string(line, "cause", stack->cause);
        add_bytes(line, stack->message);
    } else {
        add_string(line, "timer", sip_timer_table[stack->timer].name);
    }
    if (stack->kind == SIP_TRACE_TIMER_SET) {
        append_key(line, "duration_s");
        append_string(line, plot_format_seconds(stack->duration_ns, 0, seconds));
    }
    add_subject(line, &stack->subject);
}

void trace_line_append(GString *line, const ModelEvent *event, const Origin *origin)
{
    switch (event->kind) {
    case MODEL_EVENT_SENT:
        begin_line(line, event->time_ns, "sent", event->message->from);
        add_message(line, event->message);
        add_transmission(line, event->message, origin);
        break;
    case MODEL_EVENT_LOST:
        begin_line(line, event->time_ns, "lost", event->message->from);
        add_message(line, event->message);
        add_loss(line, event->loss);
        break;
    case MODEL_EVENT_DELIVERED:
        begin_line(line, event->time_ns, "delivered", event->message->to);
        add_message(line, event->message);
        break;
    case MODEL_EVENT_UNDELIVERABLE:
        begin_line(line, event->time_ns, "undeliverable", event->node);
        add_string(line, "message", event->message->name);
        add_string(line, "cause", event->text);
        if (event->peer != NULL) {
            add_address(line, "peer", event->peer);
        }
        add_bytes(line, event->message->bytes);
        break;
    case MODEL_EVENT_PACKET_LOST:
        begin_line(line, event->time_ns, "packet_lost", event->node);
        add_loss(line, event->loss);
        break;
    case MODEL_EVENT_ACTION:
        begin_line(line, event->time_ns, "action", event->node);
        add_string(line, "action", event->text);
        break;
    case MODEL_EVENT_TRANSPORT_ERROR:
        begin_line(line, event->time_ns, "transport_error", event->node);
        add_string(line, "cause", event->text);
        add_address(line, "peer", event->peer);
        break;
    case MODEL_EVENT_CRASH:
    case MODEL_EVENT_RESTART:
        begin_line(line, event->time_ns, event->kind == MODEL_EVENT_CRASH ? "crash" : "restart",
                   event->node);
        break;
    case MODEL_EVENT_LINK_DOWN:
    case MODEL_EVENT_LINK_UP:
        begin_line(line, event->time_ns,
                   event->kind == MODEL_EVENT_LINK_UP ? "link_up" : "link_down", event->node);
        add_string(line, "link", event->text);
        break;
    case MODEL_EVENT_STACK:
        if (event->stack->kind == SIP_TRACE_TRANSMIT) {
            return;
        }
        add_stack_event(line, event);
        break;
    case MODEL_EVENT_SAMPLE:
    case MODEL_EVENT_PACKET:
    case MODEL_EVENT_SEND_BLOCKED:
    case MODEL_EVENT_LOOKUP:
    case MODEL_EVENT_ACTION_SCHEDULED:
        return;
    }
    append_string(line, "}\n");
}
