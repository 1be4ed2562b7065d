#include "experiments/record/capture_file.h"

#include "plots/partial_file.h"
#include "sim/kernel/kernel.h"

#include <errno.h>
#include <fcntl.h>
#include <pcap/pcap.h>
#include <unistd.h>

/* 2026-01-01T00:00:00Z */
constexpr int64_t VIRTUAL_EPOCH_S = 1767225600;

constexpr int SNAPSHOT_LENGTH = 262144;

struct CaptureFile {
    PartialFile *file;
    FILE *stream; /* owned by `dumper` */
    pcap_t *format;
    pcap_dumper_t *dumper;
};

/* libpcap closes its stream and ignores the result, so it gets a duplicate descriptor. */
static pcap_dumper_t *open_dumper(CaptureFile *capture)
{
    int descriptor = fcntl(fileno(capture->file->stream), F_DUPFD_CLOEXEC, 0);

    if (descriptor < 0) {
        return NULL;
    }
    capture->stream = fdopen(descriptor, "wb");
    if (capture->stream == NULL) {
        close(descriptor);
        return NULL;
    }
    return pcap_dump_fopen(capture->format, capture->stream);
}

CaptureFile *capture_file_open(const char *directory, GError **error)
{
    PartialFile *file = partial_file_open(directory, CAPTURE_FILE_NAME, error);

    if (file == NULL) {
        return NULL;
    }
    CaptureFile *capture = g_new0(CaptureFile, 1);

    capture->file = file;
    capture->format =
        pcap_open_dead_with_tstamp_precision(DLT_RAW, SNAPSHOT_LENGTH, PCAP_TSTAMP_PRECISION_NANO);
    capture->dumper = capture->format != NULL ? open_dumper(capture) : NULL;
    if (capture->dumper == NULL) {
        partial_file_record_errno(file);
        partial_file_commit(file, error);
        capture_file_free(capture);
        return NULL;
    }
    return capture;
}

void capture_file_free(CaptureFile *capture)
{
    if (capture == NULL) {
        return;
    }
    if (capture->dumper != NULL) {
        pcap_dump_close(capture->dumper);
    }
    if (capture->format != NULL) {
        pcap_close(capture->format);
    }
    partial_file_free(capture->file);
    g_free(capture);
}

void capture_file_add(CaptureFile *capture, int64_t time_ns, SipText packet)
{
    /* At nanosecond precision, libpcap interprets tv_usec as nanoseconds. */
    struct pcap_pkthdr header = {
        .ts = {.tv_sec = VIRTUAL_EPOCH_S + time_ns / SIM_SECOND, .tv_usec = time_ns % SIM_SECOND},
        .caplen = (bpf_u_int32)packet.length,
        .len = (bpf_u_int32)packet.length,
    };

    if (header.ts.tv_sec > UINT32_MAX) {
        errno = EOVERFLOW;
        partial_file_record_errno(capture->file);
        return;
    }
    pcap_dump((u_char *)capture->dumper, &header, (const u_char *)packet.data);
    if (ferror(capture->stream)) {
        partial_file_record_errno(capture->file);
    }
}

bool capture_file_commit(CaptureFile *capture, GError **error)
{
    if (pcap_dump_flush(capture->dumper) != 0) {
        partial_file_record_errno(capture->file);
    }
    pcap_dump_close(g_steal_pointer(&capture->dumper));
    return partial_file_commit(capture->file, error);
}
