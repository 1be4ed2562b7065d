/* The tables of header names, private to this directory. */
#pragma once

#include "stack/message/names.h"
#include "stack/message/scan.h"

constexpr int SIP_HEADER_SLOT_COUNT = 512;
constexpr int SIP_HEADER_LABEL_SIZE = 32;

/*
 * A case-insensitive perfect hash of the header names. If a new name collides, the compiler warns
 * of an overwritten initializer; choose other multipliers in that case.
 */
#define SIP_HEADER_SLOT(first, last, length)                                                       \
    (((size_t)(first) % 32 * 2 + (size_t)(last) % 32 * 11 + (length)) % SIP_HEADER_SLOT_COUNT)

extern const uint8_t sip_header_slots[SIP_HEADER_SLOT_COUNT];

/* Indexed by the lower-case compact form. */
extern const uint8_t sip_compact_headers[UINT8_MAX + 1];

extern const SipText sip_header_names[SIP_HEADER_COUNT];

/* "Name: ", padded with zeros. */
extern const char sip_header_labels[SIP_HEADER_COUNT][SIP_HEADER_LABEL_SIZE];

static inline SipHeaderId sip_header_lookup_compact(char letter)
{
    return sip_compact_headers[(uint8_t)sip_to_lower(letter)];
}

/* The only header whose long name can equal `name`, which must not be empty. */
static inline SipHeaderId sip_header_get_candidate(SipText name)
{
    return sip_header_slots[SIP_HEADER_SLOT(name.data[0], name.data[name.length - 1], name.length)];
}
