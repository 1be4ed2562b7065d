/* Splits an input into exact-size allocations, so that ASan detects a read past any section. */
#pragma once

#include "stack/message/text.h"

#include <glib.h>

#define FUZZ_SEPARATOR SIP_TEXT("\n====\n")

/* Returns an exact-size copy of `text`. The caller frees it with g_free(). */
char *fuzz_copy_text(SipText text);

/* Returns the sections between FUZZ_SEPARATORs, at least one, as exact-size GBytes. */
GPtrArray *fuzz_split_input(SipText input);
SipText fuzz_get_section(const GPtrArray *sections, unsigned index);

/* Removes the first line from `text`, and returns it without its line feed. */
SipText fuzz_pop_line(SipText *text);

void fuzz_assert_inside(SipText part, SipText whole);

/* Asserts that `text` is UTF-8 without terminal control characters. */
void fuzz_assert_printable(const char *text);

#define fuzz_assert_equal(a, b) g_assert_cmpmem((a).data, (a).length, (b).data, (b).length)
