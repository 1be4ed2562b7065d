/* Validates and decodes the headers that transactions and dialogs use. Private to the parser. */
#pragma once

#include "stack/message/message.h"

/* Marks `message` as malformed. The first error takes precedence. */
static inline void sip_message_reject(SipMessage *message, unsigned status, const char *error)
{
    if (message->error == NULL) {
        message->error_status = status;
        message->error = error;
    }
}

/*
 * Fills in `message` from its header lines, whose buffer may be read up to `end`. Returns the
 * Content-Length, or -1 if it is absent or invalid.
 */
int64_t sip_message_decode(SipMessage *message, const char *end);
