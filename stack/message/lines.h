/*
 * Splits a header section into lines (RFC 3261 7.3.1), for the parser and the framer. After an
 * error it continues, so that a malformed request can be answered.
 */
#pragma once

#include "stack/message/message.h"

typedef struct {
    const char *cursor;
    const char *end;
    const char *error; /* the first error, as a reason phrase */
} SipLines;

/* Reads the start line, and returns it without its line ending. */
SipText sip_lines_read_start_line(SipLines *lines);

/*
 * Reads header lines until `capacity` are stored or the empty line is consumed, and returns the
 * count. If that is less than `capacity`, `lines` is positioned at the start of the body.
 */
unsigned sip_lines_read_headers(SipLines *lines, SipHeader *headers, unsigned capacity);
