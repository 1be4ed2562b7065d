#include "experiments/baseline/behaviour.h"

#include "experiments/baseline/random_wait.h"
#include "models/world/sip_address.h"
#include "plots/text.h"
#include "stack/auth/digest.h"
#include "stack/message/rack.h"
#include "stack/message/reason.h"
#include "stack/message/sdp.h"

constexpr int MAX_LINES = 1000; /* further lines are stored only as a hash */
constexpr int HASH_DIGITS = 16;
constexpr int TIME_DECIMALS = 3;

typedef enum {
    NAME_CALL,
    NAME_TAG,
    NAME_BRANCH,
    NAME_RSEQ,
    NAME_FIRST_CSEQ, /* its keys are a Call-ID and a From tag, and its values are CSeq numbers */
    NAME_KIND_COUNT,
} NameKind;

struct Behaviour {
    BehaviourFormat format;
    GPtrArray *lines;
    GHashTable *numbers[NAME_KIND_COUNT];
    GHashTable *random_waits;
    bool are_times_random; /* only in format 1 */
    uint64_t hashed_count;
    GChecksum *hash;
};

Behaviour *behaviour_new(BehaviourFormat format)
{
    Behaviour *behaviour = g_new0(Behaviour, 1);

    behaviour->format = format;
    behaviour->random_waits = random_waits_new();
    behaviour->lines = g_ptr_array_new_with_free_func(g_free);
    for (NameKind kind = 0; kind < NAME_KIND_COUNT; kind++) {
        behaviour->numbers[kind] = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    }
    behaviour->hash = g_checksum_new(G_CHECKSUM_SHA256);
    return behaviour;
}

void behaviour_free(Behaviour *behaviour)
{
    g_ptr_array_unref(behaviour->lines);
    for (NameKind kind = 0; kind < NAME_KIND_COUNT; kind++) {
        g_hash_table_unref(behaviour->numbers[kind]);
    }
    g_hash_table_unref(behaviour->random_waits);
    g_checksum_free(behaviour->hash);
    g_free(behaviour);
}

/* Percent-encodes white space and non-ASCII bytes, so that `text` is one word. */
static void append_word(GString *line, SipText text)
{
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = text.data[i];

        if (byte > ' ' && byte <= '~') {
            g_string_append_c(line, (char)byte);
        } else {
            g_string_append_printf(line, "%%%02X", byte);
        }
    }
}

/* Returns the value of `key`, inserting `value` if it has none. Takes ownership of `key`. */
static unsigned get_or_insert(GHashTable *table, char *key, unsigned value)
{
    void *stored = NULL;

    if (g_hash_table_lookup_extended(table, key, NULL, &stored)) {
        g_free(key);
        return GPOINTER_TO_UINT(stored);
    }
    g_hash_table_insert(table, key, GUINT_TO_POINTER(value));
    return value;
}

/* Returns 0 for an empty text. */
static unsigned get_number(Behaviour *behaviour, NameKind kind, SipText text)
{
    GHashTable *table = behaviour->numbers[kind];

    return text.length > 0 ? get_or_insert(table, sip_text_dup(text), g_hash_table_size(table) + 1)
                           : 0;
}

static unsigned get_rseq_number(Behaviour *behaviour, uint32_t rseq)
{
    g_autofree char *text = g_strdup_printf("%u", rseq);

    return get_number(behaviour, NAME_RSEQ, sip_text_from_string(text));
}

/* The initial CSeq is arbitrary, so a sender's first one is written as 1. */
static void append_identity(Behaviour *behaviour, GString *line, const SipMessage *message)
{
    unsigned call = get_number(behaviour, NAME_CALL, message->call_id);
    unsigned from = get_number(behaviour, NAME_TAG, message->from.tag);
    unsigned to = get_number(behaviour, NAME_TAG, message->to.tag);
    unsigned branch = get_number(behaviour, NAME_BRANCH, message->via.branch);
    int64_t first = get_or_insert(behaviour->numbers[NAME_FIRST_CSEQ],
                                  g_strdup_printf("%u %u", call, from), message->cseq);

    g_string_append_printf(line, "  call=%u cseq=%" G_GINT64_FORMAT " tags=%u/%u branch=%u", call,
                           message->cseq - first + 1, from, to, branch);
}

