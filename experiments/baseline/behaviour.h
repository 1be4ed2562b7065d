/*
 * A run's behaviour as lines of text: each message's time, sender, receiver and key headers. Random
 * values, such as Call-IDs, tags and branches, are numbered in order of first use, so that
 * they do not depend on the seed.
 */
#pragma once

#include "models/world/node.h"

#define BEHAVIOUR_END_PREFIX "and the run ends at "
#define BEHAVIOUR_WAIT_PREFIX "  wait="

typedef enum {
    BEHAVIOUR_FORMAT_1 = 1, /* no identities, no media, and no times after a random wait */
    BEHAVIOUR_FORMAT_2,
    BEHAVIOUR_FORMAT_CURRENT = BEHAVIOUR_FORMAT_2,
} BehaviourFormat;

typedef struct Behaviour Behaviour;

Behaviour *behaviour_new(BehaviourFormat format);
void behaviour_free(Behaviour *behaviour);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Behaviour, behaviour_free)

ModelObserver behaviour_get_observer(Behaviour *behaviour);

/* Call once, after the run. `behaviour` owns the lines. */
const GPtrArray *behaviour_finish(Behaviour *behaviour, int64_t end_ns);

/* The columns of a message line. Lines that start with "and" have none. */
typedef struct {
    char *time;
    char *from;
    char *to;
    char *message;
} BehaviourLine;

bool behaviour_line_split(const char *line, BehaviourLine *parts);
void behaviour_line_clear(BehaviourLine *parts);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(BehaviourLine, behaviour_line_clear)
