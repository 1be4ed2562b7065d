/* For tests of code that takes a SipText or fills a SipWriter. */
#pragma once

#include "stack/message/writer.h"

#include <glib.h>

#define assert_text_is(text, expected)                                                             \
    do {                                                                                           \
        g_autofree char *actual_text = sip_text_dup(text);                                         \
        g_assert_cmpstr(actual_text, ==, expected);                                                \
    } while (0)

#define assert_contains(string, part)                                                              \
    do {                                                                                           \
        if (strstr(string, part) == NULL) {                                                        \
            g_error("line %d: \"%s\" is not in:\n%s", __LINE__, part, string);                     \
        }                                                                                          \
    } while (0)

/* Empties and returns the shared writer. */
SipWriter *test_reset_writer(void);

/* The contents of the shared writer, as a string that is valid until the program exits. */
const char *test_get_written(void);

/* Returns a REGISTER with `header_lines`, which is valid until the next call. */
const SipMessage *test_build_register(const char *header_lines);
