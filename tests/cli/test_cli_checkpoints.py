"""A run that is stopped or killed resumes to the right answer, or says why it cannot."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from cli_support import WEIGHTED, contents, finish, wait_for

CHECKPOINT = Path("out/checkpoint.sknr")
SOLVE = f"solve {WEIGHTED} --epsilon 0.05 --out out"
CUT_SHORT = f"{SOLVE} --method sknr --modes 2 --schedule none --max-iterations 3"


@pytest.fixture
def endless(clouds):
    """Sinkhorn, from a cold start at so small an epsilon, would take hours."""
    solve = f"solve {WEIGHTED} --epsilon 1e-5 --tol 1e-7 --out out"
    return solve, f"{solve} --method sk --schedule none --max-iterations 1e12"


def wait_for_iterations(job):
    assert any(line.startswith("stage") for line in job.stderr)


def errors():
    return np.genfromtxt("out/history.csv", delimiter=",", names=True)["marginal_error"]


def ranks_below(pid):
    """MPICH's launcher starts them through a proxy."""
    files = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for file in files for child in file.read_text().split()]
    return [rank for child in children for rank in ranks_below(child) or [child]]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_signal_saves_a_checkpoint_and_keeps_the_earlier_result(sknr, clouds, endless, stop):
    solve, slowly = endless
    sknr(SOLVE)
    earlier = contents()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # It may be ignored here.
    job = sknr.start(slowly)
    signal.signal(signal.SIGINT, handler)
    wait_for_iterations(job)
    job.send_signal(stop)
    assert "--resume" in finish(job, 1).stderr
    assert contents() == earlier | {CHECKPOINT: CHECKPOINT.read_bytes()}

    assert "resuming from" in sknr(f"{solve} --resume", ranks=2).stderr
    assert clouds.error() <= 1.01e-7
    assert not CHECKPOINT.exists()


def test_sigusr1_to_one_rank_saves_and_goes_on_and_a_rank_that_dies_ends_the_job(sknr, endless):
    job = sknr.start(endless[1], ranks=3)
    wait_for_iterations(job)
    last = max(ranks_below(job.pid))
    for _ in range(2):
        CHECKPOINT.unlink(missing_ok=True)
        os.kill(last, signal.SIGUSR1)
        wait_for(CHECKPOINT.exists)
    os.kill(last, signal.SIGKILL)
    assert finish(job).returncode != 0
    assert not Path("out/summary.json").exists()


def test_sigusr1_to_the_launcher_saves_a_checkpoint(sknr, endless):
    job = sknr.start(endless[1], ranks=2)
    wait_for_iterations(job)
    job.send_signal(signal.SIGUSR1)
    wait_for(CHECKPOINT.exists)
    assert job.poll() is None


@pytest.mark.parametrize("seed", range(4))
def test_kills_at_random_moments_never_damage_the_checkpoint(sknr, clouds, endless, seed):
    solve, slowly = endless
    random = np.random.default_rng(seed)
    for ranks in (1, 1 + seed % 2):
        job = sknr.start(f"{slowly} --resume --checkpoint-interval 0", ranks)
        wait_for_iterations(job)
        wait_for(CHECKPOINT.exists)
        time.sleep(random.uniform(0, 0.05))
        os.kill(min(ranks_below(job.pid)) if ranks > 1 else job.pid, signal.SIGKILL)
        assert finish(job).returncode != 0
    assert "resuming from" in sknr(f"{solve} --resume", ranks=1 + seed % 3).stderr
    assert clouds.error() <= 1.01e-7
    assert len(contents()) == 4


def test_the_next_run_clears_what_a_kill_left_behind(sknr, clouds):
    Path("out/.sknr-draft").mkdir(parents=True)
    Path("out/.sknr-draft/checkpoint.sknr").write_bytes(b"SKNR")
    Path("out/.sknr-probe").touch()
    assert "starting afresh" in sknr(f"{SOLVE} --resume").stderr
    assert not list(Path("out").glob(".*"))


def test_resuming_continues_where_the_iterations_ran_out(sknr, clouds):
    # A sparse kernel is truncated afresh on resuming, which changes the iterates.
    sinkhorn = f"{SOLVE} --method sk --schedule none --storage dense --resume"
    assert "starting afresh" in sknr(sinkhorn).stderr
    whole = errors()
    sknr(f"{sinkhorn} --max-iterations 40", ranks=3, status=3)
    sknr(sinkhorn, ranks=2)
    assert len(errors()) == pytest.approx(len(whole) - 40, abs=2)
    assert errors()[:200] == pytest.approx(whole[40:240], rel=1e-4)
    assert clouds.error() <= 1.01e-9


def test_another_problems_checkpoint_is_refused_and_kept(sknr, clouds):
    sknr(CUT_SHORT, status=3)
    before = contents()
    sknr.refuses(f"{SOLVE} --resume --rho 1", "checkpoint.sknr", "another problem")
    clouds.x[-1, -1] += 1e-9
    clouds.save()
    sknr.refuses(f"{SOLVE} --resume", "another problem", ranks=2)
    assert contents() == before


def test_a_truncated_checkpoint_is_refused(sknr, clouds):
    sknr(CUT_SHORT, status=3)
    CHECKPOINT.write_bytes(CHECKPOINT.read_bytes()[:-1])
    sknr.refuses(f"{SOLVE} --resume", "checkpoint.sknr", "truncated", ranks=3)


def test_a_full_disk_keeps_the_last_checkpoint(sknr, clouds):
    sknr(CUT_SHORT, status=3)
    before = contents()
    faults = {"FAULT_FOLDER": Path.cwd(), "FAULT_ROOM": 100}
    again = f"{SOLVE} --resume --checkpoint-interval 0"
    run = sknr.refuses(again, "No space left", ranks=2, status=1, faults=faults)
    assert "no checkpoint was saved" in run.stderr
    assert contents() == before
    sknr(again)
    assert clouds.error() <= 1.01e-9
