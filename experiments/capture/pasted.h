/* Restores a SIP message from a text file. */
#pragma once

#include "stack/message/text.h"

#include <glib.h>

/*
 * Undoes the changes of editors and terminals: a byte-order mark, indentation, LF for CRLF, and
 * added or removed final line ends. Returns the message in wire format, or NULL if `saved` is not
 * SIP. The caller frees the result with g_string_free().
 */
GString *capture_restore_pasted(SipText saved);
