/*
 * Loads a scenario and runs its first events. The first section of the input is the scenario file.
 * Each further one starts with a line that is either a file name or "--set", followed by the file's
 * content or the assignment.
 */
#include "experiments/record/recorder.h"
#include "experiments/result/json_format.h"
#include "experiments/result/json_writer.h"
#include "experiments/run/run.h"
#include "tests/fuzz/targets/input.h"
#include "tests/fuzz/targets/sandbox.h"
#include "tests/fuzz/targets/targets.h"

#define FILE_NAME "input.json"

constexpr int MAX_SECTIONS = 16;
constexpr int MAX_NODES = 64;
constexpr int MAX_EVENTS = 300;

/* Adds the input's files to the sandbox, and returns its --set assignments. */
static GStrv add_files(const GPtrArray *sections)
{
    g_autoptr(GStrvBuilder) overrides = g_strv_builder_new();

    for (unsigned i = 1; i < MIN(sections->len, MAX_SECTIONS); i++) {
        SipText content = fuzz_get_section(sections, i);
        g_autofree char *name = sip_text_dup(fuzz_pop_line(&content));
        g_autofree char *assignment = sip_text_dup(content);

        if (strcmp(name, "--set") == 0) {
            g_strv_builder_add(overrides, assignment);
        } else {
            fuzz_sandbox_add_file(name, content);
        }
    }
    fuzz_sandbox_add_file(FILE_NAME, fuzz_get_section(sections, 0));
    return g_strv_builder_end(overrides);
}

static void assert_json(cJSON *json)
{
    g_autofree char *text = json_format_document(json);
    cJSON *reparsed = cJSON_Parse(text);

    g_assert_nonnull(reparsed);
    g_assert_true(g_utf8_validate(text, -1, NULL));
    cJSON_Delete(reparsed);
    cJSON_Delete(json);
}

/* Returns the trace hash. The recorder has no output directory, so it writes no file. */
static char *run_scenario(Scenario *scenario)
{
    g_autoptr(Recorder) recorder = recorder_new(
        &(RecorderOptions){.title = scenario->name, .node_table = &scenario->world.node_table},
        NULL);
    ModelObserver observer = recorder_get_observer(recorder);

    scenario->event_limit = MIN(scenario->event_limit, MAX_EVENTS);

    g_autoptr(Outcome) outcome = scenario_run(scenario, &(RunOptions){.seed = scenario->seed,
                                                                      .with_details = true,
                                                                      .observers = &observer,
                                                                      .observer_count = 1});

    g_assert_true(recorder_finish(recorder, outcome, NULL));
    g_assert_true((outcome->verdict == VERDICT_FAIL) == (outcome->failures->len > 0));
    assert_json(result_to_json(&(Result){.name = scenario->name,
                                         .inapplicable = scenario->inapplicable_reason,
                                         .outcome = outcome}));
    return g_strdup(outcome->trace_hash);
}

/* The scenario.json of a run must reproduce it without any other file. */
static void assert_run_repeats(Scenario *scenario)
{
    g_autofree char *hash = run_scenario(scenario);
    g_autofree char *text = json_format_document(scenario->standalone);
    g_autoptr(GError) error = NULL;

    fuzz_sandbox_clear();
    fuzz_sandbox_add_file(FILE_NAME, sip_text_from_string(text));

    g_autoptr(Scenario) reloaded =
        scenario_load(&(ScenarioSource){.path = FILE_NAME}, NULL, &error);

    g_assert_no_error(error);
    g_autofree char *second_hash = run_scenario(reloaded);

    g_assert_cmpstr(second_hash, ==, hash);
}

bool fuzz_scenario(SipText input)
{
    g_autoptr(GPtrArray) sections = fuzz_split_input(input);
    g_auto(GStrv) overrides = add_files(sections);
    g_autoptr(GError) error = NULL;
    g_autoptr(Scenario) scenario =
        scenario_load(&(ScenarioSource){.path = FILE_NAME}, (const char *const *)overrides, &error);
    bool is_runnable = scenario != NULL && scenario->world.node_table.count <= MAX_NODES;

    g_assert_true((scenario == NULL) == (error != NULL && error->message[0] != '\0'));
    if (is_runnable) {
        assert_run_repeats(scenario);
    }
    fuzz_sandbox_clear();
    return is_runnable;
}