static void append_value(GString *line, SipHeaderId id, SipText value, bool is_first)
{
    if (is_first) {
        g_string_append_printf(line, " %s=", sip_header_get_name(id).data);
    } else {
        g_string_append_c(line, ',');
    }
    append_word(line, value);
}

static void append_routing(GString *line, const SipMessage *message, SipHeaderId id)
{
    SipValues values = sip_message_get_values(message, id);
    SipNameAddr route;
    SipText value;

    for (bool is_first = true;
         sip_values_next(&values, &value) && sip_name_addr_parse(value, &route); is_first = false) {
        append_value(line, id, route.uri.host, is_first);
    }
}

static void append_plain_headers(GString *line, const SipMessage *message)
{
    static const SipHeaderId ids[] = {
        SIP_HEADER_REQUIRE,     SIP_HEADER_UNSUPPORTED,         SIP_HEADER_EXPIRES,
        SIP_HEADER_MIN_EXPIRES, SIP_HEADER_SESSION_EXPIRES,     SIP_HEADER_MIN_SE,
        SIP_HEADER_EVENT,       SIP_HEADER_P_ASSERTED_IDENTITY,
    };

    for (size_t i = 0; i < G_N_ELEMENTS(ids); i++) {
        SipValues values = sip_message_get_values(message, ids[i]);
        SipText value;

        for (bool is_first = true; sip_values_next(&values, &value); is_first = false) {
            append_value(line, ids[i], value, is_first);
        }
    }
}

/* Headers of which only a part is behaviour; the rest is free text or random. */
static void append_partial_headers(Behaviour *behaviour, GString *line, const SipMessage *message)
{
    SipValues reasons = sip_message_get_values(message, SIP_HEADER_REASON);
    SipDigestCredentials credentials;
    uint32_t rseq = 0;
    SipRack rack;
    SipText value;

    if (sip_message_get_number(message, SIP_HEADER_RSEQ, &rseq)) {
        g_string_append_printf(line, " RSeq=%u", get_rseq_number(behaviour, rseq));
    }
    if (sip_rack_parse(sip_message_get_header(message, SIP_HEADER_RACK), &rack)) {
        g_string_append_printf(line, " RAck=%u", get_rseq_number(behaviour, rack.rseq));
    }
    while (sip_values_next(&reasons, &value)) {
        SipReason reason = sip_reason_parse(value);

        g_string_append(line, " Reason=");
        append_word(line, reason.protocol);
        g_string_append_printf(line, ":%u", reason.cause);
    }
    if (sip_message_has_header(message, SIP_HEADER_SUBSCRIPTION_STATE)) {
        g_string_append(line, " Subscription-State=");
        append_word(
            line,
            sip_value_split(sip_message_get_header(message, SIP_HEADER_SUBSCRIPTION_STATE), NULL));
    }
    for (const SipHeader *header = message->headers;
         header < message->headers + message->header_count; header++) {
        if ((header->id == SIP_HEADER_AUTHORIZATION ||
             header->id == SIP_HEADER_PROXY_AUTHORIZATION) &&
            sip_digest_parse_credentials(header->value, &credentials) &&
            credentials.nonce.length > 0) {
            g_string_append_printf(line, " credentials=%s:%u",
                                   sip_digest_algorithm_get_name(credentials.algorithm),
                                   credentials.nonce_count);
        }
    }
}

static void append_field(GString *line, SipText name, SipText value)
{
    g_string_append_c(line, ' ');
    append_word(line, name);
    g_string_append_c(line, '=');
    append_word(line, value);
}

