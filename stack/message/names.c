#include "stack/message/names.h"

#include "stack/message/header_table.h"

#define NAME_ROW(id, name, ...) [id] = {name, sizeof(name) - 1},
#define LABEL_ROW(id, name, ...) [id] = name ": ",
#define SLOT_ROW(id, name, first, last, ...)                                                       \
    [SIP_HEADER_SLOT(first, last, sizeof(name) - 1)] = (id),
#define COMPACT_ROW(id, name, first, last, ...) __VA_OPT__([__VA_ARGS__] = (id), )
#define PHRASE_ROW(id, code, phrase) {code, phrase},

static_assert(SIP_HEADER_COUNT <= 64, "SipMessage.present has one bit for each header");

static const SipText method_names[SIP_METHOD_COUNT] = {{"", 0}, SIP_FOR_EACH_METHOD(NAME_ROW)};
const SipText sip_header_names[SIP_HEADER_COUNT] = {{"", 0}, SIP_FOR_EACH_HEADER(NAME_ROW)};
const char sip_header_labels[][SIP_HEADER_LABEL_SIZE] = {": ", SIP_FOR_EACH_HEADER(LABEL_ROW)};
const uint8_t sip_header_slots[SIP_HEADER_SLOT_COUNT] = {SIP_FOR_EACH_HEADER(SLOT_ROW)};
const uint8_t sip_compact_headers[UINT8_MAX + 1] = {SIP_FOR_EACH_HEADER(COMPACT_ROW)};

static const struct {
    unsigned status;
    const char *phrase;
} phrases[] = {SIP_FOR_EACH_STATUS(PHRASE_ROW)};

SipText sip_method_get_name(SipMethod method)
{
    return method_names[method];
}

SipText sip_header_get_name(SipHeaderId id)
{
    return sip_header_names[id];
}

SipMethod sip_method_lookup(SipText name)
{
    /* Unrolled, each comparison is with a constant and needs no call. */
#pragma GCC unroll 16
    for (int method = SIP_METHOD_OTHER + 1; method < SIP_METHOD_COUNT; method++) {
        if (name.length == method_names[method].length &&
            memcmp(name.data, method_names[method].data, method_names[method].length) == 0) {
            return (SipMethod)method;
        }
    }
    return SIP_METHOD_OTHER;
}

/*
 * Compares up to 8 bytes with those of `known`, which has only letters and '-'. Only the letters
 * have bit 6 set, and only they may differ in bit 5, the case.
 */
static inline bool is_word_equal(const char *text, const char *known, size_t size)
{
    uint64_t text_word = 0;
    uint64_t known_word = 0;

    memcpy(&text_word, text, size);
    memcpy(&known_word, known, size);
    return ((text_word ^ known_word) & ~((known_word & UINT64_C(0x4040404040404040)) >> 1)) == 0;
}

/* Compares in words of `size` bytes, the last of which may overlap the one before it. */
static inline bool are_words_equal(SipText name, const char *known, size_t size)
{
    size_t last = name.length - size;

    for (size_t i = 0; i < last; i += size) {
        if (!is_word_equal(name.data + i, known + i, size)) {
            return false;
        }
    }
    return is_word_equal(name.data + last, known + last, size);
}

SipHeaderId sip_header_lookup(SipText name)
{
    if (name.length <= 1) {
        return name.length == 1 ? sip_header_lookup_compact(name.data[0]) : SIP_HEADER_OTHER;
    }
    SipHeaderId id = sip_header_get_candidate(name);
    SipText known = sip_header_names[id];

    if (name.length != known.length) {
        return SIP_HEADER_OTHER;
    }
    bool is_equal = name.length >= 8   ? are_words_equal(name, known.data, 8)
                    : name.length >= 4 ? are_words_equal(name, known.data, 4)
                                       : are_words_equal(name, known.data, 2);

    return is_equal ? id : SIP_HEADER_OTHER;
}

const char *sip_status_get_phrase(unsigned status)
{
    const char *class_phrase = "Unknown Status";

    for (size_t i = 0; i < G_N_ELEMENTS(phrases) && phrases[i].status <= status; i++) {
        if (phrases[i].status == status) {
            return phrases[i].phrase;
        }
        if (phrases[i].status == status - status % 100) {
            class_phrase = phrases[i].phrase;
        }
    }
    return class_phrase;
}
