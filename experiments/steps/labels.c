#include "experiments/steps/labels.h"

#include "models/config/spelling.h"
#include "models/world/node.h"

static void report_unknown_label(const Labels *labels, const char *label, GError **error)
{
    g_autoptr(GPtrArray) known = g_ptr_array_new();

    for (unsigned slot = 0; slot < labels->visible_count; slot++) {
        if (labels->names->pdata[slot] != NULL) {
            g_ptr_array_add(known, labels->names->pdata[slot]);
        }
    }
    g_ptr_array_add(known, NULL);
    g_autofree char *suggestion = model_spelling_suggest(label, (const char *const *)known->pdata);

    /* Report the error at the step, because the judgment may be valid and in another file. */
    if (model_config_is_present(labels->referring_step)) {
        model_config_fail(labels->referring_step,
                          "a judgment needs the label \"%s\", which no earlier step has%s", label,
                          suggestion);
    }
    g_set_error(error, MODEL_ACTION_ERROR, 0, "no earlier step has the label \"%s\"%s", label,
                suggestion);
}

int labels_find(const Labels *labels, const char *label, GError **error)
{
    if (labels->accepts_any || (labels->has_this && strcmp(label, LABEL_THIS) == 0)) {
        return SLOT_THIS;
    }
    if (model_config_is_present(labels->referring_step)) {
        ModelConfig renames = model_config_get(labels->referring_step, "with");

        MODEL_CONFIG_OBSERVE(renames, "map");
        label = model_config_get_string(model_config_get(renames, label), label);
    }
    for (int slot = (int)labels->visible_count - 1; slot >= 0; slot--) {
        if (g_strcmp0(labels->names->pdata[slot], label) == 0) {
            return slot;
        }
    }
    report_unknown_label(labels, label, error);
    return SLOT_NONE;
}

int labels_read(const Labels *labels, ModelConfig value)
{
    const char *label = model_config_get_string(value, NULL);
    g_autoptr(GError) error = NULL;
    Labels steps_only = *labels;

    if (label == NULL) {
        return SLOT_NONE;
    }
    steps_only.has_this = false;
    int slot = labels_find(&steps_only, label, &error);

    if (error != NULL) {
        model_config_fail(value, "%s", error->message);
    }
    return MAX(slot, SLOT_NONE);
}

const char *labels_read_definition(ModelConfig value)
{
    static const char characters[] = G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "_-";
    const char *label = model_config_get_string(value, NULL);

    MODEL_CONFIG_OBSERVE(value, "pattern label [-A-Za-z0-9_]+");
    if (label != NULL && (*label == '\0' || label[strspn(label, characters)] != '\0' ||
                          strcmp(label, LABEL_THIS) == 0)) {
        model_config_fail(value, "a label consists of letters, digits, \"_\" and \"-\", and is not "
                                 "\"" LABEL_THIS "\"");
    }
    return label;
}
