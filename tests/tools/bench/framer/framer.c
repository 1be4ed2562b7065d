/*
 * Checks that the framer's cost per byte is independent of the message length. If it rescanned from
 * the start of a message, long messages fed byte by byte would be hundreds of times slower.
 */
#include "stack/message/framer.h"

#include <glib.h>
#include <stdio.h>
#include <time.h>

constexpr int STREAM_SIZE = 2000000;
constexpr int SHORT_LINES = 5;
constexpr int LONG_LINES = 5000;
constexpr int ROUNDS = 5;

static unsigned count_messages(const GString *stream)
{
    SipFramer *framer = sip_framer_new();
    unsigned message_count = 0;
    SipText message;

    for (size_t i = 0; i < stream->len; i++) {
        sip_framer_feed(framer, (SipText){stream->str + i, 1});
        message_count += sip_framer_next(framer, &message) == SIP_FRAME_MESSAGE;
    }
    sip_framer_free(framer);
    return message_count;
}

static double measure_bytes_per_s(int line_count)
{
    g_autoptr(GString) stream = g_string_new(NULL);
    unsigned message_count = 0;
    double best = 0;

    for (; stream->len < STREAM_SIZE; message_count++) {
        g_string_append(stream, "OPTIONS sip:example.com SIP/2.0\r\n");
        for (int i = 0; i < line_count; i++) {
            g_string_append(stream, "x: y\r\n");
        }
        g_string_append_printf(stream, "l: %d\r\n\r\n%*s", 6 * line_count, 6 * line_count, "");
    }
    for (int round = 0; round < ROUNDS; round++) {
        clock_t start = clock();
        unsigned framed_count = count_messages(stream);
        double rate = (double)stream->len * CLOCKS_PER_SEC / (double)(clock() - start);

        g_assert_cmpuint(framed_count, ==, message_count);
        best = MAX(best, rate);
    }
    return best;
}

int main(void)
{
    double short_rate = measure_bytes_per_s(SHORT_LINES);
    double long_rate = measure_bytes_per_s(LONG_LINES);

    printf(
        "{\"name\": \"frame 60 kB messages byte by byte\", \"unit\": \"bytes/s\", \"ours\": %.0f, "
        "\"peer\": %.0f, \"peer_name\": \"100-byte messages\", \"ratio\": %.3f, \"target\": 0.5}\n",
        long_rate, short_rate, long_rate / short_rate);
    return 0;
}
