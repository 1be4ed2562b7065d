#include "experiments/scenario/grid.h"

#include "models/config/spelling.h"

#define UNQUOTED_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "%*+-._/"

bool grid_path_covers(const char *path, const char *other)
{
    return g_str_has_prefix(other, path) && strchr(".[=", other[strlen(path)]) != NULL;
}

static const char *print_json(ModelConfig owner, const cJSON *json)
{
    return cJSON_IsNumber(json) ? json->valuestring
                                : model_config_own(owner, cJSON_PrintUnformatted(json), cJSON_free);
}

/* Returns whether --set parses `text` as a string even without quotes. */
static bool is_valid_unquoted(const char *text)
{
    cJSON *json = cJSON_ParseWithOpts(text, NULL, true);

    cJSON_Delete(json);
    return json == NULL && g_ascii_isalnum(text[0]) &&
           text[strspn(text, UNQUOTED_CHARACTERS)] == '\0' && strstr(text, "//") == NULL &&
           strstr(text, "/*") == NULL;
}

static GridValue read_value(ModelConfig item, const cJSON *unexpanded, const char *path)
{
    const char *string = cJSON_GetStringValue(unexpanded);
    const char *about = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(unexpanded, "about"));
    const char *json = print_json(item, unexpanded);
    GridValue value = {.json = unexpanded, .expanded = item.json};

    model_config_mark_known(item);
    value.text = string != NULL ? string : json;
    value.caption = about != NULL ? about : value.text;
    value.assignment = model_config_own(
        item,
        g_strconcat(path, "=", string != NULL && is_valid_unquoted(string) ? string : json, NULL),
        g_free);
    return value;
}

/*
 * Splits a quantity such as "12.5", "5%" or "20/s" into `number` and the returned unit. Returns
 * NULL if `text` is not a quantity.
 */
static const char *split_quantity(const char *text, double *number)
{
    char *end;

    *number = g_ascii_strtod(text, &end);
    end += strspn(end, " ");
    return g_ascii_isdigit(text[text[0] == '-']) && strpbrk(end, G_CSET_DIGITS) == NULL &&
                   ABS(*number) <= G_MAXDOUBLE
               ? end
               : NULL;
}

/* Converts a time to `unit` if it has another unit. */
static bool find_position(const char *text, const char *unit, double *position)
{
    const char *text_unit = split_quantity(text, position);
    int64_t time_ns;

    if (text_unit == NULL || strcmp(text_unit, unit) == 0) {
        return text_unit != NULL;
    }
    if (model_time_parse(text, &sip_timer_profiles[0].timers, &time_ns) != NULL) {
        return false;
    }
    *position = (double)time_ns / SIP_SECOND;

    g_autofree char *one_unit = g_strconcat("1", unit, NULL);

    if (model_time_parse(one_unit, &sip_timer_profiles[0].timers, &time_ns) != NULL) {
        return false;
    }
    *position /= (double)time_ns / SIP_SECOND;
    return true;
}

static void assign_positions(GridAxis *axis)
{
    double number;

    axis->unit = split_quantity(axis->values[axis->value_count - 1].text, &number);
    for (unsigned i = 0; axis->unit != NULL && i < axis->value_count; i++) {
        if (!find_position(axis->values[i].text, axis->unit, &axis->values[i].position)) {
            axis->unit = NULL;
        }
    }
    for (unsigned i = 0; axis->unit == NULL && i < axis->value_count; i++) {
        axis->values[i].position = i;
    }
}

static void read_axis(GridAxis *axis, ModelConfig list, const cJSON *unexpanded)
{
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
    const cJSON *next = cJSON_IsArray(unexpanded) ? unexpanded->child : list.json->child;

    axis->path = list.key;
    axis->values = model_config_alloc(list, cJSON_GetArraySize(list.json) * sizeof(GridValue));
    for (ModelConfig item = {}; model_config_next_item(list, &item); next = next->next) {
        GridValue value = read_value(item, next, axis->path);

        if (!g_hash_table_add(seen, (void *)value.text)) {
            model_config_fail(item, "the list has this value twice");
        }
        axis->values[axis->value_count++] = value;
    }
    MODEL_CONFIG_OBSERVE(list, "length 1 %d", GRID_MAX_VALUES);
    if (axis->value_count == 0 || axis->value_count > GRID_MAX_VALUES) {
        model_config_fail(list, "expected a list of 1 to %d values, found %u", GRID_MAX_VALUES,
                          axis->value_count);
    } else {
        assign_positions(axis);
    }
}

