#include "stack/ua/media/qos.h"

#include <glib.h>

#include "stack/message/append.h"

typedef enum {
    STRENGTH_NONE,
    STRENGTH_OPTIONAL,
    STRENGTH_MANDATORY,
    STRENGTH_FAILURE,
    STRENGTH_UNKNOWN,
} Strength;

typedef enum {
    LINE_CURRENT,
    LINE_DESIRED,
    LINE_CONFIRM,
} LineKind;

/* An attribute from the peer, with segment and direction inverted (RFC 3312 table 4). */
typedef struct {
    SipText type;
    Strength strength;
    SipQosSegment segment;
    SipDirection direction;
} Line;

static const char *const LINE_NAMES[] = {"curr", "des", "conf"};
static const char *const STRENGTHS[] = {"none", "optional", "mandatory", "failure", "unknown"};
static const char *const SEGMENTS[] = {"local", "remote", "e2e"};
static const char *const DIRECTIONS[] = {"none", "send", "recv", "sendrecv"};

#define QOS SIP_TEXT("qos")

static bool read_keyword(SipText *words, const char *const *keywords, unsigned count,
                         unsigned *index)
{
    SipText word = sip_sdp_next_word(words);

    for (*index = 0; *index < count; ++*index) {
        if (sip_text_equal_caseless(word, sip_text_from_string(keywords[*index]))) {
            return true;
        }
    }
    return false;
}

static bool parse_line(LineKind kind, SipText words, Line *line)
{
    static const SipQosSegment OPPOSITES[] = {SIP_QOS_REMOTE, SIP_QOS_LOCAL, SIP_QOS_END_TO_END};
    SipText type = sip_sdp_next_word(&words);
    unsigned strength = STRENGTH_NONE;
    unsigned segment;
    unsigned direction;

    if ((kind == LINE_DESIRED &&
         !read_keyword(&words, STRENGTHS, G_N_ELEMENTS(STRENGTHS), &strength)) ||
        !read_keyword(&words, SEGMENTS, G_N_ELEMENTS(SEGMENTS), &segment) ||
        !read_keyword(&words, DIRECTIONS, G_N_ELEMENTS(DIRECTIONS), &direction)) {
        return false;
    }
    *line = (Line){type, (Strength)strength, OPPOSITES[segment],
                   sip_direction_reverse((SipDirection)direction)};
    return words.length == 0;
}

static bool is_qos(const Line *line)
{
    return sip_text_equal_caseless(line->type, QOS);
}

static bool is_rejected(const Line *line)
{
    return line->strength > (is_qos(line) ? STRENGTH_MANDATORY : STRENGTH_OPTIONAL);
}

static void apply_line(SipQos *qos, LineKind kind, const Line *line)
{
    SipQosStatus *status = &qos->status[line->segment];

    if (kind == LINE_CURRENT) {
        status->current |= line->direction;
    } else if (kind == LINE_CONFIRM) {
        status->confirm |= line->direction;
    } else {
        *(line->segment == SIP_QOS_END_TO_END ? &qos->is_end_to_end : &qos->is_segmented) = true;
        status->desired |= line->strength >= STRENGTH_OPTIONAL ? line->direction : 0;
        status->mandatory |= line->strength == STRENGTH_MANDATORY ? line->direction : 0;
    }
}

/* The transaction status table of RFC 3312 section 5. */
static SipQosResult read_table(SipText lines, SipQos *table)
{
    SipText value;
    Line line;

    *table = (SipQos){};
    for (LineKind kind = LINE_CURRENT; kind <= LINE_CONFIRM; kind++) {
        SipText rest = lines;

        while (sip_sdp_next_attribute(&rest, sip_text_from_string(LINE_NAMES[kind]), &value)) {
            if (!parse_line(kind, value, &line)) {
                return SIP_QOS_MALFORMED;
            }
            if (is_rejected(&line)) {
                return SIP_QOS_REJECTED;
            }
            if (is_qos(&line)) {
                apply_line(table, kind, &line);
            }
        }
    }
    return SIP_QOS_OK;
}

/* The locally known directions: both for the local segment, and send for end-to-end. */
static unsigned get_local_directions(SipQosSegment segment)
{
    static const SipDirection LOCAL_DIRECTIONS[] = {SIP_DIRECTION_SENDRECV, SIP_DIRECTION_INACTIVE,
                                                    SIP_DIRECTION_SENDONLY};

    return LOCAL_DIRECTIONS[segment];
}

static unsigned get_reserved(const SipQos *qos, SipQosSegment segment, bool has_bearer)
{
    unsigned local_directions = get_local_directions(segment);

    return (qos->status[segment].current & ~local_directions) | (has_bearer ? local_directions : 0);
}

static bool is_segment_used(const SipQos *qos, SipQosSegment segment)
{
    return segment == SIP_QOS_END_TO_END ? qos->is_end_to_end : qos->is_segmented;
}

SipQos sip_qos_create_initial(void)
{
    SipQos qos = {.is_segmented = true};

    qos.status[SIP_QOS_LOCAL].desired = SIP_DIRECTION_SENDRECV;
    qos.status[SIP_QOS_LOCAL].mandatory = SIP_DIRECTION_SENDRECV;
    qos.status[SIP_QOS_REMOTE].desired = SIP_DIRECTION_SENDRECV;
    return qos;
}

