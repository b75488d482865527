"""sweep.py runs and keeps its runs, and the check on grids agrees with the one on points."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from race.cases import Case, grid_axes
from race.judge import marginal_error
from scaling.runs import ROOT
from sweep import Point, spread


def test_a_sweep_falls_from_a_multiple_of_the_default_epsilon(tmp_path: Path) -> None:
    x = np.random.default_rng(0).random((60, 2))
    np.save(tmp_path / "x.npy", x)
    entry = {"source": "x.npy", "target": "x.npy", "epsilon": 1}
    (tmp_path / "cases.json").write_text(json.dumps({"tiny": entry}))
    command = os.environ.get("SKNR_COMMAND", str(ROOT / "build/bin/sknr"))
    words = [sys.executable, str(Path(__file__).with_name("sweep.py")), "--command", command]
    words += ["--runs", "runs.json", "--image", "plot.png"]
    chosen = ["--data", ".", "--only", "tiny", "--count", "3", "--ranks", "1", "--check"]
    text = subprocess.check_output([*words, *chosen], cwd=tmp_path, text=True, timeout=120)

    points = json.loads((tmp_path / "runs.json").read_text())["tiny"]
    default = 0.05 * ((x[:, None] - x) ** 2).sum(axis=2).std()
    assert [p["epsilon"] / default for p in points] == pytest.approx([3, 1, 1 / 3], rel=0.01)
    assert max(p["error"] for p in points) <= 1e-6
    assert "| `tiny` | 3 of 3 |" in text
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert subprocess.check_output(words, cwd=tmp_path, text=True, timeout=120) == text


def test_a_solve_out_of_time_makes_the_spread_a_bound() -> None:
    points = [Point(1, 1, 1, "converged"), Point(1, 1, 2, "converged"), Point(1, 1, 9, "timeout")]
    assert spread(points) == ["2 of 3", "> 9 s", "2 s", "> 4.5"]
    assert spread(points[1:]) == ["1 of 2", "> 9 s", "", ""]


@pytest.mark.parametrize("shapes", [((5, 7), (6, 4)), ((3, 4, 5), (4, 2, 3))])
def test_the_separable_check_agrees_with_the_plain_one(shapes: tuple[tuple[int, ...], ...]) -> None:
    random = np.random.default_rng(0)
    x, y = (np.indices(shape, dtype=float).reshape(len(shape), -1).T for shape in shapes)
    a, f = random.random((2, len(x)))
    b, g = random.random((2, len(y)))
    a[::3], b[:: shapes[1][-1]] = 0, 0  # In b, a whole line is empty.
    case = Case(x, 0.7 * y + 1, a, b, 0.5)
    backwards = replace(case, x=x[::-1], a=a[::-1])
    assert grid_axes(case.x) and grid_axes(case.y) and not grid_axes(backwards.x)
    assert marginal_error(case, f, g) == pytest.approx(marginal_error(backwards, f[::-1], g))
    assert marginal_error(case, f, np.nan * g) == np.inf
