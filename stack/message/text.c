#include "stack/message/text.h"

#include "stack/message/scan.h"

constexpr size_t WORD_SIZE = sizeof(uint64_t);

bool sip_text_equal_caseless(SipText a, SipText b)
{
    if (a.length != b.length) {
        return false;
    }
    if (sip_text_equal(a, b)) {
        return true;
    }
    for (size_t i = 0; i < a.length; i++) {
        if (a.data[i] != b.data[i] && sip_to_lower(a.data[i]) != sip_to_lower(b.data[i])) {
            return false;
        }
    }
    return true;
}

SipText sip_text_trim(SipText text)
{
    while (text.length > 0 && sip_is_space(text.data[0])) {
        text.data++;
        text.length--;
    }
    while (text.length > 0 && sip_is_space(text.data[text.length - 1])) {
        text.length--;
    }
    return text;
}

bool sip_text_to_number(SipText text, uint32_t *number)
{
    uint32_t value = 0;

    if (text.length == 0 ||
        sip_scan_number(text.data, sip_text_get_end(text), &value) != sip_text_get_end(text)) {
        return false;
    }
    *number = value;
    return true;
}

char *sip_text_dup(SipText text)
{
    char *copy = g_malloc(text.length + 1);

    if (text.length > 0) {
        memcpy(copy, text.data, text.length);
    }
    copy[text.length] = '\0';
    return copy;
}

/* The multiplier is 2^64 divided by the golden ratio; the shift mixes in the high bits. */
static uint64_t mix_word(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    return hash ^ hash >> 32;
}

static uint64_t load_word(const char *cursor)
{
    uint64_t word;

    memcpy(&word, cursor, sizeof word);
    return GUINT64_FROM_LE(word);
}

/* Loads the last `count` bytes, fewer than WORD_SIZE, as a big-endian number. */
static uint64_t load_last_bytes(SipText text, size_t count)
{
    uint64_t word = 0;

    if (text.length >= WORD_SIZE) {
        word = GUINT64_SWAP_LE_BE(load_word(text.data + text.length - WORD_SIZE));
        return word & ((UINT64_C(1) << 8 * count) - 1);
    }
    for (size_t i = 0; i < text.length; i++) {
        word = word << 8 | (uint8_t)text.data[i];
    }
    return word;
}

uint64_t sip_text_hash(SipText text, uint64_t seed)
{
    uint64_t hash = mix_word(seed, text.length);
    size_t offset = 0;

    /* Groups of words are independent, so the processor can mix them in parallel. */
    for (; text.length - offset >= 4 * WORD_SIZE; offset += 4 * WORD_SIZE) {
        const char *cursor = text.data + offset;
        uint64_t group =
            mix_word(mix_word(offset + 1, load_word(cursor)), load_word(cursor + WORD_SIZE));

        hash = mix_word(hash, mix_word(mix_word(group, load_word(cursor + 2 * WORD_SIZE)),
                                       load_word(cursor + 3 * WORD_SIZE)));
    }
    for (; text.length - offset >= WORD_SIZE; offset += WORD_SIZE) {
        hash = mix_word(hash, load_word(text.data + offset));
    }
    return mix_word(mix_word(hash, load_last_bytes(text, text.length - offset)), 0);
}

size_t sip_text_get_token_length(SipText text)
{
    size_t length = 0;

    while (length < text.length && sip_is_in_class(text.data[length], SIP_CLASS_TOKEN)) {
        length++;
    }
    return length;
}
