#include "models/nodes/plugin/library.h"

#include <errno.h>
#include <gmodule.h>
#include <sys/stat.h>

#define ENTRY_POINT "sipsim_plugin"

/* Uses an exact path, because GModule tries other suffixes and searches system directories. */
static GModule *open_module(ModelConfig value, const char *path)
{
    struct stat status;

    if (stat(path, &status) != 0) {
        model_config_fail(value, "cannot read %s: %s", path, g_strerror(errno));
        return NULL;
    }
    if (!S_ISREG(status.st_mode)) {
        model_config_fail(value, "%s is not a regular file", path);
        return NULL;
    }
    g_autofree char *exact_path = g_build_filename(g_path_is_absolute(path) ? "" : ".", path, NULL);
    GModule *module = g_module_open(exact_path, G_MODULE_BIND_LOCAL);

    if (module == NULL) {
        model_config_fail(value, "cannot load %s: %s", path, g_module_error());
        return NULL;
    }
    /* A sweep loads its scenario many times, and few libraries support unloading. */
    g_module_make_resident(module);
    return module;
}

static const char *find_missing_callback(const SipsimPlugin *plugin)
{
    return plugin->create == NULL                           ? "create"
           : plugin->start == NULL                          ? "start"
           : plugin->receive == NULL                        ? "receive"
           : plugin->stop == NULL                           ? "stop"
           : plugin->actions != NULL && plugin->act == NULL ? "act"
                                                            : NULL;
}

static bool check_plugin(ModelConfig value, const char *path, const SipsimPlugin *plugin)
{
    if (plugin == NULL) {
        model_config_fail(value, ENTRY_POINT "() of %s returned NULL", path);
    } else if (plugin->abi_major != SIPSIM_ABI_MAJOR || plugin->abi_minor > SIPSIM_ABI_MINOR) {
        model_config_fail(value,
                          "%s has ABI version %u.%u, and this sipsim has %d.%d; "
                          "build it with this sipsim's <sipsim/plugin.h>",
                          path, plugin->abi_major, plugin->abi_minor, SIPSIM_ABI_MAJOR,
                          SIPSIM_ABI_MINOR);
    } else if (find_missing_callback(plugin) != NULL) {
        model_config_fail(value, "%s lacks the callback \"%s\"", path,
                          find_missing_callback(plugin));
    }
    return !model_config_has_failed(value);
}

const SipsimPlugin *plugin_library_open(ModelConfig value)
{
    if (model_config_get_string(value, NULL) == NULL || model_config_has_failed(value)) {
        return NULL;
    }
    g_autofree char *path = model_config_resolve_path(value);
    GModule *module = open_module(value, path);
    void *symbol = NULL;

    if (module == NULL) {
        return NULL;
    }
    if (!g_module_symbol(module, ENTRY_POINT, &symbol) || symbol == NULL) {
        model_config_fail(value, "%s is not a plug-in: it does not export " ENTRY_POINT "()", path);
        return NULL;
    }
    const SipsimPlugin *plugin = ((const SipsimPlugin *(*)(void))symbol)();

    return check_plugin(value, path, plugin) ? plugin : NULL;
}
