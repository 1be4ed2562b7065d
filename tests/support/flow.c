#include "tests/support/flow.h"

#define SECOND INT64_C(1000000000)

typedef struct {
    char **words; /* the modifiers after the CSeq number */
    char client;
    char server;
    unsigned status;
    const char *method;
    unsigned cseq;
    bool acknowledges_2xx;
} Item;

static unsigned get_host_number(int host)
{
    return host == 'P' ? 10 : (unsigned)(host - 'A' + 1);
}

static SipAddress get_address(char host)
{
    return (SipAddress){.bytes = {192, 0, 2, (uint8_t)get_host_number(host)}, .port = 5060};
}

static bool has_word(const Item *item, const char *word)
{
    return g_strv_contains((const char *const *)item->words, word);
}

static const char *get_value(const Item *item, const char *prefix, const char *fallback)
{
    for (char **word = item->words; *word != NULL; word++) {
        if (g_str_has_prefix(*word, prefix)) {
            return *word + strlen(prefix);
        }
    }
    return fallback;
}

static bool is_method(const Item *item, const char *method)
{
    return g_str_equal(item->method, method);
}

static bool is_hop_by_hop(const Item *item)
{
    return is_method(item, "CANCEL") || (is_method(item, "ACK") && !item->acknowledges_2xx);
}

static bool is_in_dialog(const Item *item)
{
    if (has_word(item, "out") || is_method(item, "REGISTER") || is_method(item, "OPTIONS")) {
        return false;
    }
    return item->cseq > 1 || item->client == 'B' ||
           !(is_method(item, "INVITE") || is_hop_by_hop(item));
}

static void write_via(GString *text, const Item *item, char client, char server, const char *branch)
{
    g_string_append_printf(text, "Via: SIP/2.0/UDP 192.0.2.%u;branch=z9hG4bK",
                           get_host_number(client));
    if (branch != NULL) {
        g_string_append_printf(text, "%s\r\n", branch);
    } else {
        g_string_append_printf(text, "%c%c%u%s\r\n", client, server, item->cseq,
                               is_hop_by_hop(item) ? "INVITE" : item->method);
    }
}

static void write_from_and_to(GString *text, const Item *item)
{
    const char *tag = get_value(item, "tag=", item->server == 'C' ? "c" : "b");
    bool has_tag = is_in_dialog(item) || item->status > 100 || is_method(item, "ACK");

    g_string_append_printf(text, "%s: <sip:alice@example.com>;tag=a\r\n",
                           item->client == 'B' ? "To" : "From");
    g_string_append_printf(text, "%s: <sip:bob@example.com>%s%s\r\n",
                           item->client == 'B' ? "From" : "To", has_tag ? ";tag=" : "",
                           has_tag ? tag : "");
}

static void write_headers_and_body(GString *text, const Item *item)
{
    const char *rseq = get_value(item, "rseq=", NULL);
    bool has_sdp = has_word(item, "sdp") || has_word(item, "sdp2") ||
                   (is_method(item, "INVITE") && (item->status == 0 || item->status == 200) &&
                    !has_word(item, "bare"));
    g_autofree char *body = g_strconcat(
        has_sdp ? "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
                  "m=audio 9 RTP/AVP 0\r\n"
                : "",
        has_word(item, "sdp2") ? "m=video 9 RTP/AVP 31\r\n" : "", NULL);

    if (rseq != NULL) {
        g_string_append_printf(text, "Require: 100rel\r\nRSeq: %s\r\n", rseq);
    }
    for (char **word = item->words; *word != NULL; word++) {
        if (**word == '+') {
            g_autofree char *line = g_strdelimit(g_strdup(*word + 1), "_", ' ');

            g_string_append_printf(text, "%s\r\n", line);
        }
    }
    g_string_append_printf(text, "%sContent-Length: %zu\r\n\r\n%s",
                           has_sdp ? "Content-Type: application/sdp\r\n" : "", strlen(body), body);
}

static void apply_changes(GString *text, const Item *item)
{
    for (char **word = item->words; *word != NULL; word++) {
        if (**word == '-') {
            g_autofree char *start = g_strconcat("\n", *word + 1, ":", NULL);
            const char *line = strstr(text->str, start);

            g_assert_nonnull(line);
            g_string_erase(text, line - text->str, strchr(line + 1, '\n') - line);
        } else if (**word == '~') {
            g_auto(GStrv) parts = g_strsplit(g_strdelimit(*word + 1, "_", ' '), "~", 2);

            g_assert_cmpuint(g_string_replace(text, parts[0], parts[1], 1), ==, 1);
        }
    }
}

static GString *write_message(const Item *item, unsigned call)
{
    GString *text = g_string_new(NULL);
    bool is_forwarded = item->client == 'P' && !is_hop_by_hop(item);

    if (item->status != 0) {
        g_string_printf(text, "SIP/2.0 %u Reason\r\n", item->status);
    } else if (is_in_dialog(item)) {
        g_string_printf(text, "%s sip:user@192.0.2.%u SIP/2.0\r\n", item->method,
                        get_host_number(item->server));
    } else {
        g_string_printf(text, "%s sip:bob@example.com SIP/2.0\r\n", item->method);
    }
    write_via(text, item, item->client, item->server, get_value(item, "branch=", NULL));
    if (is_forwarded) {
        write_via(text, item, 'A', 'P', NULL);
    }
    if (item->status == 0) {
        g_string_append_printf(text, "Max-Forwards: %d\r\n", is_forwarded ? 69 : 70);
    }
    write_from_and_to(text, item);
    g_string_append_printf(
        text, "Call-ID: call-%u\r\nCSeq: %u %s\r\nContact: <sip:user@192.0.2.%u>\r\n", call,
        item->cseq, item->method, get_host_number(item->status != 0 ? item->server : item->client));
    write_headers_and_body(text, item);
    apply_changes(text, item);
    return text;
}

