#include "models/world/user_action.h"

const char *const model_user_action_names[MODEL_ACTION_OTHER + 1] = {
    "register",     "unregister", "options", "call",      "progress", "ring",
    "answer",       "reject",     "hang_up", "hold",      "resume",   "add_video",
    "remove_video", "refresh",    "give_up", "bearer_up", NULL};

ModelUserAction model_user_action_read(ModelConfig value, ModelUserAction last)
{
    const char *names[G_N_ELEMENTS(model_user_action_names)] = {};

    memcpy(names, model_user_action_names, (last + 1) * sizeof *names);
    return model_config_get_choice(value, names, MODEL_ACTION_REGISTER);
}

ModelUserAction model_user_action_find(const char *name)
{
    ModelUserAction action = 0;

    while (action < MODEL_ACTION_OTHER && strcmp(model_user_action_names[action], name) != 0) {
        action++;
    }
    return action;
}
