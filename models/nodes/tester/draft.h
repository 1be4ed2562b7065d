/* A message that the tester is composing. A scenario may make it malformed on purpose. */
#pragma once

#include "models/nodes/tester/action.h"

typedef struct TesterDraft TesterDraft;

TesterDraft *tester_draft_new(void);
void tester_draft_free(TesterDraft *draft);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TesterDraft, tester_draft_free)

/* For "%.*s". */
#define TESTER_TEXT(text) (int)(text).length, (text).data != NULL ? (text).data : ""

/* Sets the Request-URI. */
void tester_draft_set_uri(TesterDraft *draft, SipText uri);

void tester_draft_add(TesterDraft *draft, SipHeaderId id, SipText value);
void tester_draft_add_printf(TesterDraft *draft, SipHeaderId id, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Copies every header line of `message` that has `id`. */
void tester_draft_copy(TesterDraft *draft, const SipMessage *message, SipHeaderId id);

/* Returns the bytes, after the step's start line, headers and body override the draft's. */
GString *tester_draft_finish(TesterDraft *draft, const TesterAction *action, ModelScript *script,
                             GError **error);
