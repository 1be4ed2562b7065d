/* Tests the JSON reader: syntax, error locations, values with units, overrides and "values". */
#include "experiments/result/json_format.h"
#include "models/config/document.h"
#include "models/tracker/message_name.h"

static const SipTimers timers = {500 * SIP_MILLISECOND, 4 * SIP_SECOND, 5 * SIP_SECOND};

static const ModelBuiltIn parts[] = {
    {"base", "parts", "{\"name\": \"x\", \"a\": {\"p\": 1, \"q\": [1]}, \"steps\": [1]}"},
    {"wrong", "parts", "{\n  \"a\": {\"p\": true}}"},
    {"loop", "parts", "{\"include\": [\"loop\"]}"},
    {0},
};

/* Single quotes in `text` are replaced with double quotes. */
static ModelDocument *read_text(const char *text)
{
    g_autofree char *json = g_strdelimit(g_strdup(text), "'", '"');
    ModelDocument *document = model_document_new(parts);

    model_document_read_built_in(document, &(ModelBuiltIn){"t", "s", json});
    return document;
}

static ModelConfig read_value(ModelDocument **document, const char *value)
{
    g_autofree char *text = g_strdup_printf("{'a': %s}", value);

    *document = read_text(text);
    return model_config_get(model_document_get_root(*document), "a");
}

static void assert_rejected(ModelDocument *document, const char *expected_message)
{
    g_autoptr(GError) error = NULL;

    g_assert_false(model_document_finish(document, &error));
    if (strstr(g_strdelimit(error->message, "\"", '\''), expected_message) == NULL) {
        g_error("\"%s\" does not contain \"%s\"", error->message, expected_message);
    }
}

static void assert_json_equals(ModelDocument *document, const char *expected)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *text = json_format_document(model_document_get_root(document).json);

    model_document_check(document, &error);
    g_assert_no_error(error);
    g_assert_cmpstr(g_strchomp(g_strdelimit(text, "\"", '\'')), ==, expected);
}

