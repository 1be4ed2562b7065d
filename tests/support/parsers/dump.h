/*
 * Dumps the fields that a parser found in a message as comparable lines of text. The libraries'
 * headers conflict, so each has its own file. An empty or absent field produces no line.
 */
#pragma once

#include "stack/message/text.h"

#include <glib.h>

/* Each appends to `dump`, or returns false if its parser rejects `message`. */
typedef bool DumpFunction(SipText message, GString *dump);

DumpFunction dump_with_sipsim;
DumpFunction dump_with_osip;
DumpFunction dump_with_sofia;

/* Adds `text` verbatim. */
void dump_add(GString *dump, const char *label, SipText text);

/* Collapses each run of whitespace, since a fold may become any whitespace (RFC 3261 7.3.1). */
void dump_add_words(GString *dump, const char *label, SipText text);

/* Removes whitespace and converts to lower case, for fields that ignore both. */
void dump_add_name(GString *dump, const char *label, SipText text);

/* Decodes URI escapes. */
void dump_add_unescaped(GString *dump, const char *label, SipText text);

/* Removes the brackets of an IPv6 address. */
void dump_add_host(GString *dump, const char *label, SipText text);

void dump_add_number(GString *dump, const char *label, uint64_t number);

/* Adds the numeric value of `digits`, which may be NULL. */
void dump_add_digits(GString *dump, const char *label, const char *digits);

/* Each name and value of a URI's "a=1;b", or of its "a=1&b=2". */
void dump_add_uri_params(GString *dump, const char *label, SipText params, char separator);

/* One "name" or "name=value" of a header. */
void dump_add_param(GString *dump, SipText param);
