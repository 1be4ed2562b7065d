#include "experiments/capture/input.h"

#include "experiments/capture/headers.h"
#include "experiments/capture/pasted.h"
#include "models/config/utf8.h"
#include "stack/message/framer.h"

#include <errno.h>
#include <fcntl.h>
#include <pcap/pcap.h>
#include <sys/mman.h>
#include <unistd.h>

constexpr int MAGIC_SIZE = 4;
constexpr int MAX_TEXT_SIZE = 1024 * 1024;
constexpr int GZIP_BUFFER_SIZE = 32 * 1024; /* half of a read, so that zlib does not copy it */
constexpr int WINDOW_SIZE = 3 * GZIP_BUFFER_SIZE;
constexpr char GZIP_FIRST_BYTE = 0x1f; /* RFC 1952 2.3.1 */

/* deflate reaches a ratio of 1032. The limit applies to output beyond GZIP_UNCHECKED_SIZE. */
constexpr int64_t GZIP_MAX_RATIO = 500;
constexpr int64_t GZIP_UNCHECKED_SIZE = 16 * 1024 * 1024;

G_DEFINE_QUARK(sipsim_capture_error, capture_error)

static bool set_read_error(GError **error)
{
    g_set_error_literal(error, CAPTURE_ERROR, 0, g_strerror(errno));
    return false;
}

/*
 * gzoffset() needs a seekable file, so zlib reads a pipe through a window, which is a file in
 * memory. This discards the part that zlib has read, and appends the pipe's next bytes.
 */
static bool advance_window(CaptureInput *input)
{
    g_autofree char *bytes = g_malloc(WINDOW_SIZE);

    input->window_offset += lseek(input->descriptor, 0, SEEK_CUR);

    ssize_t size = read(input->descriptor, bytes, WINDOW_SIZE);

    if (size < 0) {
        return false;
    }
    size += (ssize_t)fread(bytes + size, 1, (size_t)(WINDOW_SIZE - size), input->pipe);
    /* zlib would discard half a magic number at the window's end, and all that follows it. */
    if (size == WINDOW_SIZE && bytes[size - 1] == GZIP_FIRST_BYTE) {
        ungetc(bytes[--size], input->pipe);
    }
    gzclearerr(input->file);
    return !ferror(input->pipe) && pwrite(input->descriptor, bytes, (size_t)size, 0) == size &&
           ftruncate(input->descriptor, size) == 0 && lseek(input->descriptor, 0, SEEK_SET) == 0;
}

/* The read function of the stdio stream. zlib passes a file that is not gzip through unchanged. */
static ssize_t read_decompressed(void *cookie, char *buffer, size_t size)
{
    CaptureInput *input = cookie;
    int length = 0;
    int status = Z_OK;

    for (bool has_more = !input->exceeds_gzip_ratio; has_more && length == 0;) {
        if (input->pipe != NULL && input->gzip_damage == NULL && !feof(input->pipe) &&
            !advance_window(input)) {
            return -1;
        }
        length = gzread(input->file, buffer, MIN(size, INT_MAX));
        gzerror(input->file, &status);
        has_more = input->pipe != NULL && !feof(input->pipe);
        status = has_more && status == Z_BUF_ERROR ? Z_OK : status;
        has_more &= status == Z_OK;
    }
    if (status == Z_ERRNO) {
        return -1;
    }
    if (status != Z_OK) {
        input->gzip_damage =
            status == Z_BUF_ERROR ? "the gzip data is truncated" : "the gzip data is damaged";
    }
    if (gztell(input->file) > GZIP_UNCHECKED_SIZE && !gzdirect(input->file)) {
        input->exceeds_gzip_ratio |=
            gztell(input->file) / GZIP_MAX_RATIO > input->window_offset + gzoffset(input->file);
    }
    return MAX(length, 0);
}

static void close_file(FILE *file)
{
    if (file != stdin) {
        fclose(file);
    }
}

static gzFile open_file(CaptureInput *input, const char *path)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");

    if (file == NULL) {
        return NULL;
    }
    if (lseek(fileno(file), 0, SEEK_CUR) < 0) {
        input->pipe = file;
        input->descriptor = memfd_create("window", MFD_CLOEXEC);
    } else {
        input->descriptor = fcntl(fileno(file), F_DUPFD_CLOEXEC, 0);
        close_file(file);
    }
    return gzdopen(input->descriptor, "rb");
}

