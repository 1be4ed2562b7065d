/* Writes capture.pcap: raw IP packets with nanosecond timestamps. */
#pragma once

#include "stack/message/text.h"

#include <glib.h>

#define CAPTURE_FILE_NAME "capture.pcap"

typedef struct CaptureFile CaptureFile;

CaptureFile *capture_file_open(const char *directory, GError **error);

/* Removes the file unless it was committed. `capture` may be NULL. */
void capture_file_free(CaptureFile *capture);

void capture_file_add(CaptureFile *capture, int64_t time_ns, SipText packet);
bool capture_file_commit(CaptureFile *capture, GError **error);