static void observe_message(Checker *checker, char **words, int64_t time_ns, unsigned call)
{
    char from = words[0][0];
    char to = words[0][2];
    const char *slash = strchr(words[1], '/');
    bool acknowledges_2xx = g_str_equal(words[1], "ACK2");
    Item item = {
        .words = words + 3,
        .client = (char)(slash != NULL ? to : from),
        .server = (char)(slash != NULL ? from : to),
        .status = (unsigned)g_ascii_strtoull(words[1], NULL, 10),
        .method = slash != NULL      ? slash + 1
                  : acknowledges_2xx ? "ACK"
                                     : words[1],
        .cseq = (unsigned)g_ascii_strtoull(words[2], NULL, 10),
        .acknowledges_2xx = acknowledges_2xx,
    };
    g_autoptr(GString) text = write_message(&item, call);
    SipMessage parsed;

    sip_message_parse((SipText){text->str, text->len}, &parsed);
    checker_observe(checker, &(CheckMessage){.parsed = &parsed,
                                             .time_ns = time_ns,
                                             .source = get_address(from),
                                             .destination = get_address(to),
                                             .is_reliable = has_word(&item, "tcp")});
}

static void apply_exemption(Checker *checker, const TestObserver *observer, const char *word,
                            int64_t time_ns)
{
    static const char *const names[] = {[CHECK_EXEMPTION_RESTART] = "restart",
                                        [CHECK_EXEMPTION_TRANSPORT_ERROR] = "error",
                                        [CHECK_EXEMPTION_LOOKUP] = "lookup",
                                        [CHECK_EXEMPTION_GAP] = "gap"};
    SipAddress host = get_address(observer->host);
    SipAddress peer = get_address('B');

    for (CheckExemption exemption = 0; exemption < G_N_ELEMENTS(names); exemption++) {
        if (g_str_equal(word, names[exemption])) {
            checker_exempt_host(checker, exemption, time_ns, &host, &peer);
            return;
        }
    }
    g_assert_cmpstr(word, ==, "end");
}

int64_t test_flow_observe(Checker *checker, const TestObserver *observer, const char *flow,
                          unsigned call)
{
    g_auto(GStrv) items = g_strsplit(flow, ", ", -1);
    int64_t time_ns = 0;

    for (char **item = items; *item != NULL; item++) {
        g_auto(GStrv) all_words = g_strsplit(g_strstrip(*item), " ", -1);
        char **words = all_words;

        if (words[0] != NULL && g_ascii_isdigit(words[0][0])) {
            time_ns = (int64_t)(g_ascii_strtod(*words++, NULL) * 1000 + 0.5) * (SECOND / 1000);
        }
        if (words[0] != NULL && words[0][1] == '>') {
            observe_message(checker, words, time_ns, call);
        } else if (words[0] != NULL) {
            apply_exemption(checker, observer, words[0], time_ns);
        }
    }
    return time_ns;
}

static void describe_host(void *data, const SipAddress *host, const SipAddress *, CheckHost *info)
{
    const TestObserver *observer = data;

    *info = (CheckHost){.is_complete = !observer->is_mid_path,
                        .is_exempt = host->bytes[3] != get_host_number(observer->host),
                        .is_slow = observer->is_slow,
                        .has_timers = !observer->infers_timers,
                        .timers = {SECOND / 2, 4 * SECOND, 5 * SECOND}};
}

Checker *test_flow_new_checker(const TestObserver *observer)
{
    return checker_new(&(CheckOptions){.describe_host = describe_host,
                                       .data = (void *)observer,
                                       .tolerance_ns = observer->tolerance_ns,
                                       .includes_start = !observer->starts_late});
}

static char *list_violated_rules(const TestObserver *observer, const char *flow)
{
    g_autoptr(Checker) checker = test_flow_new_checker(observer);
    const CheckReport *report =
        checker_finish(checker, test_flow_observe(checker, observer, flow, 1) + 1);
    GString *names = g_string_new(NULL);

    for (size_t i = 0; i < report->finding_count; i++) {
        g_test_message("%s: %s", report->findings[i].rule->name, report->findings[i].text);
        g_string_append_printf(names, "%s%s", i > 0 ? " " : "", report->findings[i].rule->name);
    }
    return g_string_free(names, FALSE);
}

static char *select_alternative(const char *flow, const char *replacement)
{
    g_autoptr(GRegex) choice = g_regex_new("\\{([^|]*)\\|([^}]*)\\}", 0, 0, NULL);

    return g_regex_replace(choice, flow, -1, 0, replacement, 0, NULL);
}

void test_flow_expect(const TestObserver *observer, const char *flow, const char *rules)
{
    g_autofree char *actual = list_violated_rules(observer, flow);

    if (!g_str_equal(actual, rules)) {
        g_test_message("expected \"%s\", found \"%s\" in: %s", rules, actual, flow);
        g_test_fail();
    }
}

void test_flow_expect_pair(const TestObserver *observer, const char *flow, const char *rule)
{
    g_autofree char *violating = select_alternative(flow, "\\1");
    g_autofree char *conforming = select_alternative(flow, "\\2");

    test_flow_expect(observer, violating, rule);
    test_flow_expect(observer, conforming, "");
}
