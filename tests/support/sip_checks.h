/* Assertions on what the SIP parser returns. */
#pragma once

#include "stack/message/message.h"

#include <glib.h>

/* `expected` is a C string. */
#define assert_sip_text(text, expected)                                                            \
    G_STMT_START                                                                                   \
    {                                                                                              \
        g_autofree char *actual_ = sip_text_dup(text);                                             \
        g_assert_cmpstr(actual_, ==, expected);                                                    \
        g_assert_cmpuint((text).length, ==, strlen(actual_));                                      \
    }                                                                                              \
    G_STMT_END

/*
 * Parses `bytes` from a heap block of exactly their size, so that a sanitizer detects an overread,
 * and asserts the invariants of every parse result. Returns whether the message was accepted.
 */
bool test_check_any_message(SipText bytes);

/*
 * Feeds `stream` to a framer in chunks: one of `first` bytes, then chunks of `step` bytes. Returns
 * each message as "<size>text", and invalid input as "<broken size>text". The caller frees the
 * result.
 */
GString *test_frame_stream(SipText stream, size_t first, size_t step);
