"""sknr bench generates what it says, on any number of ranks, and keeps a table."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli_support import PATIENCE, PROGRAM, ROOT, Clouds, mpirun_environment, summary, uniform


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


def test_the_slurm_script_sweeps_the_ranks_of_its_allocation(sknr):
    variables = mpirun_environment() | {"SLURM_NTASKS": 3, "LAUNCH": "mpirun", "SKNR": PROGRAM}
    words = ["env", *(f"{name}={value}" for name, value in variables.items())]
    words += ["bash", ROOT / "examples/scaling.sbatch", "--size", "40"]
    subprocess.run(words, check=True, timeout=PATIENCE, capture_output=True)
    runs = pd.read_csv("scaling.csv")
    assert list(runs.ranks) == [1, 2, 3]
    assert set(runs.n) == {40}
