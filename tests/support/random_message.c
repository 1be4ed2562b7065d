#include "tests/support/random_message.h"

#include "stack/message/writer.h"

/* Writes a random message, and records the fields that the parser is expected to find. */
typedef struct {
    GRand *random;
    unsigned excluded_forms;
    SipWriter writer;
    size_t bare_uri_end; /* of the last URI, if it has no angle brackets */
    bool bare_uri_has_host;
    SipMessage expected; /* points into the writer */
    unsigned value_counts[SIP_HEADER_COUNT];
} Generator;

static Generator generator;
static SipWriter *const writer = &generator.writer;
static SipMessage *const expected = &generator.expected;

static unsigned draw_below(size_t limit)
{
    return (unsigned)g_rand_int_range(generator.random, 0, (gint32)limit);
}

static bool should_use(TestForm form)
{
    return (generator.excluded_forms & form) == 0 && draw_below(3) == 0;
}

static SipText get_text_since(size_t start)
{
    return (SipText){writer->data + start, writer->length - start};
}

static SipText write_string(const char *string)
{
    size_t start = writer->length;

    sip_write_string(writer, string);
    return get_text_since(start);
}

static SipText write_one_of(const char *const *choices, size_t count)
{
    return write_string(choices[draw_below(count)]);
}

#define WRITE_ONE_OF(...)                                                                          \
    write_one_of((const char *const[]){__VA_ARGS__}, G_N_ELEMENTS(((const char *[]){__VA_ARGS__})))

static SipText write_word(const char *alphabet)
{
    size_t start = writer->length;

    for (unsigned count = 1 + draw_below(20); count > 0; count--) {
        sip_write(writer, (SipText){&alphabet[draw_below(strlen(alphabet))], 1});
    }
    return get_text_since(start);
}

static SipText write_token(void)
{
    return write_word("qwzQZ019-.!%*_+`'~");
}

static void write_space(void)
{
    bool is_after_uri = writer->length == generator.bare_uri_end;

    if (is_after_uri && !generator.bare_uri_has_host &&
        !should_use(TEST_FORM_SPACE_AFTER_OTHER_URI)) {
        return;
    }
    if (!is_after_uri || should_use(TEST_FORM_FOLD_AFTER_BARE_URI)) {
        WRITE_ONE_OF("", "", "", "", "", " ", "\t ", "\r\n ", " \r\n\t");
    } else {
        WRITE_ONE_OF("", " ", "\t");
    }
}

static void write_separator(const char *separator)
{
    write_space();
    write_string(separator);
    write_space();
}

static void write_protocol_slash(void)
{
    if (should_use(TEST_FORM_SPACE_IN_PROTOCOL)) {
        write_separator("/");
    } else {
        write_string("/");
    }
}

/* Writes mandatory whitespace (LWS). */
static void write_lws(TestForm as_tab)
{
    if (should_use(as_tab)) {
        write_string("\t");
    } else {
        WRITE_ONE_OF(" ", "  ", "\r\n ");
    }
}

static SipText write_quoted(bool has_semicolons)
{
    size_t start = writer->length;

    write_string("\"");
    for (unsigned count = draw_below(8); count > 0; count--) {
        if (draw_below(3) == 0) {
            WRITE_ONE_OF(",", has_semicolons ? ";" : ",", "<", ">", "=", "@", ":");
        } else if (draw_below(3) == 0) {
            WRITE_ONE_OF("\\\"", "\\\\", "\\a", "\\\x01");
        } else if (should_use(TEST_FORM_QUOTED_NUL)) {
            sip_write(writer, SIP_TEXT("\\\0"));
        } else {
            WRITE_ONE_OF("a", "Anderson", " ", "\t", "\r\n b", "\xc3\xa9");
        }
    }
    write_string("\"");
    return get_text_since(start);
}

static SipText write_host(void)
{
    if (should_use(TEST_FORM_ONE_LETTER_HOST)) {
        return write_string("h");
    }
    return WRITE_ONE_OF("host", "3gpp.Example-1.org.", "192.0.2.255", "[2001:db8::9:1]", "[::]",
                        "[::ffff:192.0.2.1]", "[1:2:3:4:5:6:7:8]");
}

