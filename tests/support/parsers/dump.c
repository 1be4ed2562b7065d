#include "tests/support/parsers/dump.h"

void dump_add(GString *dump, const char *label, SipText text)
{
    if (text.length == 0) {
        return;
    }
    g_string_append_printf(dump, "%s ", label);
    for (size_t i = 0; i < text.length; i++) {
        if (g_ascii_isprint(text.data[i])) {
            g_string_append_c(dump, text.data[i]);
        } else {
            g_string_append_printf(dump, "{%02x}", (uint8_t)text.data[i]);
        }
    }
    g_string_append_c(dump, '\n');
}

static void add_and_free(GString *dump, const char *label, GString *text)
{
    dump_add(dump, label, (SipText){text->str, text->len});
    g_string_free(text, TRUE);
}

void dump_add_words(GString *dump, const char *label, SipText text)
{
    GString *words = g_string_new(NULL);

    for (size_t i = 0; i < text.length; i++) {
        if (!g_ascii_isspace(text.data[i])) {
            g_string_append_c(words, text.data[i]);
        } else if (words->len > 0 && i + 1 < text.length && !g_ascii_isspace(text.data[i + 1])) {
            g_string_append_c(words, ' ');
        }
    }
    add_and_free(dump, label, words);
}

void dump_add_name(GString *dump, const char *label, SipText text)
{
    GString *name = g_string_new(NULL);

    for (size_t i = 0; i < text.length; i++) {
        if (!g_ascii_isspace(text.data[i])) {
            g_string_append_c(name, g_ascii_tolower(text.data[i]));
        }
    }
    add_and_free(dump, label, name);
}

void dump_add_unescaped(GString *dump, const char *label, SipText text)
{
    GString *bytes = g_string_new(NULL);

    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];

        if (byte == '%' && i + 2 < text.length) {
            byte = (char)(g_ascii_xdigit_value(text.data[i + 1]) * 16 +
                          g_ascii_xdigit_value(text.data[i + 2]));
            i += 2;
        }
        g_string_append_c(bytes, byte);
    }
    add_and_free(dump, label, bytes);
}

void dump_add_host(GString *dump, const char *label, SipText text)
{
    bool has_brackets = text.length >= 2 && text.data[0] == '[';

    dump_add(dump, label, has_brackets ? (SipText){text.data + 1, text.length - 2} : text);
}

void dump_add_number(GString *dump, const char *label, uint64_t number)
{
    g_string_append_printf(dump, "%s %" G_GUINT64_FORMAT "\n", label, number);
}

void dump_add_digits(GString *dump, const char *label, const char *digits)
{
    guint64 number = 0;

    if (digits != NULL && g_ascii_string_to_unsigned(digits, 10, 0, G_MAXUINT64, &number, NULL)) {
        dump_add_number(dump, label, number);
    } else {
        dump_add(dump, label, sip_text_from_string(digits));
    }
}

void dump_add_uri_params(GString *dump, const char *label, SipText params, char separator)
{
    while (params.length > 0) {
        SipText param = sip_text_split(&params, separator);

        dump_add_unescaped(dump, label, sip_text_split(&param, '='));
        dump_add_unescaped(dump, "value", param);
    }
}

void dump_add_param(GString *dump, SipText param)
{
    dump_add_words(dump, "param", sip_text_split(&param, '='));
    dump_add_words(dump, "value", param);
}
