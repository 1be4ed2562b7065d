#include "stack/message/decode.h"

#include "stack/message/scan.h"

constexpr int MAX_FORWARDS_LIMIT = 255;

typedef struct {
    SipMessage *message;
    const char *end; /* of the buffer */
    int64_t content_length;
} Decoder;

/* `is_first` is true for the first line of a header. Only that line's values are stored. */
typedef bool DecodeFunction(Decoder *decoder, SipText value, bool is_first);

static bool decode_via(Decoder *decoder, SipText value, bool is_first)
{
    SipMessage *message = decoder->message;
    SipVia other;
    SipVia *via = is_first ? &message->via : &other;

    for (const char *cursor = value.data; cursor != NULL; via = &other) {
        cursor = sip_scan_via(cursor, decoder->end, via);
        if (cursor == NULL) {
            *via = (SipVia){};
            return false;
        }
        message->via_count++;
        if (cursor == sip_text_get_end(value)) {
            return true;
        }
        cursor = sip_scan_separator(cursor, decoder->end, ',');
    }
    return false;
}

static bool decode_name_addr(Decoder *decoder, SipText value, SipNameAddr *name_addr)
{
    if (sip_scan_name_addr(value.data, decoder->end, name_addr) != sip_text_get_end(value)) {
        *name_addr = (SipNameAddr){};
        return false;
    }
    return true;
}

static bool decode_from(Decoder *decoder, SipText value, bool)
{
    return decode_name_addr(decoder, value, &decoder->message->from);
}

static bool decode_to(Decoder *decoder, SipText value, bool)
{
    return decode_name_addr(decoder, value, &decoder->message->to);
}

/* Validates a list of addresses, and stores the first in `first` unless that is NULL. */
static bool decode_addresses(Decoder *decoder, SipText value, SipNameAddr *first,
                             bool needs_brackets)
{
    SipNameAddr other;
    SipNameAddr *address = first != NULL ? first : &other;

    for (const char *cursor = value.data; cursor != NULL; address = &other) {
        cursor = sip_scan_name_addr(cursor, decoder->end, address);
        if (cursor == NULL || (needs_brackets && address->uri.text.data == address->text.data)) {
            *address = (SipNameAddr){};
            return false;
        }
        if (cursor == sip_text_get_end(value)) {
            return true;
        }
        cursor = sip_scan_separator(cursor, decoder->end, ',');
    }
    return false;
}

/* RFC 3261 10.3: "*" must be the only Contact value. */
static bool decode_contact(Decoder *decoder, SipText value, bool is_first)
{
    SipNameAddr *contact = &decoder->message->contact;

    if (is_first && sip_text_equal(value, SIP_TEXT("*"))) {
        contact->text = value;
        return true;
    }
    return !sip_text_equal(contact->text, SIP_TEXT("*")) &&
           decode_addresses(decoder, value, is_first ? contact : NULL, false);
}

static bool decode_route(Decoder *decoder, SipText value, bool is_first)
{
    return decode_addresses(decoder, value, is_first ? &decoder->message->route : NULL, true);
}

static bool decode_record_route(Decoder *decoder, SipText value, bool)
{
    return decode_addresses(decoder, value, NULL, true);
}

static bool decode_call_id(Decoder *decoder, SipText value, bool)
{
    const char *cursor = sip_skip_long_run(value.data, decoder->end, SIP_CLASS_WORD);

    if (cursor == value.data) {
        return false;
    }
    if (sip_has_byte(cursor, decoder->end, '@')) {
        cursor = sip_scan_class(cursor + 1, decoder->end, SIP_CLASS_WORD);
    }
    if (cursor != sip_text_get_end(value)) {
        return false;
    }
    decoder->message->call_id = value;
    return true;
}

static bool decode_cseq(Decoder *decoder, SipText value, bool)
{
    SipMessage *message = decoder->message;
    const char *space = sip_scan_number(value.data, sip_text_get_end(value), &message->cseq);
    const char *name = space != NULL ? sip_skip_space(space, sip_text_get_end(value)) : NULL;

    if (name == space ||
        sip_scan_class(name, decoder->end, SIP_CLASS_TOKEN) != sip_text_get_end(value)) {
        return false;
    }
    SipText method = sip_text_slice(name, sip_text_get_end(value));

    if (!message->is_request) {
        message->method_name = method;
        message->method = sip_method_lookup(method);
    } else if (!sip_text_equal(method, message->method_name)) {
        /* RFC 4475 3.1.2.17 and 3.1.2.18. */
        sip_message_reject(message,
                           message->method == SIP_METHOD_OTHER ? SIP_STATUS_NOT_IMPLEMENTED
                                                               : SIP_STATUS_BAD_REQUEST,
                           "CSeq Names Another Method");
    }
    return true;
}

