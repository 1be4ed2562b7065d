/* Expands placeholders with values that a fuzzer cannot guess, such as branches and tags. */
#pragma once

#include "stack/message/writer.h"

/*
 * Writes `pattern` with its placeholders expanded. $vias, $branch, $from_tag, $to_tag, $call_id,
 * $cseq and $rseq come from `earlier`. $length is the body length, and $padN is N letters.
 */
void fuzz_expand_placeholders(SipWriter *writer, SipText pattern, const SipMessage *earlier);