/* RFC 4032 4.2 allows an offer to lower the strengths, so the old table is discarded. */
SipQosResult sip_qos_process_offer(SipQos *qos, SipText lines)
{
    SipQosResult result = read_table(lines, qos);

    if (qos->is_segmented) {
        qos->status[SIP_QOS_LOCAL].desired = SIP_DIRECTION_SENDRECV;
    }
    for (SipQosSegment segment = 0; segment < SIP_QOS_SEGMENT_COUNT; segment++) {
        qos->status[segment].mandatory = qos->status[segment].desired;
    }
    return result;
}

SipQosResult sip_qos_process_answer(SipQos *qos, SipText lines)
{
    SipQos offered = *qos;
    SipQosResult result = read_table(lines, qos);

    for (SipQosSegment segment = 0; segment < SIP_QOS_SEGMENT_COUNT; segment++) {
        SipQosStatus *status = &qos->status[segment];
        const SipQosStatus *before = &offered.status[segment];
        unsigned local_directions = get_local_directions(segment);

        if (is_segment_used(qos, segment)) {
            status->current = (uint8_t)((status->current & ~local_directions) |
                                        (before->current & local_directions));
            status->desired |= before->desired;
            status->mandatory |= before->mandatory;
        }
    }
    return result;
}

static void write_line(SipWriter *writer, LineKind kind, const Line *line)
{
    SIP_APPEND(writer, "a=", LINE_NAMES[kind], ":", line->type);
    if (kind == LINE_DESIRED) {
        SIP_APPEND(writer, " ", STRENGTHS[line->strength]);
    }
    SIP_APPEND(writer, " ", SEGMENTS[line->segment], " ", DIRECTIONS[line->direction], "\r\n");
}

static void write_status(SipWriter *writer, LineKind kind, Strength strength, SipQosSegment segment,
                         unsigned directions)
{
    if (kind == LINE_CURRENT || directions != 0) {
        write_line(writer, kind, &(Line){QOS, strength, segment, (SipDirection)directions});
    }
}

void sip_qos_write(SipWriter *writer, SipQos *qos, bool has_bearer, bool requests_confirmation)
{
    SipQosSegment first = qos->is_segmented ? SIP_QOS_LOCAL : SIP_QOS_END_TO_END;
    SipQosSegment end = qos->is_end_to_end ? SIP_QOS_SEGMENT_COUNT : SIP_QOS_END_TO_END;

    for (SipQosSegment segment = first; segment < end; segment++) {
        qos->status[segment].current = (uint8_t)get_reserved(qos, segment, has_bearer);
        write_status(writer, LINE_CURRENT, STRENGTH_NONE, segment, qos->status[segment].current);
    }
    for (SipQosSegment segment = first; segment < end; segment++) {
        const SipQosStatus *status = &qos->status[segment];

        write_status(writer, LINE_DESIRED, STRENGTH_MANDATORY, segment, status->mandatory);
        write_status(writer, LINE_DESIRED, STRENGTH_OPTIONAL, segment,
                     status->desired & ~status->mandatory);
        write_status(writer, LINE_DESIRED, STRENGTH_NONE, segment,
                     SIP_DIRECTION_SENDRECV & ~status->desired);
    }
    for (SipQosSegment segment = first; requests_confirmation && segment < end; segment++) {
        const SipQosStatus *status = &qos->status[segment];

        write_status(writer, LINE_CONFIRM, STRENGTH_NONE, segment,
                     status->desired & ~status->current & ~get_local_directions(segment));
    }
}

void sip_qos_write_rejection(SipWriter *writer, SipText lines)
{
    SipText value;
    Line line;

    while (sip_sdp_next_attribute(&lines, sip_text_from_string(LINE_NAMES[LINE_DESIRED]), &value)) {
        if (parse_line(LINE_DESIRED, value, &line) && is_rejected(&line)) {
            line.strength = is_qos(&line) ? STRENGTH_FAILURE : STRENGTH_UNKNOWN;
            write_line(writer, LINE_DESIRED, &line);
        }
    }
}

static bool has_directions(unsigned reserved, unsigned required)
{
    return (required & ~reserved) == 0;
}

bool sip_qos_is_met(const SipQos *qos, bool has_bearer)
{
    for (SipQosSegment segment = 0; segment < SIP_QOS_SEGMENT_COUNT; segment++) {
        if (!has_directions(get_reserved(qos, segment, has_bearer),
                            qos->status[segment].mandatory)) {
            return false;
        }
    }
    return true;
}

bool sip_qos_needs_offer(const SipQos *qos, bool has_bearer)
{
    for (SipQosSegment segment = 0; segment < SIP_QOS_SEGMENT_COUNT; segment++) {
        const SipQosStatus *status = &qos->status[segment];

        if (is_segment_used(qos, segment) &&
            has_directions(get_reserved(qos, segment, has_bearer), status->confirm) !=
                has_directions(status->current, status->confirm)) {
            return true;
        }
    }
    return false;
}
