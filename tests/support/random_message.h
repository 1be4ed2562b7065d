/* Generates random messages that are valid according to RFC 3261, and random corruptions. */
#pragma once

#include "stack/message/message.h"

#include <glib.h>

/* Valid but rare forms, which can be excluded for a parser that mishandles them. */
typedef enum {
    TEST_FORM_SPACE_IN_PROTOCOL = 1 << 0,
    TEST_FORM_TAB_BEFORE_SENT_BY = 1 << 1,
    TEST_FORM_TAB_BEFORE_BRACKET = 1 << 2,
    TEST_FORM_TAB_IN_CSEQ = 1 << 3,
    TEST_FORM_FOLD_AFTER_BARE_URI = 1 << 4,
    TEST_FORM_ONE_LETTER_HOST = 1 << 5,
    TEST_FORM_EMPTY_PASSWORD = 1 << 6,
    TEST_FORM_ESCAPED_NUL = 1 << 7,
    TEST_FORM_QUOTED_NUL = 1 << 8,
    TEST_FORM_HASH_IN_TEL = 1 << 9,
    TEST_FORM_RPORT_LAST = 1 << 10,
    TEST_FORM_MARK_IN_METHOD = 1 << 11,
    TEST_FORM_LOWER_CASE_STATUS_LINE = 1 << 12,
    TEST_FORM_SPACE_AFTER_OTHER_URI = 1 << 13, /* a non-SIP URI without angle brackets */
    TEST_FORM_SEMICOLON_IN_VALUE = 1 << 14,
} TestForm;

typedef struct {
    SipText text;
    const SipMessage *expected; /* the fields that were written; points into the text */
} TestMessage;

/* The result is valid until the next call. `excluded_forms` is a set of TestForm flags. */
TestMessage test_message_generate(guint32 seed, unsigned excluded_forms);

/* Changes or removes up to three bytes of the message that was generated last. */
SipText test_message_mutate(void);
