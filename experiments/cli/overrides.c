#include "experiments/cli/overrides.h"

#include <inttypes.h>

#include "experiments/result/interrupt.h"
#include "experiments/result/terminal.h"
#include "experiments/scenario/consent.h"
#include "experiments/scenario/profile.h"
#include "experiments/scenario/scenario.h"

Overrides overrides;

static bool add_profile(GStrvBuilder *assignments)
{
    g_autoptr(GError) error = NULL;
    cJSON *profile = profile_load(overrides.ue, &error);

    if (profile == NULL) {
        terminal_print_error("--ue: %s", error->message);
        return false;
    }
    consent_allow_profile(profile);

    g_autofree char *json = cJSON_PrintUnformatted(profile);
    g_autofree char *assignment = g_strconcat(PROFILE_KEY "=", json, NULL);

    g_strv_builder_add(assignments, assignment);
    cJSON_Delete(profile);
    return true;
}

bool overrides_load(void)
{
    g_autoptr(GStrvBuilder) assignments = g_strv_builder_new();
    uint64_t seed;

    if (overrides.seed != NULL && !scenario_parse_seed(overrides.seed, &seed)) {
        command_reject_usage("--seed takes a whole number from 0 to %" PRIu64 ", not \"%s\"",
                             UINT64_MAX, overrides.seed);
        return false;
    }
    if (overrides.allows_programs || overrides.ue != NULL) {
        interrupt_install_handlers();
    }
    if (overrides.ue != NULL && !add_profile(assignments)) {
        return false;
    }
    overrides.replay_options = g_string_new(NULL);
    for (char **set = overrides.sets; set != NULL && *set != NULL; set++) {
        /* Before the operands: one of them may be the missing value, and a secret. */
        if (strchr(*set, '=') == NULL) {
            command_reject_usage("--set %.*s: expected PATH=VALUE", (int)strcspn(*set, ": "), *set);
            return false;
        }
        g_strv_builder_add(assignments, *set);
    }
    terminal_append_option(overrides.replay_options, "ue", overrides.ue);
    if (overrides.allows_programs) {
        consent_allow_all_programs();
        g_string_append(overrides.replay_options, " --allow-programs");
    }
    /* The seed is the last assignment, so it takes precedence and is stored in scenario.json. */
    if (overrides.seed != NULL) {
        g_autofree char *assignment = g_strdup_printf("seed=\"%s\"", overrides.seed);

        g_strv_builder_add(assignments, assignment);
    }
    overrides.assignments = g_strv_builder_end(assignments);
    return true;
}
