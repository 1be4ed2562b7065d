#include "stack/overload/feedback.h"

#include "stack/message/append.h"

#include <glib.h>

constexpr int DEFAULT_VALIDITY_MS = 500;
constexpr int SEQUENCE_DIGITS = 12;
constexpr int SEQUENCE_DECIMALS = 5;
constexpr int TICKS_PER_SECOND = 100000;
constexpr int MAX_PERCENTAGE = 100;

static const char *const scheme_names[] = {[SIP_FEEDBACK_LOSS] = "loss",
                                           [SIP_FEEDBACK_RATE] = "rate"};

static bool is_scheme_name(SipText name, SipFeedbackScheme scheme)
{
    return sip_text_equal_caseless(name, sip_text_from_string(scheme_names[scheme]));
}

/* Without oc-algo, the scheme is "loss", which is mandatory. */
static SipText get_schemes(const SipVia *via)
{
    SipText list;

    return sip_param_find(via->params, SIP_TEXT("oc-algo"), &list) ? list : SIP_TEXT("loss");
}

bool sip_feedback_is_offered(const SipVia *via, SipFeedbackScheme scheme)
{
    SipText list = get_schemes(via);
    SipText name;

    while (sip_list_next_value(&list, &name)) {
        if (is_scheme_name(name, scheme)) {
            return sip_param_find(via->params, SIP_TEXT("oc"), NULL);
        }
    }
    return false;
}

static void write_params(SipWriter *writer, const SipFeedback *feedback)
{
    SIP_APPEND(writer, ";oc=", feedback->value, ";oc-algo=\"", scheme_names[feedback->scheme],
               "\";oc-validity=", feedback->validity_ms);
    SIP_APPEND(writer, ";oc-seq=", feedback->sequence / TICKS_PER_SECOND, ".");
    for (unsigned divisor = TICKS_PER_SECOND / 10; divisor > 0; divisor /= 10) {
        sip_write_number(writer, feedback->sequence / divisor % 10);
    }
}

bool sip_feedback_write(SipWriter *writer, const SipFeedback *feedback, SipText response)
{
    SipMessage parsed;

    if (!sip_message_parse(response, &parsed) ||
        !sip_feedback_is_offered(&parsed.via, feedback->scheme)) {
        return false;
    }
    size_t start = (size_t)(parsed.via.params.data - response.data);

    sip_writer_init(writer);
    sip_write(writer, (SipText){response.data, start});
    sip_write_params_without(writer, parsed.via.params, SIP_TEXT("oc,oc-algo,oc-validity,oc-seq"));
    write_params(writer, feedback);
    sip_write(writer, sip_text_skip(response, start + parsed.via.params.length));
    return !writer->overflowed;
}

static bool read_sequence(SipText text, uint64_t *sequence)
{
    SipText fraction = text;
    size_t integer_digits = sip_text_split(&fraction, '.').length;
    size_t decimals = fraction.length;

    if (integer_digits == 0 || integer_digits > SEQUENCE_DIGITS || decimals == 0 ||
        decimals > SEQUENCE_DECIMALS) {
        return false;
    }
    *sequence = 0;
    for (size_t i = 0; i <= integer_digits + SEQUENCE_DECIMALS; i++) {
        int digit = i < text.length ? g_ascii_digit_value(text.data[i]) : 0;

        if (i == integer_digits) {
            continue;
        }
        if (digit < 0) {
            return false;
        }
        *sequence = *sequence * 10 + (unsigned)digit;
    }
    return true;
}

bool sip_feedback_read(const SipVia *via, SipFeedback *feedback)
{
    SipText text;

    *feedback = (SipFeedback){.validity_ms = DEFAULT_VALIDITY_MS};
    if (!sip_param_find(via->params, SIP_TEXT("oc"), &text) ||
        !sip_text_to_number(text, &feedback->value) ||
        !sip_param_find(via->params, SIP_TEXT("oc-seq"), &text) ||
        !read_sequence(text, &feedback->sequence)) {
        return false;
    }
    if (sip_param_find(via->params, SIP_TEXT("oc-validity"), &text) &&
        !sip_text_to_number(text, &feedback->validity_ms)) {
        return false;
    }
    if (is_scheme_name(get_schemes(via), SIP_FEEDBACK_RATE)) {
        feedback->scheme = SIP_FEEDBACK_RATE;
        return true;
    }
    return is_scheme_name(get_schemes(via), SIP_FEEDBACK_LOSS) && feedback->value <= MAX_PERCENTAGE;
}