/* A pipe cannot be rewound, so the bytes are pushed back. */
static SipText peek_magic(FILE *stream, char magic[MAGIC_SIZE])
{
    size_t length = fread(magic, 1, MAGIC_SIZE, stream);

    for (size_t i = length; i > 0; i--) {
        ungetc((unsigned char)magic[i - 1], stream);
    }
    return (SipText){magic, length};
}

/* pcap in microseconds or nanoseconds and either byte order, or pcapng. */
static bool is_capture(SipText magic)
{
    static const uint32_t magic_numbers[] = {0xa1b2c3d4, 0xa1b23c4d, 0xa1b2cd34, 0x0a0d0d0a};
    uint32_t number = magic.length == MAGIC_SIZE ? capture_read_32((const uint8_t *)magic.data) : 0;

    for (size_t i = 0; i < G_N_ELEMENTS(magic_numbers); i++) {
        if (number == magic_numbers[i] || GUINT32_SWAP_LE_BE(number) == magic_numbers[i]) {
            return true;
        }
    }
    return false;
}

static void reject_text(const char *path, SipText text, GError **error)
{
    static const struct {
        const char *magic;
        const char *format;
    } archives[] = {
        {"\x28\xb5\x2f\xfd", "zstd"}, {"\xfd\x37zXZ", "xz"}, {"BZh", "bzip2"},
        {"\x04\x22\x4d\x18", "lz4"},  {"PK\x03\x04", "zip"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(archives); i++) {
        if (sip_text_has_prefix(text, sip_text_from_string(archives[i].magic))) {
            g_set_error(error, CAPTURE_ERROR, 0,
                        "it is compressed with %s, and only gzip is supported; decompress it first",
                        archives[i].format);
            return;
        }
    }
    if (text.length == 0) {
        g_set_error_literal(error, CAPTURE_ERROR, 0, "it is empty");
        return;
    }
    g_autoptr(GError) cause = NULL;

    g_free(model_utf8_decode_file(path, text.data, text.length, &cause));
    g_set_error(error, CAPTURE_ERROR, 0,
                "it is neither a capture (pcap or pcapng) nor a SIP message%s%s",
                cause != NULL ? " in UTF-8: " : "", cause != NULL ? cause->message : "");
}

/* A body may be binary, and a quoted string may contain NUL (RFC 4475 3.1.1.11 and 3.1.1.2). */
static bool validate_header_encoding(const char *path, SipText text, GError **error)
{
    SipText message = sip_frame_skip_line_ends(text);
    SipFrame frame = {};

    sip_frame_measure(&frame, message, NULL);

    size_t size = text.length - message.length + frame.scanned_size;
    g_autofree char *headers = g_memdup2(text.data, size);

    for (size_t i = 0; i < size; i++) {
        headers[i] = (char)(headers[i] != '\0' ? headers[i] : ' ');
    }
    g_autofree char *decoded = model_utf8_decode_file(path, headers, size, error);

    return decoded != NULL;
}

/* A message beyond the parser's limits violates no rule, but cannot be checked. */
static bool validate_size(const GString *text, GError **error)
{
    SipMessage parsed;

    sip_message_parse((SipText){text->str, text->len}, &parsed);
    if (parsed.error == NULL || parsed.error_status != SIP_STATUS_MESSAGE_TOO_LARGE) {
        return true;
    }
    g_set_error(error, CAPTURE_ERROR, 0,
                "the message exceeds the limit of %d bytes or the limit of %d header lines",
                SIP_MESSAGE_MAX_SIZE, SIP_MESSAGE_MAX_HEADERS);
    return false;
}

static bool read_message(CaptureInput *input, const char *path, FILE *stream, GError **error)
{
    g_autofree char *buffer = g_malloc(MAX_TEXT_SIZE);
    SipText text = {buffer, fread(buffer, 1, MAX_TEXT_SIZE, stream)};

    if (ferror(stream)) {
        return set_read_error(error);
    }
    if (input->gzip_damage != NULL) {
        g_set_error_literal(error, CAPTURE_ERROR, 0, input->gzip_damage);
        return false;
    }
    input->message = capture_restore_pasted(text);
    if (input->message == NULL) {
        reject_text(path, text, error);
        return false;
    }
    return validate_header_encoding(path, text, error) && validate_size(input->message, error);
}

static bool validate_link_type(int link_type, GError **error)
{
    if (capture_link_is_known(link_type)) {
        return true;
    }
    g_set_error(error, CAPTURE_ERROR, 0,
                "its link type is not supported: %s; Ethernet, Linux cooked, loopback and raw IP "
                "are",
                pcap_datalink_val_to_description_or_dlt(link_type));
    return false;
}

/* Takes ownership of `stream`. */
static bool open_capture(CaptureInput *input, FILE *stream, GError **error)
{
    char cause[PCAP_ERRBUF_SIZE];

    input->pcap =
        pcap_fopen_offline_with_tstamp_precision(stream, PCAP_TSTAMP_PRECISION_NANO, cause);
    if (input->pcap == NULL) {
        fclose(stream);
        g_set_error(error, CAPTURE_ERROR, 0, "the capture's header cannot be read: %s",
                    input->gzip_damage != NULL ? input->gzip_damage : cause);
        return false;
    }
    input->link_type = pcap_datalink(input->pcap);
    return validate_link_type(input->link_type, error);
}

CaptureInput *capture_input_open(const char *path, GError **error)
{
    g_autoptr(CaptureInput) input = g_new0(CaptureInput, 1);
    char magic[MAGIC_SIZE];
    bool is_open;

    input->file = open_file(input, path);

    FILE *stream = input->file != NULL
                       ? fopencookie(input, "r", (cookie_io_functions_t){.read = read_decompressed})
                       : NULL;

    if (stream == NULL) {
        set_read_error(error);
        return NULL;
    }
    gzbuffer(input->file, GZIP_BUFFER_SIZE);
    setvbuf(stream, input->buffer, _IOFBF, sizeof input->buffer);
    if (is_capture(peek_magic(stream, magic))) {
        is_open = open_capture(input, stream, error);
    } else {
        is_open = read_message(input, path, stream, error);
        fclose(stream);
    }
    return is_open ? g_steal_pointer(&input) : NULL;
}

void capture_input_free(CaptureInput *input)
{
    if (input->message != NULL) {
        g_string_free(input->message, TRUE);
    }
    if (input->pcap != NULL) {
        pcap_close(input->pcap);
    }
    g_clear_pointer(&input->file, gzclose);
    g_clear_pointer(&input->pipe, close_file);
    g_free(input);
}

/* libpcap has no error codes for differing interfaces. A partial verdict would mislead. */
static bool validate_interfaces(int link_type, const char *cause, GError **error)
{
    if (!g_str_has_prefix(cause, "an interface has a ")) {
        return true;
    }
    /* libpcap 1.10 misreports a second raw IP interface (type 101) as a different link type. */
    bool has_one_link_type = strstr(cause, "snapshot length") != NULL ||
                             (link_type == DLT_RAW && strstr(cause, "type 101 ") != NULL);

    g_set_error(
        error, CAPTURE_ERROR, 0, "libpcap cannot read it: %s; %s", cause,
        has_one_link_type
            ? "convert it with \"editcap -F nsecpcap IN OUT\""
            : "capture with \"-i any\", or extract one interface at a time: \"tshark -r IN -Y "
              "frame.interface_id==0 -w - | editcap -F nsecpcap -T TYPE - OUT\", where "
              "TYPE is that interface's, such as ether or rawip");
    return false;
}

bool capture_input_read(CaptureInput *input, CaptureTimeline *timeline, char **damage,
                        GError **error)
{
    struct pcap_pkthdr *header;
    const u_char *data;
    int result;

    while ((result = pcap_next_ex(input->pcap, &header, &data)) == 1) {
        CaptureBytes bytes = {data, header->caplen,
                              MAX(header->len, header->caplen) - header->caplen};

        capture_timeline_add(timeline, header->ts.tv_sec, header->ts.tv_usec, bytes);
    }
    const char *cause = result == PCAP_ERROR ? pcap_geterr(input->pcap) : NULL;

    if (input->exceeds_gzip_ratio) {
        g_set_error(error, CAPTURE_ERROR, 0,
                    "its compression ratio exceeds the limit of %d; if it is a capture, pipe it "
                    "through zcat",
                    (int)GZIP_MAX_RATIO);
        return false;
    }
    if (cause != NULL && !validate_interfaces(input->link_type, cause, error)) {
        return false;
    }
    if (input->gzip_damage != NULL) {
        *damage = g_strdup(input->gzip_damage);
    } else if (cause != NULL) {
        *damage = feof(pcap_file(input->pcap))
                      ? g_strdup("the capture is truncated")
                      : g_strdup_printf("the capture is damaged (%s)", cause);
    }
    return true;
}