static uint16_t write_port(void)
{
    uint16_t port = (uint16_t)(1 + draw_below(UINT16_MAX));

    sip_write_number(writer, port);
    return port;
}

/* A URI without angle brackets has no comma, semicolon or question mark (RFC 3261 20). */
static void write_userinfo(SipUri *uri, bool is_enclosed)
{
    if (draw_below(4) == 0) {
        uri->user =
            should_use(TEST_FORM_ESCAPED_NUL) ? write_string("a%00b") : write_string("%40%4a%25");
    } else {
        uri->user = write_word(is_enclosed && draw_below(3) == 0 ? "a/,;?" : "aZ9-_.!~*'()&=+$");
    }
    if (draw_below(3) == 0) {
        write_string(":");
        uri->password = should_use(TEST_FORM_EMPTY_PASSWORD) ? write_string("")
                                                             : WRITE_ONE_OF("5060", "p&=+$%20");
    }
    write_string("@");
}

static SipUri write_uri(bool is_enclosed, bool may_have_headers)
{
    size_t start = writer->length;
    SipUri uri = {};

    if (draw_below(20) == 0) {
        WRITE_ONE_OF("urn:service:sos", "http://example.org/a%20b", "mailto:a@example.org");
    } else if (draw_below(8) == 0) {
        WRITE_ONE_OF("tel:", "TEL:");
        if (is_enclosed && draw_below(2) == 0) {
            uri.user =
                should_use(TEST_FORM_HASH_IN_TEL) ? write_string("*31#") : write_string("70-4A");
            uri.params = WRITE_ONE_OF(";phone-context=+1-201", ";ext=12;phone-context=example.org");
        } else {
            uri.user = write_string("+1-201-(555).0123");
        }
    } else {
        WRITE_ONE_OF("sip:", "SIP:", "sips:");
        if (draw_below(4) > 0) {
            write_userinfo(&uri, is_enclosed);
        }
        uri.host = write_host();
        if (draw_below(2) == 0) {
            write_string(":");
            uri.port = write_port();
        }
        if (is_enclosed) {
            uri.params = WRITE_ONE_OF("", ";lr", ";transport=TCP;LR", ";tag=inner;%6c=[::1]/x%3b");
        }
        if (may_have_headers && draw_below(3) == 0) {
            write_string("?");
            uri.headers = WRITE_ONE_OF("a=", "a=b", "Subject=a%20b&c=[/?:]");
        }
    }
    uri.text = get_text_since(start);
    return uri;
}

static void write_other_params(void)
{
    for (unsigned count = draw_below(3); count > 0; count--) {
        write_separator(";");
        write_token();
        if (draw_below(3) > 0) {
            write_separator("=");
            if (draw_below(3) == 0) {
                write_quoted(should_use(TEST_FORM_SEMICOLON_IN_VALUE));
            } else if (draw_below(2) == 0) {
                write_token();
            } else {
                write_host();
            }
        }
    }
}

/* Writes random parameters, possibly including `name`. Returns the value of `name`. */
static SipText write_params_with(const char *name)
{
    SipText value = {};

    write_other_params();
    if (draw_below(4) > 0) {
        write_separator(";");
        write_string(name);
        write_separator("=");
        value = write_token();
        write_other_params();
    }
    return value;
}

static SipNameAddr write_name_addr(SipHeaderId id)
{
    size_t start = writer->length;
    bool is_enclosed =
        id == SIP_HEADER_ROUTE || id == SIP_HEADER_RECORD_ROUTE || draw_below(2) == 0;
    SipNameAddr address = {};

    if (is_enclosed && draw_below(2) == 0) {
        address.display_name =
            draw_below(2) == 0 ? write_quoted(true) : WRITE_ONE_OF("sip", "A.\r\n Bell");
        WRITE_ONE_OF("", " ", "\r\n ");
        write_string(should_use(TEST_FORM_TAB_BEFORE_BRACKET) ? "\t" : "");
    }
    write_string(is_enclosed ? "<" : "");
    address.uri = write_uri(is_enclosed, is_enclosed && id == SIP_HEADER_CONTACT);
    write_string(is_enclosed ? ">" : "");
    generator.bare_uri_end = is_enclosed ? 0 : writer->length;
    generator.bare_uri_has_host = address.uri.host.length > 0;
    address.tag = write_params_with(draw_below(2) == 0 ? "tag" : "TaG");
    address.text = get_text_since(start);
    return address;
}

