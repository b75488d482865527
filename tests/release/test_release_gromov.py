"""The first formats of a Gromov-Wasserstein result (3) and of its checkpoint (2) still open.

The folder gromov was written, with the arrays of `two_spirals()` as its inputs, by

    sknr gromov PLAIN --out result
    sknr gromov FUSED --max-steps 2 --out checkpoint

on two ranks. It is never written again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy_gromov import Spaces, assert_near, fused_answer, images, plain_answer
from release_support import RELEASE, run

import sknr

STORED = RELEASE.parent / "gromov"
PLAIN = "--source x.npy --target y.npy --source-weights a.npy --target-weights b.npy --epsilon 0.1"
FUSED = f"{PLAIN} --source-features u.npy --target-features v.npy"
S = Spaces(*(np.load(STORED / f"{name}.npy") for name in "xyuvab"))
EXPECTED = plain_answer(S, 0.1)


@pytest.fixture(autouse=True)
def in_a_copy_of_the_stored_files(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def test_a_result_opens_in_both_fronts() -> None:
    coupling = sknr.load("result")
    assert_near(coupling.plan(), EXPECTED.plan)
    assert_near(coupling.barycentric_map(), images(EXPECTED.plan, S.y))
    assert_near(coupling.gromov_cost, EXPECTED.gromov_cost)
    run("push result --masses u.npy --by-plan --out pushed.npy")
    assert_near(np.load("pushed.npy"), EXPECTED.plan.T @ S.u)


def test_a_result_whose_last_cost_is_a_matrix_opens() -> None:
    f, g, cost = (np.load(f"checkpoint/{name}.npy") for name in ("f", "g", "step_cost"))
    plan = np.outer(S.a, S.b) * np.exp((f[:, None] + g - cost) / 0.1)
    assert_near(sknr.load("checkpoint").barycentric_map(), images(plan, S.y))


@pytest.mark.parametrize("front", ["command", "python"])
def test_a_checkpoint_is_resumed(front: str) -> None:
    reached = sknr.load("checkpoint").summary.history
    if front == "command":
        run(f"gromov {FUSED} --resume --out checkpoint")
    else:
        sknr.gromov(S.x, S.y, S.a, S.b, 0.1, features=(S.u, S.v), resume=True, out="checkpoint")
    resumed = sknr.load("checkpoint")
    assert_near(resumed.plan(), fused_answer(S, 0.1, 0.5).plan)
    assert resumed.summary.history[0].marginal_error < reached[0].marginal_error / 2
    assert not Path("checkpoint/checkpoint.sknr").exists()