static void append_endpoint(GString *line, SipHeaderId id, const SipNameAddr *endpoint)
{
    append_value(line, id, endpoint->display_name, true);
    g_string_append_c(line, '<');
    append_word(line, endpoint->uri.text);
    g_string_append_c(line, '>');
}

static void append_parties(GString *line, const SipMessage *message)
{
    SipText names = SIP_TEXT("P-Preferred-Identity, Remote-Party-ID, Privacy, Diversion");

    /* A response repeats the From and To of its request. */
    if (message->is_request) {
        append_endpoint(line, SIP_HEADER_FROM, &message->from);
        append_endpoint(line, SIP_HEADER_TO, &message->to);
    }
    for (unsigned i = 0; i < message->header_count; i++) {
        if (sip_list_has_token(names, message->headers[i].name)) {
            append_field(line, message->headers[i].name, message->headers[i].value);
        }
    }
}

/* Ports, session ids and keys may be random, so they are omitted. */
static void append_stream(GString *line, const SipSdpMedia *media)
{
    static const char *const attributes[] = {"rtpmap", "fmtp", "ptime", "curr", "des"};

    append_field(line, SIP_TEXT("m"), media->type);
    append_field(line, media->protocol, media->formats);
    append_field(line, SIP_TEXT("c"), media->connection.host);
    g_string_append_printf(
        line, " %s", media->port != 0 ? sip_direction_get_name(media->direction) : "disabled");
    for (size_t i = 0; i < G_N_ELEMENTS(attributes); i++) {
        SipText name = sip_text_from_string(attributes[i]);

        for (SipText lines = media->lines, value; sip_sdp_next_attribute(&lines, name, &value);) {
            append_field(line, name, value);
        }
    }
}

/* The description may be one part of a multipart body (RFC 2046 5.1.1). */
static SipText find_sdp(SipText body)
{
    while (body.length > 0 && !sip_text_has_prefix(body, SIP_TEXT("v=0"))) {
        sip_text_split(&body, '\n');
    }
    const char *end = body.length > 0 ? g_strstr_len(body.data, (gssize)body.length, "\n--") : NULL;

    return end != NULL ? (SipText){body.data, end + 1 - body.data} : body;
}

/* Format 1 has no times after these responses. */
static bool starts_random_wait(const SipMessage *message)
{
    return message->status == SIP_STATUS_REQUEST_PENDING ||
           (message->status == SIP_STATUS_SERVER_INTERNAL_ERROR &&
            sip_message_has_header(message, SIP_HEADER_RETRY_AFTER) &&
            (message->method == SIP_METHOD_INVITE || message->method == SIP_METHOD_UPDATE));
}

static void append_details(Behaviour *behaviour, GString *line, const SipMessage *message)
{
    if (message->is_request) {
        g_string_append(line, " ");
        append_word(line, message->uri.text);
    }
    append_identity(behaviour, line, message);
    append_routing(line, message, SIP_HEADER_ROUTE);
    append_routing(line, message, SIP_HEADER_RECORD_ROUTE);
    append_plain_headers(line, message);
    append_partial_headers(behaviour, line, message);
    if (message->body.length > 0) {
        g_string_append(line, " body=");
        append_word(line, message->content_type);
    }
    if (behaviour->format == BEHAVIOUR_FORMAT_1) {
        behaviour->are_times_random |= starts_random_wait(message);
        return;
    }
    SipSdp sdp;
    bool has_sdp = sip_sdp_parse(find_sdp(message->body), &sdp);

    append_parties(line, message);
    for (unsigned i = 0; has_sdp && i < sdp.media_count; i++) {
        append_stream(line, &sdp.media[i]);
    }
}

static const char *format_time(const Behaviour *behaviour, int64_t time_ns,
                               char buffer[PLOT_SECONDS_SIZE])
{
    return behaviour->are_times_random ? "~" : plot_format_seconds(time_ns, TIME_DECIMALS, buffer);
}