static SipVia write_via(void)
{
    size_t start = writer->length;
    SipVia via = {};

    WRITE_ONE_OF("SIP", "sip");
    write_protocol_slash();
    write_string("2.0");
    write_protocol_slash();
    via.transport = draw_below(4) == 0 ? write_token() : WRITE_ONE_OF("UDP", "tcp", "TLS");
    write_lws(TEST_FORM_TAB_BEFORE_SENT_BY);
    via.host = write_host();
    if (draw_below(2) == 0) {
        write_separator(":");
        via.port = write_port();
    }
    via.branch = write_params_with(draw_below(4) > 0 ? "branch" : "BRANCH");
    WRITE_ONE_OF("", "", ";received=192.0.2.1", ";received=2001:db8::9:255");
    WRITE_ONE_OF("", "", "", ";maddr=[ff02::1];ttl=1", ";maddr=example.org");
    if (should_use(TEST_FORM_RPORT_LAST)) {
        write_string(";rport");
    } else {
        WRITE_ONE_OF("", "", ";rport;keep", ";RPort=65535");
    }
    via.text = get_text_since(start);
    return via;
}

static void write_list_value(SipHeaderId id, bool is_first)
{
    if (id == SIP_HEADER_VIA) {
        SipVia via = write_via();

        expected->via = is_first ? via : expected->via;
        return;
    }
    SipNameAddr address = write_name_addr(id);

    if (is_first && id != SIP_HEADER_RECORD_ROUTE) {
        *(id == SIP_HEADER_CONTACT ? &expected->contact : &expected->route) = address;
    }
}

static void write_content_type(void)
{
    size_t start = writer->length;

    WRITE_ONE_OF("application", "TEXT");
    write_separator("/");
    WRITE_ONE_OF("sdp", "3gpp-ims+xml");
    expected->content_type = get_text_since(start);
    WRITE_ONE_OF("", ";charset=UTF-8", " ;c=\"d\"");
}

static void write_value(SipHeaderId id)
{
    if (id == SIP_HEADER_FROM || id == SIP_HEADER_TO) {
        *(id == SIP_HEADER_FROM ? &expected->from : &expected->to) = write_name_addr(id);
    } else if (id == SIP_HEADER_CALL_ID) {
        size_t start = writer->length;

        write_word(draw_below(3) == 0 ? "a1%()<>:\\\"/[]?{}" : "aZ1-._");
        WRITE_ONE_OF("", "@example.org", "@[::1]");
        expected->call_id = get_text_since(start);
    } else if (id == SIP_HEADER_MAX_FORWARDS) {
        expected->max_forwards = (int)draw_below(256);
        WRITE_ONE_OF("", "00");
        sip_write_number(writer, (uint64_t)expected->max_forwards);
    } else if (id == SIP_HEADER_CSEQ) {
        sip_write_number(writer, expected->cseq);
        write_lws(TEST_FORM_TAB_IN_CSEQ);
        sip_write(writer, expected->method_name);
    } else if (id == SIP_HEADER_CONTENT_LENGTH) {
        WRITE_ONE_OF("", "0");
        sip_write_number(writer, expected->body.length);
    } else if (id == SIP_HEADER_CONTENT_TYPE) {
        write_content_type();
    } else if (id == SIP_HEADER_SUBJECT) {
        WRITE_ONE_OF("", "a\r\n l: 5", "\"<;,:", "\xc3\xa9");
    } else {
        for (unsigned count = 1 + draw_below(3); count > 0; count--) {
            write_list_value(id, generator.value_counts[id]++ == 0);
            if (count > 1) {
                write_separator(",");
            }
        }
    }
}

static void write_header(SipHeaderId id, const char *other_name)
{
    SipHeader *header = &expected->headers[expected->header_count++];

    header->id = id;
    header->name = WRITE_ONE_OF(sip_header_get_name(id).data, other_name);
    WRITE_ONE_OF(":", ":", " \t:");
    write_space();

    size_t start = writer->length;

    write_value(id);
    header->value = get_text_since(start);
    if (writer->data[writer->length - 1] == '>') {
        write_space();
    }
    sip_write_line_end(writer);
}

