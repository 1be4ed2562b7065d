/* Compares sipsim's parser with oSIP, Sofia-SIP and libre. See docs/development/performance.md. */
#include "captures.h"
#include "parser.h"

#include <glib.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

constexpr int TARGET_RATIO = 10;
constexpr int ROUNDS = 40;
constexpr int BATCH_SIZE = 200;

static const double round_s = 0.01;

/* sipsim's parser must be first. */
static const Parser *const parsers[] = {&parser_sipsim, &parser_osip, &parser_sofia, &parser_libre};

static const char *const ims_captures[] = {"ims-aka-registration.pcapng",
                                           "ims-cancelled-call.pcapng"};

/* The INVITE of the case UE-TM-B-5-DIP, with a correct Content-Length. */
static const char invite[] =
    "INVITE sip:UEa2_public_1@under.test.com SIP/2.0\r\n"
    "Via: SIP/2.0/UDP [3ffe:501:ffff:1000::1000]:5060;branch=z9hG4bK74bf9\r\n"
    "Route: <sip:p.a1.under.test.com:5060;lr>,<sip:orig@s.a1.under.test.com;lr>\r\n"
    "Max-Forwards: 70\r\n"
    "From: <sip:UEa1_public_1@under.test.com>;tag=9fxced76sl\r\n"
    "To: <sip:UEa2_public_1@under.test.com>\r\n"
    "Call-ID: 3848276298220188511@under.test.com\r\n"
    "CSeq: 1 INVITE\r\n"
    "Contact: <sip:UEa1_public_1@node.under.test.com:5060>\r\n"
    "Supported:\r\n"
    "Allow: INVITE,ACK,CANCEL,OPTIONS,BYE\r\n"
    "Allow-Events: reg\r\n"
    "Accept: application/sdp,application/3gpp-ims+xml\r\n"
    "Content-Type: application/sdp\r\n"
    "Content-Length: 160\r\n"
    "\r\n"
    "v=0\r\n"
    "o=UEa1 2890844526 2890844526 IN IP6 node.under.test.com\r\n"
    "s=-\r\n"
    "c=IN IP6 node.under.test.com\r\n"
    "t=0 0\r\n"
    "m=audio 49172 RTP/AVP 0\r\n"
    "b=AS:75\r\n"
    "a=rtpmap:0 PCMU/8000\r\n";

static const ParsedFields invite_fields = {{
    [FIELD_METHOD] = "INVITE",
    [FIELD_URI_USER] = "UEa2_public_1",
    [FIELD_URI_HOST] = "under.test.com",
    [FIELD_VIA_PORT] = "5060",
    [FIELD_VIA_BRANCH] = "z9hG4bK74bf9",
    [FIELD_ROUTE_HOST] = "p.a1.under.test.com",
    [FIELD_LAST_ROUTE_USER] = "orig",
    [FIELD_MAX_FORWARDS] = "70",
    [FIELD_FROM_USER] = "UEa1_public_1",
    [FIELD_FROM_TAG] = "9fxced76sl",
    [FIELD_TO_USER] = "UEa2_public_1",
    [FIELD_CALL_ID] = "3848276298220188511@under.test.com",
    [FIELD_CSEQ] = "1",
    [FIELD_CONTACT_HOST] = "node.under.test.com",
    [FIELD_CONTACT_PORT] = "5060",
    [FIELD_CONTENT_TYPE] = "application/sdp",
    [FIELD_BODY_LENGTH] = "160",
}};

void fields_set(ParsedFields *fields, FieldId field, const char *text)
{
    g_strlcpy(fields->text[field], text != NULL ? text : "", FIELD_SIZE);
}

void fields_format(ParsedFields *fields, FieldId field, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_vsnprintf(fields->text[field], FIELD_SIZE, format, arguments);
    va_end(arguments);
}

void fields_set_port(ParsedFields *fields, FieldId field, unsigned port)
{
    if (port != 0) {
        fields_format(fields, field, "%u", port);
    }
}

static void parse_or_exit(const Parser *parser, const GString *message, ParsedFields *fields)
{
    if (!parser->parse(message->str, message->len, fields)) {
        g_printerr("bench_parse: %s rejected this message:\n%s", parser->name, message->str);
        exit(EXIT_FAILURE);
    }
}

