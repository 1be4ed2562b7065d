/* Compares the values of a message by SIP's rules (RFC 3261 7.3.1, 19.1.4 and 20). */
#pragma once

#include "stack/message/fields.h"

typedef enum {
    VALUE_TEXT,  /* compared byte for byte */
    VALUE_TOKEN, /* case-insensitive; IP addresses are compared by value */
    VALUE_URI,
    VALUE_SEQUENCE,    /* numbers and a method, as in CSeq and RAck */
    VALUE_CREDENTIALS, /* a scheme and comma-separated parameters */
    VALUE_TOKEN_LIST,  /* each token may have parameters */
    VALUE_NAME_ADDR_LIST,
    VALUE_VIA_LIST,
} ValueSyntax;

bool value_is_list(ValueSyntax syntax);

/* Texts that do not parse as `syntax` are equal only if their bytes are. */
bool value_equal(ValueSyntax syntax, SipText a, SipText b);

/* A quoted value is case-sensitive; any other is a token. */
ValueSyntax value_get_param_syntax(const SipParam *param);

/* Returns the next whitespace-delimited word of `rest`, and advances `rest` past it. */
SipText value_next_word(SipText *rest);

bool value_find_param(SipText params, char separator, SipText name, SipParam *param);
