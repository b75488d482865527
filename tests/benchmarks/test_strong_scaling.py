"""strong_scaling.py runs, keeps its runs, and its model finds a law that is known."""

import json
import os
import subprocess
import sys
from math import log2
from pathlib import Path

import numpy as np
import pytest

from scaling.model import fit
from scaling.report import tables
from scaling.runs import IDLE, ROOT, WEAK, Run, Runs


def script(folder: Path, *words: str) -> str:
    command = os.environ.get("SKNR_COMMAND", str(ROOT / "build/bin/sknr"))
    start = [sys.executable, str(Path(__file__).with_name("strong_scaling.py")), *words]
    files = ["--command", command, "--runs", "runs.json", "--image", "plot.png"]
    return subprocess.check_output([*start, *files], cwd=folder, text=True, timeout=120)


def test_parts_add_up_in_the_file_of_runs(tmp_path: Path) -> None:
    np.save(tmp_path / "x.npy", np.random.default_rng(0).random((60, 2)))
    entry = {"source": "x.npy", "target": "x.npy", "epsilon": 0.1}
    (tmp_path / "cases.json").write_text(json.dumps({"tiny": entry}))
    chosen = ["--data", ".", "--only", "tiny --method sk", "--ranks", "1", "2", "--share", "50"]
    script(tmp_path, "cases", *chosen)
    text = script(tmp_path, "weak", "plot", *chosen)

    runs = Runs.load(tmp_path / "runs.json")
    assert [run["n"] for run in runs.fastest(WEAK).values()] == [50, 100]
    one, two = runs.fastest("tiny --method sk").values()
    assert (two.row["method"], two["ranks"], two["epsilon"]) == ("sk", 2, 0.1)
    (line,) = (line for line in text.splitlines() if line.startswith("| `tiny --method sk` | 2 |"))
    assert f"| {one.seconds / two.seconds:.1f} |" in line
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def lawful(case: str, n: int, p: int, slower: float = 1) -> Run:
    work, trees = 2e-6 * n**1.2 / p + 1e-5 * (p - 1) * log2(n), 1e-4 * log2(p) * log2(n)
    row = {
        "n": n,
        "passes": 1,
        "critical_path_seconds": slower * (work + trees),
        "mean_work_seconds": work,
        "collective_seconds": trees,
        "message_seconds": 0,
        "peak_memory_bytes": 5e7 + 3000 * n / p * (case != IDLE),
    }
    return Run(case, p, True, {name: str(value) for name, value in row.items()})


def test_the_model_is_fitted_to_few_ranks_and_checked_against_more() -> None:
    few = (1, 2, 4, 8, 16)
    runs = Runs([lawful(IDLE, 100, p) for p in (*few, 64)])
    runs.every += [lawful("annulus-200k", 200_000, p) for p in few]
    assert fit(runs) is None
    runs.every += [lawful(WEAK, 15_000 * p, p) for p in few]
    runs.every.append(lawful(WEAK, 960_000, 64, slower=2))

    model = fit(runs)
    assert model is not None
    assert model.seconds(1e9, 4096) == pytest.approx(lawful(WEAK, 10**9, 4096).seconds, rel=1e-3)
    assert model.memory(1e9, 4096) == pytest.approx(3000 * 1e9 / 4096, rel=1e-3)
    assert "| -50% |" in tables(runs, model)