static void check_path(const Grid *grid, ModelConfig list)
{
    static const char *const fixed_keys[] = {"sweep", "seed", "name"};

    for (size_t i = 0; i < G_N_ELEMENTS(fixed_keys); i++) {
        if (grid_path_covers(fixed_keys[i], list.key)) {
            model_config_fail(list, "a sweep cannot vary its \"%s\"", fixed_keys[i]);
        }
    }
    for (unsigned i = 0; i < grid->axis_count; i++) {
        if (grid_path_covers(list.key, grid->axes[i].path)) {
            model_config_fail(list, "this would overwrite %s; put it first", grid->axes[i].path);
        }
    }
    if (strchr(list.key, '=') != NULL) {
        model_config_fail(list, "a path cannot contain \"=\"");
    }
    if (grid->axis_count == GRID_MAX_AXES) {
        model_config_fail(list, "more paths than the limit of %d", GRID_MAX_AXES);
    }
}

void grid_load(Grid *grid, ModelConfig vary, const cJSON *unexpanded)
{
    grid->point_count = 1;
    for (ModelConfig list = {}; model_config_next_member(vary, &list);) {
        GridAxis axis = {.stride = 1};

        check_path(grid, list);
        read_axis(&axis, list, cJSON_GetObjectItemCaseSensitive(unexpanded, list.key));
        if ((uint64_t)grid->point_count * axis.value_count > GRID_MAX_POINTS) {
            model_config_fail(list, "with these %u values the grid exceeds the limit of %d points",
                              axis.value_count, GRID_MAX_POINTS);
        }
        if (model_config_has_failed(list)) {
            return;
        }
        for (unsigned i = 0; i < grid->axis_count; i++) {
            grid->axes[i].stride *= axis.value_count;
        }
        grid->point_count *= axis.value_count;
        grid->axes[grid->axis_count++] = axis;
    }
}

static int find_axis(ModelConfig value, const char *path, const Grid *grid)
{
    const char *paths[GRID_MAX_AXES + 1] = {NULL};

    for (unsigned i = 0; i < grid->axis_count; i++) {
        paths[i] = grid->axes[i].path;
        if (strcmp(paths[i], path) == 0) {
            return (int)i;
        }
    }
    g_autofree char *suggestion = model_spelling_suggest(path, paths);

    model_config_fail(value, "the sweep does not vary \"%s\"%s", path, suggestion);
    return GRID_ANY;
}

int grid_read_axis(ModelConfig value, const Grid *grid)
{
    const char *path = model_config_get_string(value, NULL);

    return path != NULL ? find_axis(value, path, grid) : GRID_ANY;
}

static int read_index(ModelConfig value, const GridAxis *axis)
{
    for (unsigned i = 0; i < axis->value_count; i++) {
        if (cJSON_Compare(value.json, axis->values[i].expanded, true) ||
            g_strcmp0(cJSON_GetStringValue(value.json), axis->values[i].caption) == 0) {
            return (int)i;
        }
    }
    model_config_fail(value, "this is not one of the values of %s", axis->path);
    return 0;
}

double grid_read_position(ModelConfig value, const GridAxis *axis)
{
    double position = 0;

    model_config_mark_known(value);
    if (axis->unit == NULL) {
        return read_index(value, axis);
    }
    if (value.json->valuestring == NULL ||
        !find_position(value.json->valuestring, axis->unit, &position)) {
        model_config_fail(value, "expected a value of %s, such as %s", axis->path,
                          axis->values[0].text);
    }
    return position;
}

GridSelection grid_select_all(void)
{
    GridSelection selection;

    for (unsigned i = 0; i < GRID_MAX_AXES; i++) {
        selection.value_indexes[i] = GRID_ANY;
    }
    return selection;
}

GridSelection grid_read_selection(ModelConfig where, const Grid *grid)
{
    GridSelection selection = grid_select_all();

    for (ModelConfig member = {}; model_config_next_member(where, &member);) {
        int axis = find_axis(member, member.key, grid);

        model_config_mark_known(member);
        if (axis != GRID_ANY) {
            selection.value_indexes[axis] = read_index(member, &grid->axes[axis]);
        }
    }
    return selection;
}

bool grid_is_selected(const Grid *grid, const GridSelection *selection, unsigned point)
{
    for (unsigned i = 0; i < grid->axis_count; i++) {
        if (selection->value_indexes[i] != GRID_ANY &&
            selection->value_indexes[i] != (int)grid_get_value_index(&grid->axes[i], point)) {
            return false;
        }
    }
    return true;
}
