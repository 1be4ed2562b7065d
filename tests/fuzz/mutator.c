/*
 * Adds syntax-preserving mutations to libFuzzer's: a section, line, list item, parameter or word is
 * deleted, repeated or replaced, or a number is set to a boundary value.
 */
#include "tests/fuzz/targets/input.h"

constexpr int MAX_REPETITIONS = 300; /* more than SIP_MESSAGE_MAX_HEADERS */

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed);
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t max_size, unsigned seed);

/* Returns a number below `count`. Seeding a GRand would take longer than running most inputs. */
static size_t draw_random(uint64_t *state, size_t count)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (*state >> 33) % count;
}

/* Returns the range between two separators that contains a random byte of `text`. */
static SipText pick_unit(uint64_t *state, SipText text, SipText separator)
{
    const char *target = text.data + draw_random(state, text.length + 1);
    const char *end = text.data + text.length;
    const char *start = text.data;
    const char *next = start;

    while (next < end &&
           (next = memmem(next + 1, end - next - 1, separator.data, separator.length)) != NULL) {
        if (next >= target) {
            return (SipText){start, (size_t)(next - start)};
        }
        start = next;
    }
    return (SipText){start, (size_t)(end - start)};
}

/*
 * Deletes a unit of `text`, replaces it with a unit of `donor`, or inserts one after it. Returns
 * the new size, or 0 if it exceeds `max_size`.
 */
static size_t splice_unit(uint64_t *state, SipText text, SipText donor, uint8_t *out,
                          size_t max_size)
{
    const SipText separators[] = {FUZZ_SEPARATOR, FUZZ_SEPARATOR, SIP_TEXT("\n"), SIP_TEXT("\n"),
                                  SIP_TEXT(","),  SIP_TEXT(";"),  SIP_TEXT(" ")};
    SipText separator = separators[draw_random(state, G_N_ELEMENTS(separators))];
    SipText target_unit = pick_unit(state, text, separator);
    SipText unit = pick_unit(state, donor, separator);
    size_t choice = draw_random(state, 4);
    size_t repetition_count =
        draw_random(state, 64) == 0 ? draw_random(state, MAX_REPETITIONS) : choice != 0;
    size_t end = target_unit.data + target_unit.length - text.data;
    g_autoptr(GString) result = g_string_new_len(text.data, (gssize)end);

    g_string_truncate(result, choice < 2 ? end - target_unit.length : end);
    for (size_t i = 0; i < repetition_count && result->len < max_size; i++) {
        g_string_append_len(result, unit.data, (gssize)unit.length);
    }
    g_string_append_len(result, text.data + end, (gssize)(text.length - end));
    if (result->len > max_size) {
        return 0;
    }
    memcpy(out, result->str, result->len);
    return result->len;
}

static size_t set_boundary_value(uint64_t *state, uint8_t *data, size_t size, size_t max_size)
{
    static const char *const limits[] = {
        "0",
        "1",
        "0.000000001",
        "255",
        "256",
        "65535",
        "65536",
        "99999",
        "2147483647",
        "2147483648",
        "4294967295",
        "4294967296",
        "9223372036854775807",
        "18446744073709551615",
        "1e308",
        "-1",
    };
    SipText limit = sip_text_from_string(limits[draw_random(state, G_N_ELEMENTS(limits))]);
    size_t start = draw_random(state, size);

    /* Find a number at the start of a word, to skip most digits in tags and addresses. */
    while (start < size && (!g_ascii_isdigit(data[start]) ||
                            (start > 0 && strchr(" \n=\"", data[start - 1]) == NULL))) {
        start++;
    }
    size_t end = start;

    while (end < size && g_ascii_isdigit(data[end])) {
        end++;
    }
    if (start == size || size + limit.length > max_size) {
        return 0;
    }
    memmove(data + start + limit.length, data + end, size - end);
    memcpy(data + start, limit.data, limit.length);
    return size + limit.length - (end - start);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    SipText text = {(const char *)data, size};
    uint64_t state = seed;

    if (size > 0 && draw_random(&state, 5) == 0) {
        return splice_unit(&state, text, text, data, max_size);
    }
    if (size > 0 && draw_random(&state, 5) == 0) {
        return set_boundary_value(&state, data, size, max_size);
    }
    /* Limit the growth of one mutation, or inputs would soon reach `max_size`. */
    return LLVMFuzzerMutate(data, size, MIN(max_size, size + 128));
}

/* libFuzzer calls this as often as the mutator, and retries if it returns 0. */
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t max_size, unsigned seed)
{
    uint64_t state = seed;

    return draw_random(&state, 3) == 0
               ? splice_unit(&state, (SipText){(const char *)first, first_size},
                             (SipText){(const char *)second, second_size}, out, max_size)
               : 0;
}
