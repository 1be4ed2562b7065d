/* The input file of `sipsim check`: a capture or one SIP message, optionally gzipped. */
#pragma once

#include "experiments/capture/timeline.h"

#include <stdio.h>
#include <zlib.h>

/* Invalid input. The caller adds the file name to the message. */
#define CAPTURE_ERROR (capture_error_quark())
GQuark capture_error_quark(void);

typedef struct {
    GString *message; /* NULL for a capture */
    struct pcap *pcap;
    int link_type;
    gzFile file;
    FILE *pipe;              /* NULL if the input is seekable */
    int descriptor;          /* owned by `file`; with `pipe`, that of the window */
    int64_t window_offset;   /* the number of bytes of `pipe` that precede the window */
    const char *gzip_damage; /* a static description, or NULL */
    bool exceeds_gzip_ratio;
    char buffer[64 * 1024]; /* for the stdio stream, whose default buffer is slow */
} CaptureInput;

/* "-" is standard input. */
CaptureInput *capture_input_open(const char *path, GError **error);
void capture_input_free(CaptureInput *input);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CaptureInput, capture_input_free)

/*
 * Reads a capture to its end or to the first damage. In the latter case it sets `*damage` to the
 * cause, which the caller frees with g_free().
 */
bool capture_input_read(CaptureInput *input, CaptureTimeline *timeline, char **damage,
                        GError **error);
