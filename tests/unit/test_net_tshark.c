/* tshark verifies the packets' checksums, ICVs and reassembly. */
#include "tests/support/network.h"

#include <glib/gstdio.h>
#include <pcap/pcap.h>
#include <string.h>

constexpr int MTU = 1280;
constexpr int KEY = 0x5a;
constexpr int SPI = 0x1234;
constexpr int STREAM_SIZE = 5001;

/* Covers every ESP padding length, and a last fragment of odd length. */
static const size_t DATAGRAM_SIZES[] = {1, 2, 3, 4, 4001};

#define SA_OPTION(family)                                                                          \
    "-ouat:esp_sa:\"" family "\",\"*\",\"*\",\"0x00001234\",\"NULL\",\"\","                        \
    "\"HMAC-SHA-1-96 [RFC2404]\",\"0x5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a5a\""

typedef enum {
    FIELD_IP_CHECKSUM,
    FIELD_UDP_CHECKSUM,
    FIELD_TCP_CHECKSUM,
    FIELD_ICV_GOOD,
    FIELD_ESP_SPI,
    FIELD_EXPERT,
    FIELD_UDP_PAYLOAD,
    FIELD_COUNT,
} Field;

/* tshark's output for a true flag and for a valid checksum. */
#define GOOD "1"

typedef struct {
    GByteArray *pattern;
    guint packets;
    guint ipv4_packets;
    guint protected_datagrams; /* a fragmented datagram counts once */
    guint tcp_packets;
    char **lines;
} Capture;

static Capture capture;

/* Sends the datagrams, then a stream that loses a segment and ends with FIN. */
static void send_traffic(TestNetwork *network, bool is_protected)
{
    const SimAddress *b = &network->b.address;

    for (size_t i = 0; i < G_N_ELEMENTS(DATAGRAM_SIZES); i++) {
        sim_udp_send(network->a.host, TEST_PORT, b, capture.pattern->data, DATAGRAM_SIZES[i]);
    }
    guint udp_packets = network->packets->len;
    SimConnectionId connection = sim_tcp_connect(network->a.host, TEST_PORT, b);

    network->loss_mask = 1 << 3;
    sim_tcp_send(network->a.host, connection, capture.pattern->data, STREAM_SIZE);
    sim_tcp_close(network->a.host, connection);
    test_network_run(network);
    capture.tcp_packets += network->packets->len - udp_packets;
    if (is_protected) {
        capture.protected_datagrams +=
            G_N_ELEMENTS(DATAGRAM_SIZES) + network->packets->len - udp_packets;
    }
}

static void record_traffic(pcap_dumper_t *dumper, bool is_ipv6, bool is_protected)
{
    g_autoptr(TestNetwork) network = test_network_new(is_ipv6, MTU, 1 + is_protected);

    if (is_protected) {
        test_add_associations(&network->a, &network->b, SPI, KEY);
        test_add_associations(&network->b, &network->a, SPI, KEY);
    }
    send_traffic(network, is_protected);
    for (guint i = 0; i < network->packets->len; i++) {
        const TestPacket *packet = test_network_get_packet(network, i);
        gsize size;
        const u_char *bytes = g_bytes_get_data(packet->bytes, &size);
        struct pcap_pkthdr header = {
            .ts = {(2 * is_ipv6 + is_protected) * 100L + packet->time_ns / SIM_SECOND,
                   packet->time_ns % SIM_SECOND / 1000},
            .caplen = (bpf_u_int32)size,
            .len = (bpf_u_int32)size,
        };

        g_assert_cmpuint(size, <=, MTU);
        pcap_dump((u_char *)dumper, &header, bytes);
    }
    capture.packets += network->packets->len;
    capture.ipv4_packets += is_ipv6 ? 0 : network->packets->len;
}

static void write_capture(const char *path)
{
    pcap_t *pcap = pcap_open_dead(DLT_RAW, UINT16_MAX);
    pcap_dumper_t *dumper = pcap_dump_open(pcap, path);

    g_assert_nonnull(dumper);
    for (int kind = 0; kind < 4; kind++) {
        record_traffic(dumper, kind / 2, kind % 2);
    }
    pcap_dump_close(dumper);
    pcap_close(pcap);
}

static char *run_tshark(const char *path)
{
    const char *arguments[] = {
        "tshark",
        "-nr",
        path,
        "-oip.check_checksum:TRUE",
        "-oudp.check_checksum:TRUE",
        "-otcp.check_checksum:TRUE",
        "-oesp.enable_encryption_decode:TRUE",
        "-oesp.enable_authentication_check:TRUE",
        (SA_OPTION("IPv4")),
        (SA_OPTION("IPv6")),
        "-dudp.port==7000,data",
        "-dtcp.port==7000,data",
        "-Tfields",
        "-eip.checksum.status",
        "-eudp.checksum.status",
        "-etcp.checksum.status",
        "-eesp.icv_good",
        "-eesp.spi",
        "-e_ws.expert.group",
        "-eudp.payload",
        "-zfollow,tcp,raw,0",
        "-zfollow,tcp,raw,1",
        "-zfollow,tcp,raw,2",
        "-zfollow,tcp,raw,3",
        NULL,
    };
    g_autoptr(GError) error = NULL;
    g_autofree char *error_text = NULL;
    char *output = NULL;
    int status = 0;

    g_spawn_sync(NULL, (char **)arguments, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, &output,
                 &error_text, &status, &error);
    g_assert_no_error(error);
    if (status != 0) {
        g_error("tshark failed: %s", error_text);
    }
    return output;
}