static void add_line(Behaviour *behaviour, const ModelEvent *event, const char *wait_range)
{
    const ModelMessage *message = event->message;
    SipProtocol protocol = model_get_sip_protocol(message->protocol);
    GString *line = g_string_new(NULL);
    char seconds[PLOT_SECONDS_SIZE];

    g_string_printf(line, "%9s  ", format_time(behaviour, event->time_ns, seconds));
    append_word(line, sip_text_from_string(message->from->spec->name));
    g_string_append(line, " -> ");
    append_word(line, sip_text_from_string(message->to->spec->name));
    g_string_append_printf(line, "  %s", message->name);
    if (message->parsed->error != NULL) {
        g_string_append(line, "  malformed");
    } else {
        append_details(behaviour, line, message->parsed);
    }
    if (protocol != SIP_DEFAULT_PROTOCOL) {
        g_string_append_printf(line, " %s", sip_protocols[protocol].via_token);
    }
    g_string_append(line, message->is_protected ? " ESP" : "");
    if (wait_range != NULL) {
        g_string_append_printf(line, BEHAVIOUR_WAIT_PREFIX "%s", wait_range);
    }
    if (behaviour->lines->len < MAX_LINES) {
        g_ptr_array_add(behaviour->lines, g_string_free(line, FALSE));
        return;
    }
    g_checksum_update(behaviour->hash, (const uint8_t *)line->str, (gssize)line->len + 1);
    behaviour->hashed_count++;
    g_string_free(line, TRUE);
}

static void on_event(void *data, const ModelEvent *event)
{
    Behaviour *behaviour = data;
    const char *wait_range = random_waits_observe(behaviour->random_waits, event);

    if (event->kind == MODEL_EVENT_SENT) {
        add_line(behaviour, event, behaviour->format != BEHAVIOUR_FORMAT_1 ? wait_range : NULL);
    }
}

ModelObserver behaviour_get_observer(Behaviour *behaviour)
{
    return (ModelObserver){MODEL_EVENT_BIT(MODEL_EVENT_SENT) |
                               MODEL_EVENT_BIT(MODEL_EVENT_DELIVERED),
                           on_event, behaviour};
}

const GPtrArray *behaviour_finish(Behaviour *behaviour, int64_t end_ns)
{
    char seconds[PLOT_SECONDS_SIZE];

    if (behaviour->hashed_count > 0) {
        g_ptr_array_add(behaviour->lines,
                        g_strdup_printf("and %" G_GUINT64_FORMAT " more, with the hash %.*s",
                                        behaviour->hashed_count, HASH_DIGITS,
                                        g_checksum_get_string(behaviour->hash)));
    }
    /* The last timer's expiry reveals a change of T1 even without retransmissions. */
    g_ptr_array_add(behaviour->lines, g_strconcat(BEHAVIOUR_END_PREFIX,
                                                  format_time(behaviour, end_ns, seconds), NULL));
    return behaviour->lines;
}

bool behaviour_line_split(const char *line, BehaviourLine *parts)
{
    g_auto(GStrv) columns = g_strsplit(line + strspn(line, " "), "  ", 4);

    *parts = (BehaviourLine){};
    if (g_strv_length(columns) < 3 || strstr(columns[1], " -> ") == NULL) {
        return false;
    }
    const char *arrow = strstr(columns[1], " -> ");
    size_t name_length =
        g_ascii_isdigit(columns[2][0]) ? strlen(columns[2]) : strcspn(columns[2], " ");

    parts->time = g_strdup(columns[0]);
    parts->from = g_strndup(columns[1], arrow - columns[1]);
    parts->to = g_strdup(arrow + strlen(" -> "));
    parts->message = g_strndup(columns[2], name_length);
    return true;
}

void behaviour_line_clear(BehaviourLine *parts)
{
    g_free(parts->time);
    g_free(parts->from);
    g_free(parts->to);
    g_free(parts->message);
}
