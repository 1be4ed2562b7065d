/* SIP_APPEND(writer, ...) appends up to 8 texts, C strings and unsigned numbers to a SipWriter. */
#pragma once

#include "stack/message/writer.h"

#define SIP_APPEND_VALUE(writer, value)                                                            \
    _Generic((value),                                                                              \
        SipText: sip_write,                                                                        \
        char *: sip_write_string,                                                                  \
        const char *: sip_write_string,                                                            \
        default: sip_write_number)(writer, value)

/* Each value expands to one call, in order, so the length of a literal is a constant. */
#define SIP_APPEND_1(w, a) SIP_APPEND_VALUE(w, a)
#define SIP_APPEND_2(w, a, ...) SIP_APPEND_VALUE(w, a) __VA_OPT__(, SIP_APPEND_1(w, __VA_ARGS__))
#define SIP_APPEND_3(w, a, ...) SIP_APPEND_VALUE(w, a) __VA_OPT__(, SIP_APPEND_2(w, __VA_ARGS__))
#define SIP_APPEND_4(w, a, ...) SIP_APPEND_VALUE(w, a) __VA_OPT__(, SIP_APPEND_3(w, __VA_ARGS__))
#define SIP_APPEND_5(w, a, ...) SIP_APPEND_VALUE(w, a) __VA_OPT__(, SIP_APPEND_4(w, __VA_ARGS__))
#define SIP_APPEND_6(w, a, ...) SIP_APPEND_VALUE(w, a) __VA_OPT__(, SIP_APPEND_5(w, __VA_ARGS__))
#define SIP_APPEND_7(w, a, ...) SIP_APPEND_VALUE(w, a) __VA_OPT__(, SIP_APPEND_6(w, __VA_ARGS__))
#define SIP_APPEND_8(w, a, ...) SIP_APPEND_VALUE(w, a) __VA_OPT__(, SIP_APPEND_7(w, __VA_ARGS__))
#define SIP_APPEND(writer, ...) (SIP_APPEND_8(writer, __VA_ARGS__))
