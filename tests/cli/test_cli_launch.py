"""Starting under launchers, which are played by the variables that they set."""

import os
import subprocess

import pytest
from cli_support import PATIENCE, PROGRAM, mpirun_environment

DEMO = [str(PROGRAM), "bench", "--size", "50", "--quiet"]
VERSIONS = subprocess.run([PROGRAM, "--version"], capture_output=True, text=True, check=True).stdout


def slurm_step(tasks, **more):
    return {
        "SLURM_JOBID": "7",
        "SLURM_JOB_ID": "7",
        "SLURM_NODELIST": "localhost",
        "SLURM_STEP_ID": "0",
        "SLURM_STEPID": "0",
        "SLURM_PROCID": "0",
        "SLURM_NTASKS": str(tasks),
        "SLURM_STEP_NUM_TASKS": str(tasks),
        **more,
    }


def run(words, variables):
    """Without the transports that the other tests choose."""
    base = os.environ | mpirun_environment()
    environment = {k: v for k, v in base.items() if k not in ("OMPI_MCA_pml", "OMPI_MCA_btl")}
    return subprocess.run(
        words, env=environment | variables, capture_output=True, text=True, timeout=PATIENCE
    )


@pytest.mark.parametrize("step", [slurm_step(1), slurm_step(4, SLURM_PTY_PORT="1")])
def test_a_lone_task_or_an_interactive_shell_needs_no_pmix(step):
    process = run(DEMO, step)
    assert (process.returncode, process.stderr) == (0, "")


def test_tasks_that_mpi_cannot_join_do_not_run_as_copies():
    process = run(DEMO, slurm_step(2))
    assert process.returncode != 0
    assert not process.stdout
    if "Open MPI v4" in VERSIONS:  # It ends the process itself, with advice of its own.
        assert "srun" in process.stderr
    else:
        assert "2 tasks were started" in process.stderr
        assert "--mpi=pmix" in process.stderr


@pytest.mark.skipif("Open MPI v4" in VERSIONS, reason="it cannot start in such a step")
def test_copies_that_a_script_starts_run_with_a_warning():
    process = run(DEMO, slurm_step(2, SLURM_TASK_PID="1"))
    assert process.returncode == 0
    assert "2 tasks were started" in process.stderr


def test_the_mpirun_of_another_mpi_is_named():
    other = {"PMI_SIZE": "3"} if "Open MPI" in VERSIONS else {"OMPI_COMM_WORLD_SIZE": "3"}
    process = run(DEMO, other)
    assert process.returncode == 2
    assert "the mpirun of the MPI that sknr was built with" in process.stderr


@pytest.mark.skipif("Open MPI" not in VERSIONS, reason="the settings are Open MPI's")
def test_a_job_on_one_node_keeps_the_sites_transport(tmp_path):
    """Where the site names a layer that does not exist, a job that starts has overridden it."""
    site = tmp_path / "site.conf"
    for layer, starts in ("ob1", True), ("of_this_site", False):
        site.write_text(f"pml = {layer}\nbtl = self,vader\n")
        process = run(["mpirun", "-n", "2", *DEMO], {"OMPI_MCA_mca_base_param_files": str(site)})
        assert (process.returncode == 0) == starts, process.stderr