static void check_fields(const GString *message, const ParsedFields *expected)
{
    for (size_t i = 0; i < G_N_ELEMENTS(parsers); i++) {
        ParsedFields actual = {};

        parse_or_exit(parsers[i], message, &actual);
        for (int field = 0; field < FIELD_COUNT; field++) {
            if (strcmp(actual.text[field], expected->text[field]) != 0) {
                g_printerr("bench_parse: %s parsed \"%s\", expected \"%s\", in this message:\n%s",
                           parsers[i]->name, actual.text[field], expected->text[field],
                           message->str);
                exit(EXIT_FAILURE);
            }
        }
    }
}

static double get_cpu_time_s(void)
{
    struct timespec now;

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static double measure_messages_per_s(const Parser *parser, const GPtrArray *messages)
{
    double start_s = get_cpu_time_s();
    double elapsed_s = 0;
    unsigned message_count = 0;

    while (elapsed_s < round_s) {
        for (unsigned batch_end = message_count + BATCH_SIZE; message_count < batch_end;
             message_count += messages->len) {
            for (unsigned i = 0; i < messages->len; i++) {
                parse_or_exit(parser, messages->pdata[i], NULL);
            }
        }
        elapsed_s = get_cpu_time_s() - start_s;
    }
    return message_count / elapsed_s;
}

static void compare_parsers(const char *name, const GPtrArray *messages)
{
    double best[G_N_ELEMENTS(parsers)] = {};
    size_t peer = 1;

    for (int round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < G_N_ELEMENTS(parsers); i++) {
            double rate = measure_messages_per_s(parsers[i], messages);

            best[i] = MAX(best[i], rate);
        }
    }
    for (size_t i = 0; i < G_N_ELEMENTS(parsers); i++) {
        g_printerr("%-9s %6.0f ns per message of %s\n", parsers[i]->name, 1e9 / best[i], name);
        if (i > 0 && best[i] > best[peer]) {
            peer = i;
        }
    }
    printf("{\"name\": \"parse %s\", \"unit\": \"messages/s\", \"ours\": %.0f, "
           "\"peer\": %.0f, \"peer_name\": \"%s\", \"ratio\": %.3f, \"target\": %d}\n",
           name, best[0], best[peer], parsers[peer]->name, best[0] / best[peer], TARGET_RATIO);
}

static void free_message(void *message)
{
    g_string_free(message, TRUE);
}

static void compare_on_invite(void)
{
    g_autoptr(GPtrArray) messages = g_ptr_array_new_with_free_func(free_message);

    g_ptr_array_add(messages, g_string_new(invite));
    check_fields(messages->pdata[0], &invite_fields);
    compare_parsers("the INVITE", messages);
}

static void compare_on_captures(const char *directory)
{
    g_autoptr(GPtrArray) messages = g_ptr_array_new_with_free_func(free_message);

    for (size_t i = 0; i < G_N_ELEMENTS(ims_captures); i++) {
        g_autofree char *path = g_build_filename(directory, "captures", ims_captures[i], NULL);
        g_autoptr(GError) error = NULL;
        unsigned count_before = messages->len;

        if (!captures_read(path, messages, &error) || messages->len == count_before) {
            g_printerr("bench_parse: %s: %s\n", path, error != NULL ? error->message : "no SIP");
            exit(EXIT_FAILURE);
        }
    }
    for (unsigned i = 0; i < messages->len; i++) {
        ParsedFields expected = {};

        parse_or_exit(&parser_sipsim, messages->pdata[i], &expected);
        check_fields(messages->pdata[i], &expected);
    }
    g_printerr("The IMS captures contain %u messages.\n", messages->len);
    compare_parsers("the IMS captures", messages);
}

int main(void)
{
    const char *directory = g_getenv("SIPSIM_TEST_DATA");

    for (size_t i = 0; i < G_N_ELEMENTS(parsers); i++) {
        if (parsers[i]->init != NULL) {
            parsers[i]->init();
        }
        g_printerr("%-9s decodes %s\n", parsers[i]->name, parsers[i]->decoded_headers);
    }
    compare_on_invite();
    if (directory != NULL && g_file_test(directory, G_FILE_TEST_IS_DIR)) {
        compare_on_captures(directory);
    } else {
        g_printerr("bench_parse: skipped the IMS captures: SIPSIM_TEST_DATA is not a directory\n");
    }
    return EXIT_SUCCESS;
}
