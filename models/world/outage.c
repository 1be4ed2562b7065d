#include "models/world/outage.h"

#include "models/world/sip_values.h"
#include "models/world/world.h"

ModelOutage model_outage_read_crash(ModelConfig object, ModelConfig name,
                                    const ModelNodeTable *node_table)
{
    ModelConfig answers = model_config_get(object, "answers");
    ModelOutage outage = {.node = model_read_node(node_table, name)};

    outage.answers = model_config_get_bool(answers, false);
    if (outage.answers && outage.node != NULL && outage.node->type->forwards_packets) {
        model_config_fail(answers, "a router that is down never responds");
    }
    return outage;
}

ModelOutage model_outage_read_link(ModelConfig object, ModelConfig name,
                                   const ModelNodeTable *node_table)
{
    ModelOutage outage = {.is_link = true, .link = model_links_read(node_table->links, name)};

    outage.node = model_links_read_end(node_table, outage.link, model_config_get(object, "from"));
    return outage;
}

bool model_outage_has_same_target(const ModelOutage *a, const ModelOutage *b)
{
    return a->is_link == b->is_link && a->link == b->link &&
           (a->node == b->node || a->node == NULL || b->node == NULL);
}

static ModelNode *get_node(const ModelOutage *outage, const ModelWorld *world)
{
    return outage->node != NULL ? &model_world_get_nodes(world)[outage->node->index] : NULL;
}

void model_outage_begin(const ModelOutage *outage, ModelWorld *world)
{
    if (model_world_has_ended(world)) {
        return;
    }
    if (outage->is_link) {
        model_world_set_link_down(world, outage->link, get_node(outage, world), true);
    } else {
        model_world_crash(world, get_node(outage, world), outage->answers);
    }
}

void model_outage_end(const ModelOutage *outage, ModelWorld *world)
{
    ModelNode *node = get_node(outage, world);

    if (outage->is_link) {
        model_world_set_link_down(world, outage->link, node, false);
    } else if (node->is_down) {
        model_world_restart(world, node);
    }
}

const ModelOutageStep *model_outage_step_load(ModelConfig step, const char *verb,
                                              const ModelNodeTable *node_table)
{
    bool begins = strcmp(verb, "crash") == 0 || strcmp(verb, "link_down") == 0;
    bool is_link = strcmp(verb, "link_down") == 0 || strcmp(verb, "link_up") == 0;

    if (!begins && !is_link && strcmp(verb, "restart") != 0) {
        return NULL;
    }
    ModelOutageStep *loaded = model_config_alloc(step, sizeof *loaded);
    ModelConfig name = model_config_require(step, is_link ? "link" : "node");

    if (is_link) {
        loaded->outage = model_outage_read_link(step, name, node_table);
    } else if (begins) {
        loaded->outage = model_outage_read_crash(step, name, node_table);
    } else {
        loaded->outage.node = model_read_node(node_table, name);
    }
    loaded->begins = begins;
    loaded->title = model_text_new(step, "%s: do %s", model_config_get_string(name, ""), verb);
    return loaded;
}

bool model_outage_step_execute(const ModelOutageStep *step, ModelWorld *world, GError **error)
{
    const ModelOutage *outage = &step->outage;

    if (step->begins) {
        if (!outage->is_link && !model_node_require_up(get_node(outage, world), error)) {
            return false;
        }
        model_outage_begin(outage, world);
    } else if (outage->is_link) {
        model_outage_end(outage, world);
    } else {
        model_world_restart(world, get_node(outage, world));
    }
    return true;
}
