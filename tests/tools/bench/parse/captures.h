/* Extracts the SIP messages of a packet capture, with the decoder of `sipsim check`. */
#pragma once

#include <glib.h>

/* Appends a GString to `messages` for each message, including retransmissions. */
bool captures_read(const char *path, GPtrArray *messages, GError **error);
