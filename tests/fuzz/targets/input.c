#include "tests/fuzz/targets/input.h"

char *fuzz_copy_text(SipText text)
{
    return g_memdup2(text.data, text.length);
}

GPtrArray *fuzz_split_input(SipText input)
{
    GPtrArray *sections = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    const SipText separator = FUZZ_SEPARATOR;
    const char *end;

    while (input.length > 0 &&
           (end = memmem(input.data, input.length, separator.data, separator.length)) != NULL) {
        size_t length = end - input.data;

        g_ptr_array_add(sections, g_bytes_new(input.data, length));
        input = (SipText){end + separator.length, input.length - length - separator.length};
    }
    g_ptr_array_add(sections, g_bytes_new(input.data, input.length));
    return sections;
}

SipText fuzz_get_section(const GPtrArray *sections, unsigned index)
{
    SipText section;

    section.data = g_bytes_get_data(sections->pdata[index], &section.length);
    return section.length > 0 ? section : SIP_TEXT("");
}

SipText fuzz_pop_line(SipText *text)
{
    const char *end = text->length > 0 ? memchr(text->data, '\n', text->length) : NULL;
    SipText line = {text->data, end != NULL ? (size_t)(end - text->data) : text->length};

    *text = end != NULL ? (SipText){end + 1, text->length - line.length - 1} : SIP_TEXT("");
    return line;
}

void fuzz_assert_inside(SipText part, SipText whole)
{
    g_assert_true(part.length == 0 || (part.data >= whole.data &&
                                       part.data + part.length <= whole.data + whole.length));
}

void fuzz_assert_printable(const char *text)
{
    g_assert_true(g_utf8_validate(text, -1, NULL));
    g_assert_null(strpbrk(text, "\a\b\v\f\r\033\177"));
}
