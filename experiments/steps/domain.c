#include "experiments/steps/domain.h"

#include <math.h>

#include "models/world/sip_values.h"
#include "stack/message/protocol.h"

#define METHOD_NAME(id, name) name ", "
#define PROTOCOL_NAME(id, ...) ", " #id
#define METHODS SIP_FOR_EACH_METHOD(METHOD_NAME) "any text, absent"
#define PROTOCOLS (&SIP_FOR_EACH_PROTOCOL(PROTOCOL_NAME)[sizeof ", " - 1])

constexpr int CODES_IN_CLASS = 100;
constexpr double MAX_EXACT_INTEGER = 0x1p53;
constexpr double DECIMAL_STEP = 1e-6;

static const char *const property_values[FIELD_HEADER + 1] = {
    [FIELD_METHOD] = METHODS,
    [FIELD_STATUS] = "100 to 699, absent",
    [FIELD_BODY_LENGTH] = "0 or more",
    [FIELD_SOURCE] = "an IP address",
    [FIELD_SOURCE_PORT] = "1 to 65535",
    [FIELD_DESTINATION] = "an IP address",
    [FIELD_DESTINATION_PORT] = "1 to 65535",
    [FIELD_TRANSPORT] = PROTOCOLS,
    [FIELD_PROTECTED] = "true, false",
    [FIELD_WELL_FORMED] = "true, false",
    [FIELD_LINE_ENDS] = "CRLF, bare",
};

/* By the last part of a field, or by its header. Names before "any text" reveal typos. */
static const struct {
    const char *keys;
    const char *values;
} header_values[] = {
    {" count ", "0 or more"},
    {" port ", "1 to 65535, absent"},
    {" number rseq cause expires Content-Length Expires Max-Forwards Min-Expires RSeq ",
     "any integer, absent"},
    {" method Allow ", METHODS},
    {" transport ", "UDP, TCP, TLS, SCTP, WS, WSS, udp, tcp, tls, sctp, ws, wss, any text, absent"},
    {" scheme ", "sip, sips, tel, urn, Digest, any text, absent"},
    {" refresher ", "uac, uas, any text, absent"},
    {" Proxy-Require Require Supported Unsupported ",
     "100rel, gruu, histinfo, norefersub, outbound, path, precondition, replaces, sec-agree, "
     "timer, any text, absent"},
};

static const char *find_header_values(const Field *field)
{
    const char *name = field->id != SIP_HEADER_OTHER ? sip_header_get_name(field->id).data : "";
    bool is_whole = field->part == NULL || field_has_part(field, "value");
    g_autofree char *key =
        g_strconcat(" ", is_whole ? name : strrchr(field->text, '.') + 1, " ", NULL);
    /* The parameters of an unknown header have no defined values. */
    bool is_known = field->kind != FIELD_HEADER || *name != '\0' || field_has_part(field, "count");

    for (size_t i = 0; is_known && i < G_N_ELEMENTS(header_values); i++) {
        if (strstr(header_values[i].keys, key) != NULL) {
            return header_values[i].values;
        }
    }
    return "any text, absent";
}

Domain domain_get_for_field(ModelConfig owner, const Field *field, const ModelMessageName *name)
{
    const char *values = property_values[field->kind];
    bool is_method = field->kind == FIELD_METHOD || field_has_part(field, "method");

    if (name != NULL && field->kind == FIELD_METHOD) {
        values = name->method;
    } else if (name != NULL &&
               field->kind == (name->status == 0 ? FIELD_STATUS : FIELD_REQUEST_URI)) {
        values = "absent";
    } else if (name != NULL && field->kind == FIELD_STATUS) {
        values = model_text_new(owner, "%u to %u", name->status,
                                name->status + (name->is_class ? CODES_IN_CLASS - 1 : 0));
    }
    return (Domain){values != NULL ? values : find_header_values(field),
                    is_method ? VALUE_TEXT : VALUE_TOKEN_LIST};
}

static void add_sample(GArray *samples, Domain domain, const char *text, SampleKind kind)
{
    Sample sample = {{text != NULL ? g_string_new(text) : NULL, domain.syntax}, kind};

    g_array_append_val(samples, sample);
}

/* A comparison changes its result only at its operand, so the adjacent numbers are enough. */
static void add_numbers(GArray *samples, Domain domain, const GPtrArray *operands, double minimum,
                        double maximum, SampleKind kind)
{
    for (unsigned i = 0; i <= operands->len; i++) {
        double operand = i < operands->len ? g_ascii_strtod(operands->pdata[i], NULL) : minimum;

        for (int step = -1; step <= 1; step++) {
            double number =
                kind == SAMPLE_INTEGER ? floor(operand) + step : operand + step * DECIMAL_STEP;
            char text[G_ASCII_DTOSTR_BUF_SIZE];

            g_ascii_dtostr(text, sizeof text, CLAMP(number, minimum, maximum));
            add_sample(samples, domain, text, kind);
        }
    }
}

static void add_alternative(GArray *samples, Domain domain, const char *alternative,
                            const GPtrArray *operands)
{
    char *end = NULL;
    double minimum = g_ascii_strtod(alternative, &end);

    if (g_str_has_prefix(end, " to ") || strcmp(end, " or more") == 0) {
        double maximum =
            end[1] == 't' ? g_ascii_strtod(end + strlen(" to "), NULL) : MAX_EXACT_INTEGER;

        add_numbers(samples, domain, operands, minimum, maximum, SAMPLE_INTEGER);
    } else if (g_str_has_prefix(alternative, "any ")) {
        SampleKind kind = strcmp(alternative, "any text") == 0 ? SAMPLE_TEXT : SAMPLE_INTEGER;

        add_numbers(samples, domain, operands, -MAX_EXACT_INTEGER, MAX_EXACT_INTEGER, kind);
        add_sample(samples, domain, kind == SAMPLE_TEXT ? "text" : "0", kind);
    } else if (strcmp(alternative, "an IP address") == 0) {
        add_sample(samples, domain, "0.0.0.0", SAMPLE_ADDRESS);
        for (unsigned i = 0; i < operands->len; i++) {
            if (sip_address_parse(sip_text_from_string(operands->pdata[i]), &(SipAddress){})) {
                add_sample(samples, domain, operands->pdata[i], SAMPLE_ADDRESS);
            }
        }
    } else {
        add_sample(samples, domain, strcmp(alternative, "absent") != 0 ? alternative : NULL,
                   SAMPLE_EXACT);
    }
}

GArray *domain_list_samples(Domain domain, const GPtrArray *operands)
{
    GArray *samples = g_array_new(FALSE, FALSE, sizeof(Sample));
    g_auto(GStrv) alternatives = g_strsplit(domain.values, ", ", -1);

    g_array_set_clear_func(samples, (GDestroyNotify)field_value_clear);
    for (char **alternative = alternatives; *alternative != NULL; alternative++) {
        add_alternative(samples, domain, *alternative, operands);
    }
    return samples;
}
