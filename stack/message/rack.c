#include "stack/message/rack.h"

/* Removes a number, which whitespace must follow, from the start of `text`. */
static bool read_number(SipText *text, uint32_t *number)
{
    size_t length = 0;

    while (length < text->length && (unsigned char)text->data[length] > ' ') {
        length++;
    }
    if (length == text->length || !sip_text_to_number((SipText){text->data, length}, number)) {
        return false;
    }
    *text = sip_text_trim(sip_text_skip(*text, length));
    return true;
}

bool sip_rack_parse(SipText value, SipRack *rack)
{
    rack->method = sip_text_trim(value);
    return read_number(&rack->method, &rack->rseq) && read_number(&rack->method, &rack->cseq);
}