static void test_invalid_json_is_reported_with_its_location(void)
{
    static const char *const cases[][2] = {
        {"", "s/t.json:1:1: invalid JSON: expected a value, found the end"},
        {"{'a': 1\n 'b': 2}", ":2:2: invalid JSON: expected ',' or '}'"},
        {"{'a': 1}\r\n\r\nx", ":3:1: invalid JSON: expected nothing after"},
        {"{'é': 20ms}", ":1:7: invalid JSON: text needs double quotes"},
        {"{'a': 'x\\u0000'}", ":1:9: invalid JSON: a string cannot contain \\u0000"},
        {"{'a': '\\ud800'}", ":1:8: invalid JSON: this escape is half"},
        {"{'a': 'C:\\x'}", ":1:10: invalid JSON: unknown escape"},
        {"{'a': 'x\n'}", ":1:7: invalid JSON: this string is not closed"},
        {"{'a': 'caf\x81'}", ":1:11: byte 0x81 is not valid in UTF-8"},
        {"{'a': [,]}", ":1:8: invalid JSON: expected a value"},
        {"{a: 1}", ":1:2: invalid JSON: expected a key in double quotes"},
        {"{} /* x", ":1:4: invalid JSON: this comment is never closed"},
        {"{'a': [{'b': 1, '\\u0062': 2}]}", ":1:27: a[0].b: duplicate key 'b'"},
        {"[1]", ":1:1: expected an object, found an array"},
        {"{'format': 2, 'include': ['new']}", "format 2 needs a newer sipsim"},
        {"{'include': ['loop']}", "parts/loop.json:1:14: include[0]: cannot include"},
        {"{'include': ['bsae']}", "did you mean 'base'?"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = read_text(cases[i][0]);

        assert_rejected(document, cases[i][1]);
    }
}

static void test_comments_and_trailing_commas_are_ignored(void)
{
    g_autoptr(ModelDocument) document =
        read_text("\xEF\xBB\xBF// one\r\n{'a': [1, /* two */ 2.50, ], 'b': '/*,]//', // three\n}");

    assert_json_equals(document, "{ 'a': [1, 2.50], 'b': '/*,]//' }");
}

/* RFC 8259 section 7, with its example of a surrogate pair for U+1D11E. */
static void test_string_escapes_are_decoded(void)
{
    g_autoptr(ModelDocument) document = NULL;
    ModelConfig value = read_value(&document, "'a\\'\\\\\\/\\b\\f\\n\\r\\t\\u00e9\\uD834\\uDD1Ez'");

    g_assert_cmpstr(model_config_get_string(value, NULL), ==, "a\"\\/\b\f\n\r\t\u00e9\U0001D11Ez");
}

static void test_times_are_exact(void)
{
    static const struct {
        const char *text;
        int64_t ns;
    } cases[] = {
        {"'0s'", 0},
        {"'20 ms'", 20000000},
        {"'1.001ms'", 1001000},
        {"'7us+3ns'", 7003},
        {"'1.5min'", 90000000000},
        {"'64*T1'", 32000000000},
        {"'T1 * 0.5'", 250000000},
        {"'7*T1+T2-1ms'", 7499000000},
        {"'T2-T4+2s'", 1000000000},
        {"'0.1*0.1*3*1s'", 30000000},
        {"'99999h+0.000000001s'", INT64_C(99999) * 3600000000000 + 1},
        {"'never'", MODEL_NEVER},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = NULL;
        ModelConfig value = read_value(&document, cases[i].text);

        g_assert_cmpint(model_config_get_time_or_never_ns(value, &timers, -1), ==, cases[i].ns);
    }
}

static void test_invalid_times_name_their_cause(void)
{
    static const char *const cases[][2] = {
        {"20", ":1:7: a: expected a time with a unit"},
        {"'20'", "needs a unit"},
        {"'T1+1'", "needs a unit"},
        {"'20sec'", "unknown unit"},
        {"'-1s'", "is negative"},
        {"'T1-T2'", "is negative"},
        {"'T1*T2'", "multiplies a time by a time"},
        {"'0.5ns'", "not a whole number of nanoseconds"},
        {"'100001h'", "the limit is 100000h"},
        {"'9223372036854775808ns'", "the limit is 100000h"},
        {"'4294967296*4294967296ns'", "the limit is 100000h"},
        {"'2,5s'", "write decimals with a point"},
        {"'T3'", "is not a time"},
        {"'1s+'", "is not a time"},
        {"''", "is not a time"},
        {"'never'", "is not a time"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = NULL;
        ModelConfig value = read_value(&document, cases[i][0]);

        g_assert_cmpint(model_config_get_time_ns(value, &timers, -1), ==, -1);
        assert_rejected(document, cases[i][1]);
    }
}

static void test_timers_start_from_a_profile(void)
{
    g_autoptr(ModelDocument) document = NULL;
    g_autoptr(ModelDocument) invalid = NULL;
    SipTimers parsed = model_config_get_timers(
        read_value(&document, "{'profile': '3gpp', 'T2': '4*T1'}"), &timers);

    g_assert_cmpint(parsed.t1_ns, ==, 2 * SIP_SECOND);
    g_assert_cmpint(parsed.t2_ns, ==, 8 * SIP_SECOND);
    g_assert_cmpint(parsed.t4_ns, ==, 17 * SIP_SECOND);
    model_config_get_timers(read_value(&invalid, "{'T1': '0s'}"), &timers);
    assert_rejected(invalid, "a.T1: T1 must be from 1ms to 3600s");
}

static void test_shares_are_percentages(void)
{
    static const char *const invalid[] = {"0.1", "'0.1'", "'100.1%'", "'-1%'", "'1e1%'", "'%'"};
    g_autoptr(ModelDocument) valid = NULL;

    g_assert_cmpfloat(model_config_get_fraction(read_value(&valid, "'12.5 %'"), -1), ==, 0.125);
    for (size_t i = 0; i < G_N_ELEMENTS(invalid); i++) {
        g_autoptr(ModelDocument) document = NULL;

        g_assert_cmpfloat(model_config_get_fraction(read_value(&document, invalid[i]), -1), ==, -1);
        assert_rejected(document, "%");
    }
}

static void test_integers_have_64_bit_precision(void)
{
    static const struct {
        const char *text;
        int64_t number;
    } cases[] = {{"9007199254740993", 9007199254740993}, {"1e3", 1000}, {"1.5", -1}, {"1e400", -1}};

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = NULL;
        ModelConfig value = read_value(&document, cases[i].text);

        g_assert_cmpint(model_config_get_integer(value, 0, INT64_MAX, -1), ==, cases[i].number);
    }
}

static void test_unknown_keys_are_reported_before_the_errors_they_cause(void)
{
    static const char *const cases[][2] = {
        {"{'address': 1, 'dealy': 1}",
         ":1:22: a.dealy: unknown key 'dealy'; did you mean 'delay'?"},
        {"{'address': 1, 'zzz': 1}", "unknown key 'zzz'; known here: 'address', 'delay'"},
        {"{'adress': 1}", ":1:8: a.adress: unknown key 'adress'; did you mean 'address'?"},
        {"{'delay': 1}", ":1:7: a: the key 'address' is missing"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = NULL;
        ModelConfig object = read_value(&document, cases[i][0]);

        model_config_require(object, "address");
        model_config_get(object, "delay");
        assert_rejected(document, cases[i][1]);
    }
}

static void test_includes_merge_deeply_and_append_steps(void)
{
    g_autoptr(ModelDocument) document =
        read_text("{'include': ['base'], 'steps': [2], 'a': {'q': [2], 'r': 3}}");
    g_autoptr(ModelDocument) invalid = read_text("{'include': ['wrong'], 'a': {}}");
    ModelConfig a = model_config_get(model_document_get_root(invalid), "a");

    assert_json_equals(document, "{ 'a': { 'p': 1, 'q': [2], 'r': 3 }, 'steps': [1, 2] }");
    model_config_get_integer(model_config_get(a, "p"), 0, 1, 0);
    assert_rejected(invalid, "parts/wrong.json:2:14: a.p: expected a whole number, found true");
}

static void test_overrides_change_and_create(void)
{
    static const char *const cases[][3] = {
        {"{'a': [1, 2]}", "a.1=[true]", "{ 'a': [1, [true]] }"},
        {"{'a': [{}]}", "a[0].b=20ms", "{ 'a': [{ 'b': '20ms' }] }"},
        {"{'a': [1]}", "a[1]=x=y", "{ 'a': [1, 'x=y'] }"},
        {"{}", "a.0.b=5", "{ 'a': [{ 'b': 5 }] }"},
        {"{'a': '200'}", "a=600", "{ 'a': '600' }"},
        {"{'p.q': {}}", "p.q.r=", "{ 'p.q': { 'r': '' } }"},
        {"{'timers': '3gpp'}", "timers.T2=8s", "{ 'timers': { 'profile': '3gpp', 'T2': '8s' } }"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = read_text(cases[i][0]);

        model_document_apply_override(document, cases[i][1]);
        assert_json_equals(document, cases[i][2]);
    }
}

static void test_invalid_overrides_name_the_option(void)
{
    static const char *const cases[][2] = {
        {"a", "s/t.json: --set a: expected PATH=VALUE"},
        {"a..b=1", "expected a path"},
        {"a[0=1", "expected a path"},
        {"a.2=1", "--set a.2: a is an array of length 1"},
        {"a.0.b=1", "a.0 is a scalar"},
        {"include=[]", "only a file can include"},
        {"b={\"c\": 1}", "--set b: b: unknown key 'b'"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = NULL;

        read_value(&document, "[1]");
        model_document_apply_override(document, cases[i][0]);
        assert_rejected(document, cases[i][1]);
    }
}

static void test_values_keep_their_type_when_alone(void)
{
    g_autoptr(ModelDocument) document = read_text(
        "{'values': {'n': 7, 'l': ['${n}']}, 'a': ['${l}', 'x${n}${n}', '${i.Via}', '$${n}']}");

    model_document_expand_values(document);
    assert_json_equals(
        document, "{ 'values': { 'n': 7, 'l': [7] }, 'a': [[7], 'x77', '${i.Via}', '$${n}'] }");
}

static void test_invalid_values_are_rejected(void)
{
    static const char *const cases[][2] = {
        {"{'values': {'cause': 1}, 'a': '${cuase}'}", "a: ${cuase} is not in 'values'; did you"},
        {"{'values': {'n': 1}}", ":1:18: values.n: unused value"},
        {"{'values': {'n': '${m}', 'm': 'x${n}'}, 'a': '${n}'}", "has a circular definition"},
        {"{'values': {'n': []}, 'a': 'x${n}'}", "must be a string or a number"},
        {"{'values': {'n': 1},\n'a': '${n}'}", ":2:1: a: unknown key 'a'"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = read_text(cases[i][0]);

        model_document_expand_values(document);
        assert_rejected(document, cases[i][1]);
    }
}

static void test_message_names_match_by_status_and_method(void)
{
    static const struct {
        const char *name;
        bool matches;
    } cases[] = {{"'183 INVITE'", true},  {"'1xx INVITE'", true}, {"'180 INVITE'", false},
                 {"'2xx INVITE'", false}, {"'183 BYE'", false},   {"'INVITE'", false},
                 {"'FOO'", false}};
    SipMessage message = {.status = 183, .method_name = SIP_TEXT("INVITE")};
    char buffer[MODEL_MESSAGE_NAME_SIZE];

    g_assert_cmpstr(model_message_name_format(&message, buffer), ==, "183 INVITE");
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = NULL;
        ModelMessageName name;

        g_assert_true(model_message_name_read(read_value(&document, cases[i].name), &name));
        g_assert_cmpint(model_message_name_matches(&name, &message), ==, cases[i].matches);
    }
}

static void test_typos_in_message_names_are_rejected(void)
{
    static const char *const cases[][2] = {
        {"'cancel'", "did you mean 'CANCEL'?"}, {"'200 INVTIE'", "did you mean 'INVITE'?"},
        {"'200'", "does not name a message"},   {"'700 BYE'", "does not name a message"},
        {"'200 OK'", "as in '200 INVITE'"},     {"'180 Ringing'", "looks like a reason phrase"},
        {"''", "does not name a message"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(ModelDocument) document = NULL;
        ModelMessageName name;

        g_assert_false(model_message_name_read(read_value(&document, cases[i][0]), &name));
        assert_rejected(document, cases[i][1]);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/config/invalid-json-is-reported-with-its-location",
                    test_invalid_json_is_reported_with_its_location);
    g_test_add_func("/config/comments-and-trailing-commas-are-ignored",
                    test_comments_and_trailing_commas_are_ignored);
    g_test_add_func("/config/string-escapes-are-decoded", test_string_escapes_are_decoded);
    g_test_add_func("/config/times-are-exact", test_times_are_exact);
    g_test_add_func("/config/invalid-times-name-their-cause", test_invalid_times_name_their_cause);
    g_test_add_func("/config/timers-start-from-a-profile", test_timers_start_from_a_profile);
    g_test_add_func("/config/shares-are-percentages", test_shares_are_percentages);
    g_test_add_func("/config/integers-have-64-bit-precision", test_integers_have_64_bit_precision);
    g_test_add_func("/config/unknown-keys-are-reported-before-the-errors-they-cause",
                    test_unknown_keys_are_reported_before_the_errors_they_cause);
    g_test_add_func("/config/includes-merge-deeply-and-append-steps",
                    test_includes_merge_deeply_and_append_steps);
    g_test_add_func("/config/overrides-change-and-create", test_overrides_change_and_create);
    g_test_add_func("/config/invalid-overrides-name-the-option",
                    test_invalid_overrides_name_the_option);
    g_test_add_func("/config/values-keep-their-type-when-alone",
                    test_values_keep_their_type_when_alone);
    g_test_add_func("/config/invalid-values-are-rejected", test_invalid_values_are_rejected);
    g_test_add_func("/config/message-names-match-by-status-and-method",
                    test_message_names_match_by_status_and_method);
    g_test_add_func("/config/typos-in-message-names-are-rejected",
                    test_typos_in_message_names_are_rejected);
    return g_test_run();
}