static void write_shuffled_headers(void)
{
    struct {
        SipHeaderId id;
        const char *other_name;
    } remaining[] = {
        {SIP_HEADER_VIA, "v"},
        {SIP_HEADER_VIA, "VIA"},
        {SIP_HEADER_FROM, "F"},
        {SIP_HEADER_TO, "t"},
        {SIP_HEADER_CALL_ID, "i"},
        {SIP_HEADER_CSEQ, "cseq"},
        {SIP_HEADER_CONTENT_LENGTH, "l"},
        {SIP_HEADER_CONTENT_TYPE, "c"},
        {SIP_HEADER_CONTACT, "m"},
        {SIP_HEADER_CONTACT, "contacT"},
        {SIP_HEADER_ROUTE, "route"},
        {SIP_HEADER_RECORD_ROUTE, "RECORD-route"},
        {SIP_HEADER_MAX_FORWARDS, "max-forwards"},
        {SIP_HEADER_SUBJECT, "s"},
    };

    for (size_t count = G_N_ELEMENTS(remaining); count > 0; count--) {
        unsigned chosen = draw_below(count);

        write_header(remaining[chosen].id, remaining[chosen].other_name);
        remaining[chosen] = remaining[count - 1];
    }
}

/* Reseeds the generator, so that a failure can be reproduced from its seed. */
static void set_seed(guint32 seed)
{
    if (generator.random == NULL) {
        generator.random = g_rand_new();
    }
    g_rand_set_seed(generator.random, seed);
}

static void write_start_line(void)
{
    if (draw_below(2) == 0) {
        expected->status = 100 + draw_below(600);
        write_string(should_use(TEST_FORM_LOWER_CASE_STATUS_LINE) ? "sip/2.0 " : "SIP/2.0 ");
        sip_write_number(writer, expected->status);
        write_string(" ");
        expected->reason = WRITE_ONE_OF("", "OK", "a  b;/?:%20\xc3\xa9");
    } else {
        sip_write(writer, expected->method_name);
        write_string(" ");
        expected->uri = write_uri(true, false);
        WRITE_ONE_OF(" SIP/2.0", " sip/2.0");
    }
    sip_write_line_end(writer);
}

TestMessage test_message_generate(guint32 seed, unsigned excluded_forms)
{
    set_seed(seed);
    generator.excluded_forms = excluded_forms;
    generator.bare_uri_end = 0;
    memset(expected, 0, sizeof *expected);
    memset(generator.value_counts, 0, sizeof generator.value_counts);
    sip_writer_init(writer);
    expected->method = (SipMethod)draw_below(SIP_METHOD_COUNT);
    expected->method_name = sip_method_get_name(expected->method);
    if (expected->method == SIP_METHOD_OTHER) {
        expected->method_name =
            sip_text_from_string(should_use(TEST_FORM_MARK_IN_METHOD) ? "!a-.%*_+`'~" : "invite");
    }
    /* RFC 3261 8.1.1.5. */
    expected->cseq = g_rand_int(generator.random) >> 1;
    expected->body.data = draw_below(3) == 0 ? "\r\n\r\nl: 9\r\n\0\xff" : "v=0\r\ns=-\r\nt=";
    expected->body.length = draw_below(13);
    write_start_line();
    write_shuffled_headers();
    sip_write_line_end(writer);
    sip_write(writer, expected->body);
    expected->via_count = generator.value_counts[SIP_HEADER_VIA];
    return (TestMessage){sip_writer_get_text(writer), expected};
}

SipText test_message_mutate(void)
{
    static const char special_bytes[] = "\r\n \t\"\\<>[]%:;,=@?0\xff";

    for (unsigned count = 1 + draw_below(3); count > 0; count--) {
        unsigned offset = draw_below(writer->length);

        if (draw_below(2) == 0) {
            writer->data[offset] = special_bytes[draw_below(sizeof special_bytes)];
        } else {
            memmove(writer->data + offset, writer->data + offset + 1, --writer->length - offset);
        }
    }
    return sip_writer_get_text(writer);
}
