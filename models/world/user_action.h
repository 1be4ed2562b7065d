/* The actions of the user of a user agent, as steps, faults and events identify them. */
#pragma once

#include "models/config/config.h"

typedef enum {
    MODEL_ACTION_REGISTER,
    MODEL_ACTION_UNREGISTER,
    MODEL_ACTION_OPTIONS,
    MODEL_ACTION_CALL,
    MODEL_ACTION_PROGRESS, /* this and the following actions apply to an existing call */
    MODEL_ACTION_RING,
    MODEL_ACTION_ANSWER,
    MODEL_ACTION_REJECT,
    MODEL_ACTION_HANG_UP,
    MODEL_ACTION_HOLD, /* from here to MODEL_ACTION_REFRESH, the call must be established */
    MODEL_ACTION_RESUME,
    MODEL_ACTION_ADD_VIDEO,
    MODEL_ACTION_REMOVE_VIDEO,
    MODEL_ACTION_REFRESH,
    MODEL_ACTION_GIVE_UP,   /* never a step; a fault can move it */
    MODEL_ACTION_BEARER_UP, /* never a step, and never moved */
    MODEL_ACTION_OTHER,     /* an action of another kind of node, such as a tester */
} ModelUserAction;

/* The names in scenarios and traces, indexed by action. That of MODEL_ACTION_OTHER is NULL. */
extern const char *const model_user_action_names[MODEL_ACTION_OTHER + 1];

/* Reads the name of one of the actions up to `last`. Returns the first action after an error. */
ModelUserAction model_user_action_read(ModelConfig value, ModelUserAction last);

/* Returns MODEL_ACTION_OTHER for an unknown name. */
ModelUserAction model_user_action_find(const char *name);