/* Returns the number of packets in which `field` matches `value`. */
static guint count_packets(Field field, const char *value)
{
    guint match_count = 0;

    for (guint i = 0; i < capture.packets; i++) {
        g_auto(GStrv) fields = g_strsplit(capture.lines[i], "\t", -1);

        g_assert_cmpuint(g_strv_length(fields), ==, FIELD_COUNT);
        match_count += g_pattern_match_simple(value, fields[field]);
    }
    return match_count;
}

static char *format_pattern_as_hex(size_t length)
{
    GString *hex = g_string_new(NULL);

    for (size_t i = 0; i < length; i++) {
        g_string_append_printf(hex, "%02x", capture.pattern->data[i]);
    }
    return g_string_free(hex, FALSE);
}

static void test_every_checksum_is_valid(void)
{
    g_assert_cmpuint(count_packets(FIELD_IP_CHECKSUM, GOOD), ==, capture.ipv4_packets);
    g_assert_cmpuint(count_packets(FIELD_UDP_CHECKSUM, GOOD), ==, 4 * G_N_ELEMENTS(DATAGRAM_SIZES));
    g_assert_cmpuint(count_packets(FIELD_TCP_CHECKSUM, GOOD), ==, capture.tcp_packets);
}

static void test_every_icv_is_valid(void)
{
    g_assert_cmpuint(count_packets(FIELD_ESP_SPI, "0x00001234"), ==, capture.protected_datagrams);
    g_assert_cmpuint(count_packets(FIELD_ICV_GOOD, GOOD), ==, capture.protected_datagrams);
}

/* Expert group 0x02000000 is "Sequence": notes on SYN, FIN and the retransmitted segment. */
static void test_no_packet_has_an_expert_warning(void)
{
    guint sequence_note_count =
        count_packets(FIELD_EXPERT, "33554432") + count_packets(FIELD_EXPERT, "33554432,33554432");

    g_assert_cmpuint(count_packets(FIELD_EXPERT, "") + sequence_note_count, ==, capture.packets);
}

static void test_fragments_reassemble_to_the_payload(void)
{
    for (size_t i = 0; i < G_N_ELEMENTS(DATAGRAM_SIZES); i++) {
        g_autofree char *hex = format_pattern_as_hex(DATAGRAM_SIZES[i]);

        g_assert_cmpuint(count_packets(FIELD_UDP_PAYLOAD, hex), ==, 4);
    }
}

/* tshark prints each stream as a heading, lines of hexadecimal digits and a separator. */
static void test_segments_reassemble_to_the_stream(void)
{
    g_autofree char *expected = format_pattern_as_hex(STREAM_SIZE);
    g_autoptr(GString) stream = g_string_new(NULL);
    unsigned streams = 0;

    for (char **line = capture.lines + capture.packets; *line != NULL; line++) {
        if (strspn(*line, "0123456789abcdef") == strlen(*line)) {
            g_string_append(stream, *line);
        } else if (stream->len > 0) {
            g_assert_cmpstr(stream->str, ==, expected);
            g_string_truncate(stream, 0);
            streams++;
        }
    }
    g_assert_cmpuint(streams, ==, 4);
}

int main(int argc, char **argv)
{
    g_autofree char *path = NULL;

    g_test_init(&argc, &argv, NULL);
    g_assert_true(g_close(g_file_open_tmp("sipsim-XXXXXX.pcap", &path, NULL), NULL));
    capture.pattern = test_make_pattern(STREAM_SIZE);
    write_capture(path);

    g_autofree char *output = run_tshark(path);

    g_unlink(path);
    capture.lines = g_strsplit(output, "\n", -1);
    g_assert_cmpuint(g_strv_length(capture.lines), >, capture.packets);
    g_test_add_func("/tshark/every-checksum-is-valid", test_every_checksum_is_valid);
    g_test_add_func("/tshark/every-icv-is-valid", test_every_icv_is_valid);
    g_test_add_func("/tshark/no-packet-has-an-expert-warning",
                    test_no_packet_has_an_expert_warning);
    g_test_add_func("/tshark/fragments-reassemble-to-the-payload",
                    test_fragments_reassemble_to_the_payload);
    g_test_add_func("/tshark/segments-reassemble-to-the-stream",
                    test_segments_reassemble_to_the_stream);
    return g_test_run();
}
