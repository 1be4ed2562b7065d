"""A sweep under Open MPI, on this host and over shared memory."""

import os
import shutil
import subprocess
from pathlib import Path

import sipsim
import sweeps
from sweeps import LOSS, make_options_scenario, make_order_sensitive_scenario

MODULE = Path(sipsim.PROGRAM).with_name("sipsim-mpi.so")
MPIRUN = ["mpirun", "--oversubscribe", "--bind-to", "none", "--mca", "pml", "ob1",
          "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
if os.geteuid() == 0:
    MPIRUN.append("--allow-run-as-root")


class Mpi(sweeps.TestCase):
    def launch_ranks(self, scenario, workers_program=sipsim.PROGRAM):
        """Runs three ranks. Two of them start in an empty directory."""
        self.write("scenario.json", scenario)
        (self.directory / "elsewhere").mkdir()
        arguments = ["sweep", "scenario.json", "--out", "out"]
        # Open MPI does not free all that it allocates.
        process = subprocess.run(
            [*MPIRUN, "-n", "1", sipsim.PROGRAM, *arguments, ":", "-n", "2",
             "--wdir", self.directory / "elsewhere", workers_program, *arguments],
            cwd=self.directory, env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}, check=False,
            stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8",
            timeout=sipsim.TIMEOUT_S)
        self.assertEqual(list((self.directory / "elsewhere").iterdir()), [])
        return sweeps.Sweep(process, self.directory / "out")

    def test_three_ranks_without_shared_files_give_the_same_results_as_one_job(self):
        scenario = make_order_sensitive_scenario()
        self.write("network.json", {key: scenario.pop(key) for key in ("nodes", "links")})
        scenario["include"] = ["network.json"]
        sweep = self.launch_ranks(scenario)
        self.assert_same_data(sweep, self.sweep(scenario, "--jobs", "1"))
        self.assertEqual(sweep.stdout.count("PASS"), 1)

    def test_invalid_input_is_reported_once_and_terminates_all_ranks(self):
        sweep = self.launch_ranks(make_options_scenario({LOSS: []}, 1))
        self.assert_refused(sweep)
        self.assertEqual(sweep.stderr.count("1 to 1000 values"), 1)

    def test_a_rank_with_another_build_is_rejected(self):
        other = shutil.copy(sipsim.PROGRAM, self.directory / "other")
        shutil.copy(MODULE, self.directory)
        with open(other, "ab") as file:
            file.write(b"\0")
        sweep = self.launch_ranks(make_options_scenario({LOSS: ["1%"]}, 20), other)
        self.assert_status(sweep, 3, "another build of sipsim")

    def test_without_the_module_only_a_sweep_under_a_launcher_fails(self):
        program_copy = shutil.copy(sipsim.PROGRAM, self.directory / "alone")
        scenario = make_options_scenario({}, 1)
        self.assert_passed(self.sweep(scenario, program=program_copy))
        launched = self.sweep(scenario, program=program_copy, env={**os.environ, "PMI_SIZE": "2"})
        self.assert_status(launched, 3, "without MPI support", "libopenmpi-dev")
        self.assertNotIn("libmpi", subprocess.check_output(["ldd", program_copy], encoding="utf-8"))


if __name__ == "__main__":
    sipsim.main()
