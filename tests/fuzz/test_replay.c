/*
 * Runs each file of cases/TARGET/ through that target, without libFuzzer. The target must accept a
 * file named "good-*". The others are regression inputs, which must violate no property.
 */
#include "experiments/scenario/built_ins.h"
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/targets.h"

typedef struct {
    const char *name;
    bool (*run)(SipText input);
    bool names_scenario;
} Target;

/* An input that names a renamed scenario would test nothing. */
static void assert_scenario_exists(SipText input)
{
    g_autofree char *name = sip_text_dup(fuzz_pop_line(&input));

    g_assert_nonnull(model_built_in_find(scenario_built_ins, name));
}

static void test_stored_inputs_violate_no_property(const void *data)
{
    const Target *target = data;
    g_autofree char *directory =
        g_build_filename(g_getenv("SIPSIM_SOURCE"), "tests/fuzz/cases", target->name, NULL);
    g_autoptr(GDir) listing = g_dir_open(directory, 0, NULL);
    unsigned good_count = 0;
    const char *name;

    g_assert_nonnull(listing);
    while ((name = g_dir_read_name(listing)) != NULL) {
        g_autofree char *path = g_build_filename(directory, name, NULL);
        g_autofree char *content = NULL;
        size_t length;

        g_test_message("%s", path);
        g_assert_true(g_file_get_contents(path, &content, &length, NULL));

        g_autofree char *copy = fuzz_copy_text((SipText){content, length});
        bool is_accepted = target->run((SipText){copy, length});

        if (target->names_scenario) {
            assert_scenario_exists((SipText){content, length});
        }
        if (g_str_has_prefix(name, "good-")) {
            g_assert_true(is_accepted);
            good_count++;
        }
    }
    g_assert_cmpuint(good_count, >, 0);
    g_assert_false(target->run(SIP_TEXT("")));
}

int main(int argc, char **argv)
{
    static const Target targets[] = {
        {"sip", fuzz_sip, false},
        {"sdp", fuzz_sdp, false},
        {"dns", fuzz_dns, false},
        {"dhcp", fuzz_dhcp, false},
        {"packets", fuzz_packets, false},
        {"scenario", fuzz_scenario, false},
        {"ue", fuzz_ue, true},
        {"proxy", fuzz_proxy, true},
    };

    g_test_init(&argc, &argv, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(targets); i++) {
        g_autofree char *path =
            g_strdup_printf("/fuzz/%s/stored-inputs-violate-no-property", targets[i].name);

        g_test_add_data_func(path, &targets[i], test_stored_inputs_violate_no_property);
    }
    return g_test_run();
}
