"""sknr bench generates what it says, keeps a table, and estimates the time with a core a rank."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import (
    PATIENCE,
    POINTS,
    PROGRAM,
    ROOT,
    WEIGHTED,
    Clouds,
    mpirun_environment,
    printed,
    summary,
    uniform,
)


def generated(folder="out"):
    x, y = (np.load(f"{folder}/input_{side}.npy") for side in ("source", "target"))
    return Clouds(x, y, uniform(len(x)), uniform(len(y)))


def test_the_problem_does_not_depend_on_the_ranks_and_each_run_adds_a_row(sknr):
    for ranks in (1, 3):
        sknr(f"bench --problem annulus --size 500 --csv runs.csv --out out{ranks}", ranks)
    one, three = generated("out1"), generated("out3")
    assert np.array_equal(one.x, three.x)
    assert np.array_equal(one.y, three.y)
    assert three.error("out3") <= 1.01e-6
    assert 0.49 < np.abs(one.x).max() <= 0.5
    area = np.sort((one.y**2).sum(1))
    assert area == pytest.approx(np.linspace(0.25, 1, 500), abs=0.05)

    runs = pd.read_csv("runs.csv")
    assert list(runs.ranks) == [1, 3]
    assert list(runs.epsilon) == [0.02, 0.02]
    assert runs.converged.all()
    assert runs.passes[1] == summary("out3")["passes"]
    assert runs.bytes_sent[0] == 0 < runs.bytes_sent[1]
    assert (runs.pass_seconds < runs.seconds).all()


def test_the_gaussians_are_the_papers(sknr):
    sknr("bench --size 1000 --epsilon 10 --out out")
    points = generated()
    assert (points.x.shape, points.y.shape) == ((1000, 2), (2000, 2))
    assert np.cov(points.x.T) == pytest.approx(np.eye(2), abs=0.12)
    assert points.x.mean(0) == pytest.approx([0, 0], abs=0.1)
    assert np.cov(points.y.T) == pytest.approx(np.array([[1, -0.8], [-0.8, 1]]), abs=0.1)
    assert points.y.mean(0) == pytest.approx([4, 4], abs=0.1)


@pytest.mark.parametrize(("problem", "shape"), [("annulus", (200, 2)), ("cloud10", (141, 10))])
def test_weak_scaling_keeps_a_ranks_share_of_the_kernel(sknr, problem, shape):
    sknr(f"bench --problem {problem} --size 100 --weak --out out", ranks=2)
    assert generated().x.shape == shape


def test_a_table_with_other_columns_is_left_alone(sknr):
    Path("mine.csv").write_text("id,day\n")
    sknr.refuses("bench --size 10 --csv mine.csv", "mine.csv", "other columns", ranks=2)
    assert Path("mine.csv").read_text() == "id,day\n"


def test_files_are_solved_as_by_solve(sknr, clouds):
    sknr(f"bench {WEIGHTED} --metric cityblock --epsilon 0.2 --out out --csv runs.csv", ranks=2)
    assert clouds.error(metric="cityblock") <= 1.01e-6
    sknr("push out --masses a.npy --out pushed.npy")
    assert np.load("pushed.npy").ravel() == pytest.approx(clouds.b, abs=1e-6)
    np.save("cost.npy", clouds.cost())
    sknr("bench --cost cost.npy --csv runs.csv")

    runs = pd.read_csv("runs.csv")
    assert (
        runs[["format_version", "problem", "n", "m"]].to_numpy().tolist()
        == [[2, "files", 23, 31]] * 2
    )
    assert list(runs.dimension) == [2, 0]
    assert list(runs.epsilon) == pytest.approx([0.2, 0.05 * clouds.cost().std()], rel=1e-3)
    assert runs.loc[:, "critical_path_seconds":].isna().all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (f"{POINTS} --size 10", "--size is for a generated problem"),
        ("--weak --metric cosine", "--metric is for files"),
        ("--source x.npy", "--target"),
        ("--cost x.npy --metric cosine", "--metric is for points"),
        ("--latency 1e-6", "--latency needs --critical-path"),
        ("--critical-path --latency inf", "finite"),
        ("--critical-path --bandwidth 0", "positive"),
    ],
)
def test_flags_that_would_be_ignored_or_make_no_sense_are_refused(sknr, clouds, arguments, phrase):
    sknr.refuses(f"bench {arguments}", phrase)


def test_a_table_of_version_1_keeps_its_columns_and_takes_no_estimate(sknr):
    shutil.copy(ROOT / "tests/release/0.1/stored/bench.csv", "old.csv")
    before = Path("old.csv").read_text()
    sknr.refuses("bench --size 10 --critical-path --csv old.csv", "old.csv", "version 1", ranks=2)
    assert Path("old.csv").read_text() == before
    sknr("bench --size 10 --csv old.csv")
    header, *_, added = Path("old.csv").read_text().splitlines()
    assert added.startswith("1,gaussians,")
    assert added.count(",") == header.count(",")


def test_an_estimate_changes_no_answer_and_on_one_rank_is_its_work(sknr):
    annulus = "bench --problem annulus --size 500 --csv runs.csv"
    assert "critical path" not in sknr(f"{annulus} --out plain", ranks=3).stdout
    run = sknr(f"{annulus} --out out --critical-path --latency 0 --bandwidth inf", ranks=3)
    assert "estimated" in printed(run, "critical path")
    assert Path("out/f.npy").read_bytes() == Path("plain/f.npy").read_bytes()
    sknr(f"{annulus} --critical-path")

    _, three, one = pd.read_csv("runs.csv").itertuples()
    # The network is free, so the path is longer than any rank's work only by waiting for others.
    assert 0 < three.mean_work_seconds <= three.most_work_seconds < three.critical_path_seconds
    assert one.critical_path_seconds == one.mean_work_seconds > 0
    assert one.collectives == one.collective_seconds == one.message_seconds == 0


def test_the_path_pays_the_modelled_network_for_petscs_messages_too(sknr):
    """The networks are so slow that the work is lost beside them."""
    # Fewer targets would go to every rank, by collectives.
    annulus = "bench --problem annulus --size 20000 --critical-path --csv runs.csv"
    sknr(f"{annulus} --latency 1000 --bandwidth inf", ranks=3)
    sknr(f"{annulus} --latency 0 --bandwidth 1", ranks=3)
    late, narrow = pd.read_csv("runs.csv").itertuples()
    # Among three ranks, a tree has two levels and a rank has two others.
    assert 1000 * late.collectives < late.collective_seconds <= 2000 * late.collectives
    assert late.message_seconds > 1000 * late.passes
    assert narrow.collective_seconds + narrow.message_seconds > narrow.bytes_sent / 2
    assert narrow.message_seconds > 0
    for run in (late, narrow):
        assert run.critical_path_seconds > run.collective_seconds + run.message_seconds / 2


def test_the_command_itself_intercepts_nothing_and_says_if_its_twin_is_missing(sknr):
    def defined(program):
        return subprocess.check_output(["nm", "--dynamic", "--defined-only", program], text=True)

    assert " MPI_Startall" in defined(PROGRAM.with_name("sknr-critical-path"))
    assert " MPI_" not in defined(PROGRAM)
    words = [shutil.copy(PROGRAM, Path.cwd()), "bench", "--size", "10", "--critical-path"]
    run = subprocess.run(words, timeout=PATIENCE, capture_output=True, text=True, check=False)
    assert run.returncode == 1
    assert "sknr-critical-path, which cannot be started" in run.stderr


def test_the_slurm_script_sweeps_the_ranks_of_its_allocation(sknr):
    variables = mpirun_environment() | {"SLURM_NTASKS": 3, "LAUNCH": "mpirun", "SKNR": PROGRAM}
    words = ["env", *(f"{name}={value}" for name, value in variables.items())]
    words += ["bash", ROOT / "examples/scaling.sbatch", "--size", "40"]
    subprocess.run(words, check=True, timeout=PATIENCE, capture_output=True)
    runs = pd.read_csv("scaling.csv")
    assert list(runs.ranks) == [1, 2, 3]
    assert set(runs.n) == {40}