static bool decode_max_forwards(Decoder *decoder, SipText value, bool)
{
    uint32_t hops = 0;

    if (sip_scan_number(value.data, sip_text_get_end(value), &hops) != sip_text_get_end(value) ||
        hops > MAX_FORWARDS_LIMIT) {
        return false;
    }
    decoder->message->max_forwards = (int)hops;
    return true;
}

static bool decode_content_length(Decoder *decoder, SipText value, bool)
{
    uint32_t length = 0;

    if (sip_scan_number(value.data, sip_text_get_end(value), &length) != sip_text_get_end(value)) {
        return false;
    }
    decoder->content_length = length;
    return true;
}

static bool decode_content_type(Decoder *decoder, SipText value, bool)
{
    const char *end = decoder->end;
    const char *cursor = sip_scan_class(value.data, end, SIP_CLASS_TOKEN);

    cursor = cursor != NULL ? sip_scan_separator(cursor, end, '/') : NULL;
    cursor = cursor != NULL ? sip_scan_class(cursor, end, SIP_CLASS_TOKEN) : NULL;
    if (cursor == NULL || (cursor != sip_text_get_end(value) &&
                           sip_skip_params(cursor, end) != sip_text_get_end(value))) {
        return false;
    }
    decoder->message->content_type = sip_text_slice(value.data, cursor);
    return true;
}

/* `repeated` is the error for a second line; NULL for a list, which allows it (RFC 3261 7.3.1). */
SIP_INLINE void apply_decoder(Decoder *decoder, SipText value, bool is_first,
                              DecodeFunction *decode, const char *malformed, const char *repeated)
{
    if (G_UNLIKELY(!is_first && repeated != NULL)) {
        sip_message_reject(decoder->message, SIP_STATUS_BAD_REQUEST, repeated);
    } else if (G_UNLIKELY(!decode(decoder, value, is_first))) {
        sip_message_reject(decoder->message, SIP_STATUS_BAD_REQUEST, malformed);
    }
}

#define DECODE(id, function, malformed, repeated)                                                  \
    case SIP_HEADER_##id:                                                                          \
        apply_decoder(decoder, header->value, is_first, function, malformed, repeated);            \
        break
#define LIST(id, function, name) DECODE(id, function, "Malformed " name, NULL)
#define SINGLE(id, function, name) DECODE(id, function, "Malformed " name, "More Than One " name)

static void decode_header(Decoder *decoder, const SipHeader *header, bool is_first)
{
    switch (header->id) {
        LIST(VIA, decode_via, "Via");
        LIST(CONTACT, decode_contact, "Contact");
        LIST(ROUTE, decode_route, "Route");
        LIST(RECORD_ROUTE, decode_record_route, "Record-Route");
        SINGLE(FROM, decode_from, "From");
        SINGLE(TO, decode_to, "To");
        SINGLE(CALL_ID, decode_call_id, "Call-ID");
        SINGLE(CSEQ, decode_cseq, "CSeq");
        SINGLE(MAX_FORWARDS, decode_max_forwards, "Max-Forwards");
        SINGLE(CONTENT_LENGTH, decode_content_length, "Content-Length");
        SINGLE(CONTENT_TYPE, decode_content_type, "Content-Type");
    default:
        break;
    }
}

static void require_header(SipMessage *message, SipHeaderId id, const char *error)
{
    if (!sip_message_has_header(message, id)) {
        sip_message_reject(message, SIP_STATUS_BAD_REQUEST, error);
    }
}

int64_t sip_message_decode(SipMessage *message, const char *end)
{
    Decoder decoder = {.message = message, .end = end, .content_length = -1};

    const SipHeader *last = message->headers + message->header_count;
    uint64_t present = 0;

    for (const SipHeader *header = message->headers; header < last; header++) {
        uint64_t bit = UINT64_C(1) << header->id;

        decode_header(&decoder, header, (present & bit) == 0);
        present |= bit;
    }
    message->present = present;
    /* RFC 3261 8.1.1 also requires Max-Forwards, but RFC 2543 did not. */
    require_header(message, SIP_HEADER_VIA, "Missing Via");
    require_header(message, SIP_HEADER_FROM, "Missing From");
    require_header(message, SIP_HEADER_TO, "Missing To");
    require_header(message, SIP_HEADER_CALL_ID, "Missing Call-ID");
    require_header(message, SIP_HEADER_CSEQ, "Missing CSeq");
    return decoder.content_length;
}
