#include "experiments/steps/judgment.h"

#include "models/config/spelling.h"

struct Judgment {
    const char *citation; /* " violates NAME (SECTION)", or " is wrong" for the step's own rules */
    const Assertion *assertions;
    int not_before;
    int once_per;
    const Judgment *next;
};

typedef struct {
    ModelConfig definitions;
    Labels labels;
    GPtrArray *used; /* the definitions in the list, so that each applies once */
    const Judgment *first;
    const Judgment **link;
    ScenarioFeatures missing_features;
} ListBuilder;

static void add_rules(ListBuilder *builder, ModelConfig object, const char *citation,
                      const ModelMessageName *name)
{
    Judgment *judgment = model_config_alloc(object, sizeof *judgment);

    judgment->citation = citation;
    judgment->assertions =
        assertions_load(model_config_get(object, "assert"),
                        (AssertionScope){.labels = &builder->labels, .name = name});
    judgment->not_before = labels_read(&builder->labels, model_config_get(object, "not_before"));
    judgment->once_per = labels_read(&builder->labels, model_config_get(object, "once_per"));
    *builder->link = judgment;
    builder->link = &judgment->next;
}

static bool find_definition(ModelConfig definitions, ModelConfig name, ModelConfig *definition)
{
    const char *requested_name = model_config_get_string(name, "");

    for (*definition = (ModelConfig){}; model_config_next_member(definitions, definition);) {
        if (strcmp(definition->key, requested_name) == 0) {
            return true;
        }
    }
    g_autoptr(GPtrArray) known = g_ptr_array_new();

    for (ModelConfig member = {}; model_config_next_member(definitions, &member);) {
        g_ptr_array_add(known, (void *)member.key);
    }
    g_ptr_array_add(known, NULL);
    g_autofree char *suggestion =
        model_spelling_suggest(requested_name, (const char *const *)known->pdata);

    model_config_fail(name, "unknown judgment \"%s\"%s", requested_name, suggestion);
    return false;
}

static void add_referenced_judgments(ListBuilder *builder, ModelConfig object);

static void add_definition(ListBuilder *builder, ModelConfig definition)
{
    if (g_ptr_array_find(builder->used, definition.json, NULL) ||
        scenario_features_should_omit(builder->missing_features, definition)) {
        return;
    }
    const char *section = model_config_get_string(model_config_get(definition, "section"), NULL);
    char *citation = g_strconcat(" violates ", definition.key, section != NULL ? " (" : NULL,
                                 section, ")", NULL);

    model_config_get_string(model_config_get(definition, "about"), NULL);
    g_ptr_array_add(builder->used, (void *)definition.json);
    add_rules(builder, definition, model_config_own(definition, citation, g_free), NULL);
    add_referenced_judgments(builder, definition);
}

static void add_referenced_judgments(ListBuilder *builder, ModelConfig object)
{
    ModelConfig names = model_config_get(object, "judge");
    ModelConfig definition;

    for (ModelConfig name = {}; model_config_next_item(names, &name);) {
        if (find_definition(builder->definitions, name, &definition)) {
            add_definition(builder, definition);
        }
    }
    model_config_check_length(names, 1, INT_MAX, "the list is empty");
}

/* Any other key is a rule, or is reported as unknown. */
static bool has_rules(ModelConfig definition)
{
    static const char *const metadata_keys[] = {"about", "section", "if_feature", NULL};
    const cJSON *member = NULL;

    cJSON_ArrayForEach (member, definition.json) {
        if (member->string == NULL || !g_strv_contains(metadata_keys, member->string)) {
            return true;
        }
    }
    return false;
}

void judgments_validate(ModelConfig definitions)
{
    g_autoptr(GPtrArray) used = g_ptr_array_new();
    ListBuilder builder = {definitions, {.accepts_any = true}, used, NULL, &builder.first, 0};

    for (ModelConfig definition = {}; model_config_next_member(definitions, &definition);) {
        add_definition(&builder, definition);
        if (!has_rules(definition)) {
            model_config_fail(definition, "this judgment has no rule");
        }
    }
}

const Judgment *judgments_load(ModelConfig step, ModelConfig definitions, AssertionScope scope,
                               ScenarioFeatures missing_features)
{
    g_autoptr(GPtrArray) used = g_ptr_array_new();
    ListBuilder builder = {definitions, *scope.labels,  used,
                           NULL,        &builder.first, missing_features};

    add_rules(&builder, step, " is wrong", scope.name);
    builder.labels.referring_step = step;
    add_referenced_judgments(&builder, step);
    return builder.first;
}

static const char *get_message_name(const TrackedMessage *tracked)
{
    return ((const ModelMessage *)tracked->versions->pdata[0])->name;
}

static void check_order(const ModelMessage *message, const TrackedMessage *cause,
                        const char *subject, GString *lines)
{
    if (cause == NULL) {
        g_string_append_printf(lines, "the order %s\nthe step of \"not_before\" has no message\n",
                               subject);
    } else if (cause->delivered_ns->len == 0 || message->id <= cause->last_id_before_delivery) {
        g_string_append_printf(lines, "the order %s\nit was sent before %s arrived\n", subject,
                               get_message_name(cause));
    }
}

void judgments_check_transmission(const Judgment *judgments, const MessageContext *messages,
                                  TrackedMessage *const *tracked_messages, GString *lines)
{
    const ModelMessage *message = messages->current;
    size_t length_before = lines->len;

    for (const Judgment *judgment = judgments; judgment != NULL; judgment = judgment->next) {
        if (judgment->not_before == SLOT_NONE &&
            assertions_evaluate(judgment->assertions, messages) == MATCH_YES) {
            continue;
        }
        g_autofree char *subject =
            message->transmission_number > 1
                ? g_strdup_printf("of transmission %u of %s%s", message->transmission_number,
                                  message->name, judgment->citation)
                : g_strdup_printf("of %s%s", message->name, judgment->citation);

        assertions_explain(judgment->assertions, messages, subject, lines);
        if (judgment->not_before != SLOT_NONE) {
            check_order(message, tracked_messages[judgment->not_before], subject, lines);
        }
    }
    if (lines->len > length_before && message->parsed->error != NULL) {
        g_string_append_printf(lines, "the message is malformed: %s\n", message->parsed->error);
    }
}

void judgments_check_counts(const Judgment *judgments, const TrackedMessage *tracked,
                            TrackedMessage *const *tracked_messages, GString *lines)
{
    for (const Judgment *judgment = judgments; judgment != NULL; judgment = judgment->next) {
        if (judgment->once_per == SLOT_NONE) {
            continue;
        }
        const TrackedMessage *cause = tracked_messages[judgment->once_per];
        unsigned expected_count = cause != NULL ? cause->delivered_ns->len : 0;

        if (tracked->sent_ns->len != expected_count) {
            g_string_append_printf(
                lines,
                "the number of transmissions of %s%s\nexpected  %u, one for each %s that arrived\n"
                "actual    %u\n",
                get_message_name(tracked), judgment->citation, expected_count,
                cause != NULL ? get_message_name(cause) : "message", tracked->sent_ns->len);
        }
    }
}
